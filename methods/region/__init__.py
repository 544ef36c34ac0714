"""Swaths, their errors and their heights, from mosaics that do not say which orbit lies where."""
