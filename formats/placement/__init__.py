"""Where an image lies: the CRS that its label describes, and the check of that against its stated bounds."""
