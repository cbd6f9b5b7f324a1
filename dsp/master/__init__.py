"""The show as a whole: its loudness, its peaks, and their meters."""
