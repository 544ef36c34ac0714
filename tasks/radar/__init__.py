"""The stages that the radar kinds share: layout, tie points, adjustment, brightness and sheets."""
