"""A simulated sequence of cloud frames."""
