"""Records the show and its inputs. The audio thread fills a ring, and a thread of our own takes it to the disk."""
