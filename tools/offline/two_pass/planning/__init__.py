"""From what the first pass found to what the second is told."""
