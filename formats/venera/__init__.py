"""Venera 15/16's strips and altimetry."""
