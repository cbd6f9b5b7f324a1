"""Teaching a network to take the singer out of a song."""
