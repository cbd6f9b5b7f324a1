"""What is done to each microphone's samples before the automixer: low cut, tone and de-esser."""
