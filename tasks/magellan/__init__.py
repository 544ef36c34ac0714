"""The stages that only a `magellan` campaign has."""
