"""File formats by archive or family, and `images`, which opens any image."""
