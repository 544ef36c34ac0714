"""The released address of `simulate_magellan`."""

from ...simulate.magellan.block import TINY, simulate_magellan

__all__ = ["TINY", "simulate_magellan"]
