"""Rasters, vectors and catalogues that a GIS opens."""
