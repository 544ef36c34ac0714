"""An output folder: its finished work, its lock, its journal and its published products."""
