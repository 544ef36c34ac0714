"""Each strip's bursts on its orbit, and the grid of the whole block."""

from pathlib import Path

import numpy as np

from ...methods.geometry.projection import projection
from ...methods.geometry.sphere import dot, lat_lon_deg, unit
from ...methods.magellan.bursts import Bursts, burst_times, record_rows, states_at
from ...methods.magellan.scene import Swath
from ...methods.magellan.sensor import MagellanModel, strip_directions
from ...methods.mapped.extent import covering_grid
from ...methods.mapped.model import MappedModel
from ...schemas.errors import UnusableDataError
from ...schemas.grid import MapGrid
from ...schemas.magellan import Ephemeris, Pass, StripLayout, StripRows, cycle_of
from ...schemas.mapped import MappedImage
from ...schemas.venus import RADIUS_KM
from ..engine.stage import stage
from ..sources.orbits import OrbitSource
from ..sources.source import terrain
from ..store.arrays import save_bundle
from ..store.product import Product

_INCIDENCE_DEG = (8.0, 55.0)  # Magellan's profiles span 11 to 49
_MARGIN_KM = 4.0
_WIDEST_BLOCK_KM = 4000.0


@stage("bursts", version=1, sets_aside=True)
def bursts(work: Path, strip: Product[StripLayout], orbit: Product[int], topography: Product[MappedImage]) -> Pass:
    """Save the strip's `Bursts`."""
    layout, rows, ephemeris = strip.value, strip.load(StripRows), orbit.load(Ephemeris)
    centres = strip_directions(layout, strip.load(Swath).middles(layout, record_rows(rows.burst_row, layout.rows)))
    image = topography.value
    posts = MappedModel(image.crs, image.transform, image.shape).to_image(centres)
    if not ((posts > -1) & (posts < image.shape)).all():
        raise UnusableDataError("processing_topography does not cover it; narrow `latitudes`, or give a larger raster")
    time_s = burst_times(centres, ephemeris)
    states = states_at(time_s, ephemeris)
    found, middle = Bursts(time_s, *states, *states), len(time_s) // 2
    left = bool(dot(np.cross(*states), centres)[middle] > 0)
    model = MagellanModel(layout, rows.burst_row, found, terrain(topography), left)
    incidence_deg = float(model.incidence_deg(centres[middle] * RADIUS_KM))
    if not _INCIDENCE_DEG[0] < incidence_deg < _INCIDENCE_DEG[1]:
        raise UnusableDataError(f"its ephemeris would have seen it at {incidence_deg:.0f}°, which Magellan never did")
    save_bundle(work, found)
    when_s = float(time_s[middle])
    return Pass(
        orbit=layout.orbit,
        cycle=cycle_of(when_s),
        burst=int(rows.burst[middle]),
        time_s=when_s,
        looks_left=left,
        incidence_deg=incidence_deg,
    )


@stage("grid", version=1)
def grid(_work: Path, sources: list[OrbitSource], crs: str | None, pixel_m: float, multiple_px: int) -> MapGrid:
    """The block's grid, with its corner and sides at whole multiples of so many pixels."""
    edges = []
    for source in sources:
        swath, layout = source.strip.load(Swath), source.strip.value
        middles = swath.middles(layout, np.linspace(0, layout.rows - 1, 50))
        edges += [
            strip_directions(layout, middles + np.array([0, side * swath.width_px.max()])) for side in (-0.5, 0.5)
        ]
    outline = np.concatenate(edges)
    # Whole degrees, so that a few more strips seldom change the CRS.
    lat_deg, lon_deg = np.rint(lat_lon_deg(unit(outline.sum(axis=0))))
    crs = crs or f"+proj=stere +lat_0={lat_deg:g} +lon_0={lon_deg:g} +R={RADIUS_KM * 1000:.0f} +units=m"
    shown = projection(crs)
    points, margin = np.array(shown.forward(outline)), _MARGIN_KM / shown.unit_km
    if shown.crs.is_geographic or not np.ptp(points, axis=1).max() * shown.unit_km < _WIDEST_BLOCK_KM:
        raise UnusableDataError(
            f"The block must fit in {_WIDEST_BLOCK_KM:.0f} km of a conformal map. Narrow `latitudes`, use fewer orbits, or leave `crs` out."
        )
    coarse = covering_grid([], crs, pixel_m * multiple_px, (*points.min(axis=1) - margin, *points.max(axis=1) + margin))
    rows, cols = coarse.rows * multiple_px, coarse.cols * multiple_px
    return coarse.model_copy(update={"pixel": pixel_m / 1000 / shown.unit_km, "rows": rows, "cols": cols})
