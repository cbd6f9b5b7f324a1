"""What a talk studio adds to the sum: a cart, and outputs for headphones. Each runs only if it is asked for."""
