"""What the report shows of a radar map. Places are columns and rows of pixel corners, from the mosaic's top left."""
