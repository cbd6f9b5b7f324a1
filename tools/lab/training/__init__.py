"""Training of the learned models. Only `talkover train` imports this, and it needs the extra `train`."""
