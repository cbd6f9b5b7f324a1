"""For two passes over files: what hears the microphones beforehand, and what tells the engine what is to come."""
