"""Small references to images in the store, from which any task can open a scene."""
