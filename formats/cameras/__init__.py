"""Camera frames and their reseaus."""
