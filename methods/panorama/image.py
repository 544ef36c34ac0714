"""A panorama in memory."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...schemas.arrays import Floats
from ...schemas.venera import Ephemeris
from ..venera.sensor import StripModel
from .coordinates import position_to_orbital
from .film import PixelFrame


@dataclass(frozen=True)
class Panorama:
    """Amplitudes, NaN for no data; the B and L of their pixels; and the orbit that they were formed with."""

    amplitude: Floats
    frame: PixelFrame
    elements: Ephemeris

    def look_up(self, position_km: Floats) -> Floats:
        """The amplitude shown for points of the body frame; NaN for those not shown."""
        pixels = self.frame.to_pixels(*position_to_orbital(StripModel(self.elements), position_km))
        where = np.nan_to_num(np.array(pixels) - 1, nan=-9.0)
        return ndimage.map_coordinates(self.amplitude, where, np.float32, order=1, cval=np.nan)
