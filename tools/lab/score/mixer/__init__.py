"""The scores of the mixer: short clips of continuous speech, and a stretch of a show."""
