"""The automixer, which gives each of several microphones its gain. An engine with one does not run it."""
