"""Simulated frames of a vidicon camera."""
