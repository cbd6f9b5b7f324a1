"""Renderers, which apply the nodes' masks to the samples."""
