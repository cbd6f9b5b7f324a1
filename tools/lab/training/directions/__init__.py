"""Training of the networks that split by direction."""
