"""Writing a radar map's products: rasters, vectors, relief, printed maps, STAC, PDS4 and the report's views."""
