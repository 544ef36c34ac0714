"""The shape of the ground from scattered soundings."""
