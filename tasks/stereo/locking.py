"""The first tie points of a survey, which lock its images on to one another from far apart."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from ...engine.stage import stage
from ...engine.store.arrays import save_bundle
from ...methods.geometry.projection import grid_directions
from ...methods.matching.ties import Ties
from ...methods.stereo.evidence import is_opposed
from ...methods.stereo.locking import lock_on
from ...methods.stereo.views import CELL_PX, Rectifier, enlarged, reduced
from ...schemas.grid import MapGrid
from ...schemas.venus import RADIUS_KM
from .survey import StereoSource
from .tile import Matching, Tile

REACH_KM = 10.0  # the mission's orbits are out by up to about half of this
_RELIEF_KM = 0.4  # about the 90th percentile of what the altimetry cannot resolve
_BINNING = 8
_SIGMA_PX = 0.5


@stage("wide ties", version=1)
def lock(work: Path, sources: Sequence[StereoSource], sheet: MapGrid, matching: Matching, within_looks: bool) -> int:
    """Save the `Ties` of a sheet, and return how many. Images of one look are matched only if `within_looks`."""
    tile, binning = Tile(sources, matching.tile_of(sheet), matching), max(_BINNING, matching.binning)
    cells_km, grid = reduced(tile.initial.start_km, binning), tile.grid.coarser(binning)
    height_km, pixel_km = enlarged(cells_km), binning * tile.initial.cell_km / CELL_PX
    rectifiers = {
        s: Rectifier([view], cells_km.shape, binning, tile.initial.limits_km) for s, view in tile.views.items()
    }
    images = {source: rectifier.images(height_km)[source.look_number] for source, rectifier in rectifiers.items()}
    leans = {source: rectifier.leans_px[source.look_number] for source, rectifier in rectifiers.items()}
    parts = [Ties.none()]
    for a, b in combinations(images, 2):
        if a.look_number == b.look_number and not within_looks:
            continue
        relief_px, opposed = _RELIEF_KM * (leans[b] - leans[a]), is_opposed(leans[a], leans[b])
        if found := lock_on(images[a], images[b], round(REACH_KM / pixel_km), relief_px, opposed):
            ends = []
            for source, (rows, cols) in ((a, found.first.T), (b, found.second.T)):
                at = np.rint([rows, cols]).astype(int).clip(0, np.reshape(grid.shape, (2, 1)) - 1)
                radius_km = RADIUS_KM + tile.level_km + height_km[*at].astype(float)
                ends.append(source.model().to_image(grid_directions(grid, rows, cols) * radius_km[:, None]))
            scenes, sigma_km = (
                np.tile([a.number - 1, b.number - 1], (len(found), 1)),
                np.full(len(found), _SIGMA_PX * pixel_km),
            )
            ties = Ties(
                scenes, np.stack(ends, axis=1), grid_directions(grid, *found.first.T), sigma_km, found.correlation
            )
            within = found.first + sheet.coarser(binning).offset_of(grid)
            inside = ((within >= 0) & (within < sheet.coarser(binning).shape)).all(axis=1)
            parts.append(ties.take(inside & np.isfinite(ties.image.sum(axis=(1, 2)))))
    save_bundle(work, ties := Ties.joined(parts))
    return len(ties)
