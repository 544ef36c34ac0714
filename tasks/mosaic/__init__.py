"""The stages that only a `mosaic` campaign has."""
