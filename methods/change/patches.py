"""From cells that differ to patches that changed.

Each window flags its own cells, and patches are made from the flags of the whole map, so that none is cut in two.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...schemas.arrays import Floats, Ints
from ..graphs import components
from ..tables import Table, groups
from .difference import Difference
from .discs import Discs

_EDGE_SIGMAS = 2.0
_PEAK_SIGMAS, _DISC_SIGMAS = 4.3, 5.0  # there are many more discs to choose from
_UNEVEN_SHARE, _UNEVEN_SCATTERS = 0.65, 1.15  # a patch's cells may scatter by so much of its change, or of the usual
_MODELLED_SHARE = 0.7  # of the faintest change, that the terrain model must leave unexplained
_FEWEST_CELLS = 12  # anything smaller has the size of the smoothing, and may be one bright point out of register
_SURE_CELLS = 64  # a smaller patch counts for less, since one ridge can make it and a map has very many
_JOINED_CELLS = 3.0


@dataclass(frozen=True)
class Flags(Table):
    """Cells that may belong to a change."""

    cell: Ints  # row and column on the map's cells
    change_db: Floats
    plain_db: Floats
    smooth_db: Floats
    spot_db: Floats
    noise_db: Floats
    scatter_db: Floats
    orbits: Ints  # before and after


@dataclass(frozen=True)
class ChangedPatch:
    """The cells within a change's half-height outline, how much they changed, and its peak over the noise."""

    cells: Ints
    change_db: float
    significance: float
    orbits: tuple[int, ...]  # that show most of it, before and after


def flag(found: Difference, orbits: Ints, origin: tuple[int, int], least_db: float) -> Flags:
    """The cells of a window that could lie within the outline of a change. `orbits` has shape (2, rows, columns)."""
    size_db, spot_db = np.abs(found.smooth_db), np.sign(found.smooth_db) * found.spot_db
    # The middle of a broad change is no spot.
    over = (size_db > least_db / 2) & (np.maximum(spot_db, size_db / 3) > _EDGE_SIGMAS * found.noise_db)
    values = {name: layer[over] for name, layer in vars(found).items()}
    return Flags(cell=np.argwhere(over) + origin, orbits=orbits[:, over].T, **values)


def find_patches(flags: Flags, discs: Discs, least_db: float) -> list[ChangedPatch]:
    """The patches that changed by `least_db` or more, and by far more than their noise.

    A disc stands for a change only where no cells have outlined it.
    """
    patches = _outlined(flags, least_db)
    strong = np.flatnonzero((discs.significance >= _DISC_SIGMAS) & (np.abs(discs.change_db) >= least_db))
    for index in strong[np.argsort(-discs.significance[strong], kind="stable")]:
        middle, radius = discs.cell[index], discs.radius_cells[index]
        if all(np.hypot(*(patch.cells - middle).T).min() > 2 * radius for patch in patches):
            steps = np.argwhere(np.ones((2 * int(radius) + 1,) * 2)) - int(radius)
            figures = float(discs.change_db[index]), float(discs.significance[index])
            cells = middle + steps[np.hypot(*steps.T) <= radius]
            patches.append(ChangedPatch(cells, *figures, tuple(discs.orbits[index].tolist())))
    return patches


def _outlined(flags: Flags, least_db: float) -> list[ChangedPatch]:
    if not len(flags):
        return []
    apart = 2 * _JOINED_CELLS * np.sign(flags.smooth_db)  # keeps brighter cells from joining darker ones
    near = KDTree(np.column_stack([flags.cell, apart])).query_pairs(_JOINED_CELLS, output_type="ndarray")
    patches = []
    for _, members in groups(components(near, len(flags))):
        if len(members) < _FEWEST_CELLS:
            continue
        size_db = np.abs(flags.smooth_db[members])
        cells = flags.take(members[size_db > np.percentile(size_db, 90) / 2])
        change_db = float(np.median(cells.change_db + cells.plain_db)) / 2
        peak = float((np.sign(change_db) * cells.spot_db / cells.noise_db).max())
        # Where stereo slips on a steep slope, a few wild cells make a spot. A change moves all its cells alike.
        allowed_db = max(_UNEVEN_SHARE * abs(change_db), _UNEVEN_SCATTERS * float(np.median(cells.scatter_db)))
        peak *= allowed_db / max(float(np.std(cells.change_db + cells.plain_db)) / 2, allowed_db)
        peak *= min(len(cells) / _SURE_CELLS, 1) ** 0.25
        plain_db, modelled_db = np.sign(change_db) * np.median([cells.plain_db, cells.change_db], axis=1)
        lesser_db = min(abs(change_db), plain_db, modelled_db / _MODELLED_SHARE)
        if len(cells) >= _FEWEST_CELLS and lesser_db >= least_db and peak >= _PEAK_SIGMAS:
            orbits = tuple(int(np.bincount(numbers).argmax()) for numbers in cells.orbits.T)
            patches.append(ChangedPatch(cells.cell, change_db, peak, orbits))
    return patches
