"""Parts of graphs that kinds share."""
