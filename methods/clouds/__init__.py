"""Frames of the cloud tops: navigation, brightness and winds."""
