"""What nodes and renderers share."""
