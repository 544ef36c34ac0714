"""How slopes shade radar images: Muhleman's law, by which they are normalised, and the ground's departures from it."""

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Floats

_ROUGHNESS = 0.111
_DB = 10 / np.log(10)
_LEAST_COSINE, _GREATEST_COSINE = np.cos(np.radians([80, 4])).tolist()
_BLUNT_SINE = 0.15
_STEEPNESS_LIMITS = (0.4, 1.6)


def muhleman_db(cos_incidence: Floats) -> tuple[Floats, Floats]:
    """Backscatter, less a constant, and the dB that it gains for each radian by which ground turns to the radar."""
    cos = np.clip(cos_incidence, _LEAST_COSINE, _GREATEST_COSINE)
    sin = np.sqrt(1 - cos * cos)
    rough = sin + _ROUGHNESS * cos
    return float(_DB) * np.log(cos / (rough * rough * rough)), float(_DB) * (
        sin / cos + 3 * (cos - _ROUGHNESS * sin) / rough
    )


def foreshortening_db(cos_incidence: Floats) -> tuple[Floats, Floats]:
    """The same of the ground in one range cell, which grows as 1 / sin(incidence) until it holds a whole slope."""
    cos = np.clip(cos_incidence, _LEAST_COSINE, 1)
    sin_squared = 1 - cos * cos
    blunted = sin_squared + _BLUNT_SINE**2
    return float(-_DB / 2) * np.log(blunted), float(_DB) * cos * np.sqrt(sin_squared) / blunted


@dataclass(frozen=True)
class Law:
    """How one piece of country departs from Muhleman's law. The default is that law itself."""

    # Bright ground is rough, and dims less with incidence: by this share of Muhleman's fall for each dB of its tone.
    flattening_per_db: float = 0.0
    foreshortening: float = 0.0  # the share of `foreshortening_db` that the images show
    patchiness_db: float = 0.0  # the scatter, over some km, of the difference between looks that no slope explains

    def steepness(self, tone_db: Floats) -> Floats:
        """How fast ground of this tone dims with incidence, as a multiple of Muhleman's rate."""
        return np.clip(1 - np.float32(self.flattening_per_db) * tone_db, *_STEEPNESS_LIMITS)
