"""Films and every other container, through FFmpeg's libraries. Imported only for a file that needs them."""
