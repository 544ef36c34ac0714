"""The stages that the kinds with camera frames share."""
