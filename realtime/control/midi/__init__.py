"""A MIDI controller's faders, buttons and lamps. The audio thread keeps a table of them; the event loop acts."""
