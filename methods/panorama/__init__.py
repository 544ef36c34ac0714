"""Panoramas in orbital coordinates, and the photogrammetry done on them (Tjuflin)."""
