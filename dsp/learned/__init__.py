"""Neural layers, the speech detector, and the shipped weights."""
