"""Algorithms, the graph and the parameter table. Knows no JACK, socket or command line."""
