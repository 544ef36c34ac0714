"""Removal of Magellan's orbit stripes from a finished mosaic."""

from .stripes import BIN, Stripes, find_stripes

__all__ = ["BIN", "Stripes", "find_stripes"]
