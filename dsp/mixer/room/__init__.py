"""Takes the loudspeakers out of the microphones, and tells the mixer how much gain the room will bear."""
