"""Which orbit a mosaic shows where: found from its seams, or given by the user."""
