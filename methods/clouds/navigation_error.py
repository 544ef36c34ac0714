"""What the errors of navigation do to winds.

A frame's error is shared by every vector that the frame is in, so it does not average away as a match's does. Each
vector therefore carries `MODES` numbers for each component: its change when one independent error is one sigma. The
error of any mean or derivative of the vectors is the root sum of squares of that statistic of the modes.
"""

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.clouds import Navigation
from ..geometry.sphere import lat_lon_deg
from .camera import Camera

_FRAMES_APART = 8  # frames this far apart in a sequence share their modes
MODES = 1 + 3 * _FRAMES_APART  # the roll that all frames share; then each frame's row, column and roll
_NUDGES = (("centre_row", 0.05), ("centre_col", 0.05), ("north_deg", 0.01))


def ground_shifts_m(at: Navigation, directions: Floats) -> Floats:
    """Shape (n, 2, 3): how far east and north these clouds seem to move for a row, a column and a degree of roll."""
    camera, (lat_deg, lon_deg) = Camera(at), lat_lon_deg(directions)
    places, (north_m, east_m), shifts = camera.to_image(directions), camera.body.metres_a_degree(lat_deg), []
    for name, nudge in _NUDGES:
        lat, lon = lat_lon_deg(Camera(at.model_copy(update={name: getattr(at, name) + nudge})).to_ground(places)[0])
        shifts.append(
            np.column_stack([((lon - lon_deg + 180) % 360 - 180) * east_m, (lat - lat_deg) * north_m]) / nudge
        )
    return np.stack(shifts, axis=-1)


def error_modes_m(at: Navigation, number: int, directions: Floats) -> Floats:
    """Shape (n, 2, MODES): those shifts for one sigma of each error of the frame that is `number` in its sequence."""
    shifts, modes = ground_shifts_m(at, directions), np.zeros((len(directions), 2, MODES))
    lap, slot = divmod(number, _FRAMES_APART)
    sign = (-1) ** (lap & (slot + 1)).bit_count()  # so that frames which share modes do not all add up
    own_deg = np.sqrt(max(at.north_sigma_deg**2 - at.shared_north_sigma_deg**2, 0))
    modes[..., 0] = shifts[..., 2] * at.shared_north_sigma_deg
    modes[..., 1 + 3 * slot : 4 + 3 * slot] = sign * shifts * [at.row_sigma_px, at.col_sigma_px, own_deg]
    return modes
