"""Remote control: who is admitted, OSC, and the page."""
