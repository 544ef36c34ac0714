"""A simulated Magellan block."""
