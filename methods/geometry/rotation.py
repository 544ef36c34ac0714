"""The rotation models of Venus. Times are TDB seconds from J2000."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...schemas.arrays import Floats

_DAY_S = 86400.0


@dataclass(frozen=True)
class RotationModel:
    """A pole in J2000, and a prime meridian that turns steadily."""

    name: str
    pole_ra_deg: float
    pole_dec_deg: float
    meridian_deg: float
    deg_per_day: float

    def matrix(self, time_s: Floats | float) -> Floats:
        """Shape (..., 3, 3): turns J2000 vectors into the body frame."""
        meridian_deg = self.meridian_deg + self.deg_per_day * np.asarray(time_s) / _DAY_S
        angles = np.stack(np.broadcast_arrays(self.pole_ra_deg + 90, 90 - self.pole_dec_deg, meridian_deg), axis=-1)
        return Rotation.from_euler("ZXZ", angles, degrees=True).as_matrix().swapaxes(-1, -2)

    def to_body(self, time_s: Floats, position_km: Floats, velocity_km_s: Floats) -> tuple[Floats, Floats]:
        """J2000 states as the turning planet sees them."""
        position, velocity = (_turned(self.matrix(time_s), vectors) for vectors in (position_km, velocity_km_s))
        return position, velocity - np.cross(self._spin_rad_s, position)

    def to_j2000(self, time_s: Floats, position_km: Floats, velocity_km_s: Floats) -> tuple[Floats, Floats]:
        """The inverse of `to_body`."""
        back = self.matrix(time_s).swapaxes(-1, -2)
        return _turned(back, position_km), _turned(back, velocity_km_s + np.cross(self._spin_rad_s, position_km))

    def convert(self, vectors: Floats, to: "RotationModel", time_s: float) -> Floats:
        """Body vectors in another model's frame. Models drift apart, so give the time at which they were measured."""
        return vectors @ (to.matrix(time_s) @ self.matrix(time_s).T).T

    @property
    def _spin_rad_s(self) -> Floats:
        return np.array([0, 0, np.radians(self.deg_per_day) / _DAY_S])


IAU_1982 = RotationModel("IAU 1982", 272.78, 67.21, 159.91, -1.4814205)  # the Venera archive
IAU_1985 = RotationModel("IAU 1985", 272.69, 67.17, 160.39, -1.4813291)  # the Magellan archive, where it is VBF85
IAU_2015 = RotationModel("IAU 2015", 272.76, 67.16, 160.20, -1.4813688)  # unchanged since 1991


def _turned(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)
