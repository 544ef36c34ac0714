"""Magellan strips: their orbits, their sensor model and what is made from them."""
