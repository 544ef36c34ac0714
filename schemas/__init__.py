"""Frozen records, constants and errors that every layer shares."""
