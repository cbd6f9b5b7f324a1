"""The command line, offline jobs, the benchmark and training."""
