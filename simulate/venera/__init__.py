"""A simulated Venera survey."""
