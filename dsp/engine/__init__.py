"""The signal path from inputs to outputs, and the list of nodes that it runs."""
