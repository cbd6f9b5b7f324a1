"""Tags, covers and chapters, from any format to any other."""
