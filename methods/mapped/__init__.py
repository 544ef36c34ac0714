"""Images that are already map-projected: their sensor model, their resampling and the extent of their mosaic."""
