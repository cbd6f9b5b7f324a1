"""Servers, devices and clients that stand around a live Talkover, for the benchmark and tests."""
