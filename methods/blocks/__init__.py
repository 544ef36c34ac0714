"""Dividing ground into blocks, and joining the maps that they give."""
