"""The stages of a `region` campaign."""
