"""The JACK host, its supervisor, and remote control."""
