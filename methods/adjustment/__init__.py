"""Correcting the sensor models of many images at once."""
