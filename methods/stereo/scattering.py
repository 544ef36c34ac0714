"""How slopes shade radar images."""

import numpy as np

from ...schemas.arrays import Floats

_ROUGHNESS = 0.111  # of Muhleman's law, by which Magellan's images are normalised
_DB = 10 / np.log(10)
_LEAST_COSINE, _GREATEST_COSINE = np.cos(np.radians([80, 4])).tolist()


def muhleman_db(cos_incidence: Floats) -> tuple[Floats, Floats]:
    """Backscatter, less a constant, and the dB that it gains for each radian by which ground turns to the radar."""
    cos = np.clip(cos_incidence, _LEAST_COSINE, _GREATEST_COSINE)
    sin = np.sqrt(1 - cos * cos)
    rough = sin + _ROUGHNESS * cos
    gain = sin / cos + 3 * (cos - _ROUGHNESS * sin) / rough
    return float(_DB) * np.log(cos / (rough * rough * rough)), float(_DB) * gain
