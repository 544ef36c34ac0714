"""Vertical control: setting stereo heights on altimetry, be it footprints or a map."""
