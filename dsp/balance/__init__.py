"""Voice and background in a finished mix: two ways to tell them apart, and the faders."""
