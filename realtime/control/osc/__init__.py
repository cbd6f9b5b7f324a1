"""Open Sound Control over UDP. All of it runs in the event loop."""
