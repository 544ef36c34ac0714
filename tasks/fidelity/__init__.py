"""The stages of a `fidelity` campaign."""
