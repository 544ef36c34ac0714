"""The sphere, map projections and what a sensor model must offer."""
