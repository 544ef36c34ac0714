"""A simulated region, as USGS publishes Magellan."""
