"""What our ports are connected to."""
