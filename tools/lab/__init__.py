"""Benchmark, scores and training. No part of the product imports them but the table of commands."""
