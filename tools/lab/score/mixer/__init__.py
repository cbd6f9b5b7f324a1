"""The scores of the mixer: short clips of continuous speech, a stretch of a show, and a podcast."""
