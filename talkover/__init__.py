"""Keeps a voice clear over music, with no added latency. `talkover.api` is the public interface."""
