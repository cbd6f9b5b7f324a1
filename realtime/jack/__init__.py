"""The JACK client: its native callbacks, its host, and the supervisor that keeps it on air."""
