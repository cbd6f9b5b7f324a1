"""The live node, which works from past samples only."""
