"""Magellan's strips, tables and maps."""
