"""Layouts for other OSC apps, made from the parameter table."""
