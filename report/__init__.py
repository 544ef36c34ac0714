"""The page and pictures that describe a run."""
