"""Other people's processors, as the benchmark and the scores run them."""
