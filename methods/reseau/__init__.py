"""A vidicon camera's reseau: finding its marks, measuring distortion by them, and correcting frames."""
