"""The grid that holds a set of images in another CRS."""

import math
from collections.abc import Sequence

import numpy as np

from ...schemas.arrays import Floats
from ...schemas.errors import UnusableDataError
from ...schemas.grid import MapGrid
from ..geometry.projection import Projection, projection
from ..geometry.sphere import direction, lat_lon_deg, shortest_arc_deg
from .model import MappedModel

_NODES = 65
_BISECTIONS = 24
_MERCATOR_LIMIT_DEG = 85.0
_SNAP_PX = 0.01  # an edge this near a grid line does not earn another row of pixels
_WHOLE_CIRCLE_GAP_DEG = 12.0


def covering_grid(
    models: Sequence[MappedModel], crs: str, pixel_m: float, bounds: tuple[float, float, float, float] | None = None
) -> MapGrid:
    """The least grid that holds the images, or `bounds`, with its lines at whole multiples of the pixel."""
    shown = projection(crs)
    pixel = pixel_m / 1000 / shown.unit_km
    if bounds is None:
        near_lon_deg = _middle_lon_deg(models) if shown.crs.is_geographic else 0.0
        points = np.concatenate([_outline(model, shown, near_lon_deg) for model in models])
        if not np.isfinite(points).any():
            raise UnusableDataError("The campaign's crs shows none of the images. Choose one centred nearer to them.")
        bounds = (*np.nanmin(points, axis=0), *np.nanmax(points, axis=0))
    left, bottom = (math.floor(edge / pixel + _SNAP_PX) for edge in bounds[:2])
    right, top = (math.ceil(edge / pixel - _SNAP_PX) for edge in bounds[2:])
    rows, cols = max(top - bottom, 1), max(right - left, 1)
    return MapGrid(crs=crs, left=left * pixel, top=top * pixel, pixel=pixel, rows=rows, cols=cols)


def stepped_grid(points: Floats, crs: str, pixel_m: float, multiple_px: int) -> MapGrid:
    """The least grid that holds map positions, of shape (2, n), with its corner and sides at multiples of pixels."""
    coarse = covering_grid([], crs, pixel_m * multiple_px, (*points.min(axis=1), *points.max(axis=1)))
    rows, cols = coarse.rows * multiple_px, coarse.cols * multiple_px
    return coarse.model_copy(update={"pixel": pixel_m / 1000 / projection(crs).unit_km, "rows": rows, "cols": cols})


def _middle_lon_deg(models: Sequence[MappedModel]) -> float:
    """The longitude opposite the widest gap, so that a map in degrees is not cut in two; 0 if there is no gap."""
    lon_deg = np.concatenate([lat_lon_deg(model.directions(model.lattice(_NODES)))[1].ravel() for model in models])
    _, east_deg, gap_deg = shortest_arc_deg(lon_deg[np.isfinite(lon_deg)].round(3))
    if gap_deg < _WHOLE_CIRCLE_GAP_DEG:
        return 0.0
    middle = (east_deg + gap_deg / 2 + 180) % 360
    east_end = middle + 180 - gap_deg / 2
    return middle - 360 if east_end > 360 else middle


def _outline(model: MappedModel, shown: Projection, near_lon_deg: float) -> Floats:
    """Shape (n, 2): map positions of enough of an image to bound it. Those that cannot be shown are NaN."""

    loses_the_poles = shown.is_cylindrical and _loses_the_poles(shown)

    def on_map(directions: Floats) -> Floats:
        if loses_the_poles:
            lat_deg, lon_deg = lat_lon_deg(directions)
            directions = direction(np.clip(lat_deg, -_MERCATOR_LIMIT_DEG, _MERCATOR_LIMIT_DEG), lon_deg)
        return np.stack(shown.forward(directions, near_lon_deg), axis=-1)

    def apart(first: Floats, second: Floats) -> Floats:
        unlike = np.isnan(first[:, 0]) != np.isnan(second[:, 0])
        return np.where(unlike, np.inf, np.nan_to_num(np.hypot(*(first - second).T)))

    lattice = model.lattice(_NODES)
    start = np.concatenate([lattice[:-1].reshape(-1, 2), lattice[:, :-1].reshape(-1, 2)])
    end = np.concatenate([lattice[1:].reshape(-1, 2), lattice[:, 1:].reshape(-1, 2)])
    points = [on_map(model.directions(start)), on_map(model.directions(end))]
    # Where the image crosses the map's edge, or the planet's, close in on the crossing from both sides.
    steps = apart(*points)
    unbroken = steps[np.isfinite(steps) & (steps > 0)]
    broken = steps > (4 * np.median(unbroken) if unbroken.size else 0)
    start, end, at_start, at_end = start[broken], end[broken], points[0][broken], points[1][broken]
    for _ in range(_BISECTIONS if broken.any() else 0):
        middle = (start + end) / 2
        points.append(at_middle := on_map(model.directions(middle)))
        earlier = (apart(at_start, at_middle) > apart(at_middle, at_end))[:, None]
        start, at_start = np.where(earlier, start, middle), np.where(earlier, at_start, at_middle)
        end, at_end = np.where(earlier, middle, end), np.where(earlier, at_middle, at_end)
    for pole_deg in (90.0, -90.0):
        if model.holds(direction(pole_deg, 0)):
            points.append(on_map(direction(pole_deg - math.copysign(1e-9, pole_deg), np.arange(0.0, 360, 0.5))))
    return np.concatenate(points)


def _loses_the_poles(shown: Projection) -> bool:
    """Whether a cylindrical map stretches without limit toward the poles, as Mercator's does."""
    _, y = shown.forward(direction([0, 45, 89.99], 0))
    return not y[2] - y[0] < 5 * (y[1] - y[0])
