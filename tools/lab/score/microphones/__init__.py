"""What is done to a microphone before it is mixed."""
