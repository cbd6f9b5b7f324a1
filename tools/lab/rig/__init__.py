"""A private JACK server and a tape machine in it, for the demo, the benchmark and tests."""
