"""An anaglyph of two overlapping panoramas.

Seen as they are, two panoramas put level ground on a curved surface, with a vertical scale that varies and a parallax
that turns where their tracks cross.
"""

import numpy as np

from ...schemas.arrays import Array, Floats
from ...schemas.errors import UnusableDataError
from ...schemas.venus import RADIUS_KM
from ..geometry.sensor import Terrain
from ..geometry.sphere import dot
from ..relief.surface import Relief
from ..venera.sensor import StripModel
from .coordinates import look_side
from .formation import STEP_DEG
from .image import Panorama

_MARGIN_DEG = 0.5  # for the ground that relief has moved into a panorama
_SURVEY_STEP = 8
_FEWEST_SHARED = 20  # of the points surveyed
_STRETCH_PERCENT = (0.5, 99.5)


def anaglyph(first: Panorama, second: Panorama, terrain: Terrain | None = None, parallax: float = 10.0) -> Array:
    """Red for the left eye and cyan for the right: (rows, columns, 4) bytes, transparent where either has no data.

    Both are redrawn on one grid, with the first's L running down and its B to the right, so level ground looks level.
    Relief that `terrain` holds is given `parallax` km for each km of height, everywhere and along the rows only.
    Relief that it lacks keeps its own parallax. With no `terrain`, that is all relief, about the bare sphere.
    """
    terrain, model = terrain or Relief.level(0.0), StripModel(first.elements)

    def ground_km(b_deg: Floats, l_deg: Floats) -> Floats:
        line = model.orbit.line(np.radians(l_deg))[:, None]
        directions = model.direction(line, look_side(model) * np.radians(b_deg))
        return directions * terrain.radius_km(directions)[..., None]

    rows, cols = first.amplitude.shape
    corners = first.frame.to_orbital([1, 1, rows, rows], [1, cols, 1, cols])
    b_deg, l_deg = (
        np.arange(at.min() - _MARGIN_DEG, at.max() + _MARGIN_DEG, _SURVEY_STEP * STEP_DEG) for at in corners
    )
    surveyed_km = ground_km(b_deg, l_deg)
    down, across = np.nonzero(np.isfinite(first.look_up(surveyed_km) + second.look_up(surveyed_km)))
    if len(down) < _FEWEST_SHARED:
        raise UnusableDataError("the two panoramas do not overlap")
    datum_km = np.median(terrain.radius_km(surveyed_km[down, across]))
    shared_l_deg, shared_km = l_deg[down], surveyed_km[down, across]
    rightward = surveyed_km[down, -1] - surveyed_km[down, 0]
    lead = dot(_lean(second, shared_km) - _lean(first, shared_km), rightward)

    b_deg, l_deg = (np.arange(at.min(), at.max(), STEP_DEG) for at in (b_deg[across], shared_l_deg))
    # The left eye takes the panorama that moves high ground farther right. That changes where the tracks cross.
    count = np.bincount(down)
    leads = (np.bincount(down, np.nan_to_num(lead)) / np.maximum(count, 1))[count > 0]
    first_is_left = np.interp(l_deg, np.unique(shared_l_deg), leads)[:, None] >= 0
    shift_deg = np.degrees((terrain.radius_km(ground_km(b_deg, l_deg)) - datum_km) * parallax / 2 / RADIUS_KM)
    shift_deg *= np.where(first_is_left, 1, -1)
    one, other = first.look_up(ground_km(b_deg - shift_deg, l_deg)), second.look_up(ground_km(b_deg + shift_deg, l_deg))
    shown = (one > 0) & (other > 0)
    one, other = (_stretched(image, shown) for image in (one, other))
    left, right = np.where(first_is_left, one, other), np.where(first_is_left, other, one)
    return np.stack([left, right, right, 255 * shown], axis=-1).astype(np.uint8)


def _lean(panorama: Panorama, position_km: Floats) -> Floats:
    """How far the ground behind a pixel moves for 100 m more height. High ground is shown moved the other way."""
    model = StripModel(panorama.elements)
    return model.to_ground(model.to_image(position_km), np.sqrt(dot(position_km, position_km)) + 0.1) - position_km


def _stretched(amplitude: Floats, shown: Array) -> Floats:
    level = np.log(np.where(shown, amplitude, 1))
    low, high = np.percentile(level[shown], _STRETCH_PERCENT)
    return np.rint(255 * np.clip((level - low) / max(high - low, 1e-6), 0, 1)) * shown
