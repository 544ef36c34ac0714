"""Finding ground whose brightness changed between two looks."""
