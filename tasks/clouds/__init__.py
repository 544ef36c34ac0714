"""The stages of a `clouds` campaign."""
