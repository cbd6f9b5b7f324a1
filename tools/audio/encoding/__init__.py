"""From floats to what a format stores: bit rates, dither, and WAV."""
