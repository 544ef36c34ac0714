"""The stages that only a `venera` campaign has."""
