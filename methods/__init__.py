"""The science: arrays and records in, arrays and records out."""
