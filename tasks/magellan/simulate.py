"""The released address of `simulate_magellan`."""

from ...simulate.magellan.block import simulate_magellan

__all__ = ["simulate_magellan"]
