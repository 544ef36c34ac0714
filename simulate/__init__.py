"""Simulated surveys with a known truth: an invented planet, the instruments that see it, and a map's score."""
