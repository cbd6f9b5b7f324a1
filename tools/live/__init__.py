"""One live chain from its options, and a private server with a recorder to try it in."""
