"""Scores for taking the singer out of a song."""
