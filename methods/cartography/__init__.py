"""From a mosaic to sheets of a map series."""
