"""The checks that the 1988 operators made on their map: turns, sectors, closure and the scale of polar strips."""

from itertools import pairwise

import numpy as np

from ...schemas.arrays import Floats, Ints
from ...schemas.venus import RADIUS_KM
from ..adjustment.pairs import by_pair
from ..geometry.sphere import east_north, length, to_polar_km
from ..statistics import cauchy_weight

SECTORS = 19
POLAR_REACH_KM = 1250.0  # the paper referenced the 1000 pixels of a polar strip that lie round the pole
_FEWEST_TIES = 3
_WIDEST_LINK_DEG = 15.0


def turns_deg_per_day(day: Ints, longitude_deg: Floats) -> Floats:
    """The turn from each strip to the next, for each day between them. Strips of one day give NaN."""
    days = np.diff(day)
    return np.diff(longitude_deg) % 360 / np.where(days > 0, days, np.nan)


def sector_numbers(longitude_deg: Floats) -> Ints:
    """The sector, from 1, of each strip. Sector 1 starts at the first."""
    return ((longitude_deg - longitude_deg[0] + 1e-9) % 360 * SECTORS // 360).astype(int) + 1


def closed_chain(longitude_deg: Floats) -> list[int] | None:
    """Strips in order of time that go once round the planet and end on the first; None if the survey does not."""
    turned_deg = np.concatenate([[0], np.cumsum((np.diff(longitude_deg) + 180) % 360 - 180)])
    chain = np.flatnonzero(turned_deg < 360).tolist()
    return [*chain, 0] if 360 - turned_deg[chain[-1]] < _WIDEST_LINK_DEG else None


def closure(chain: list[int], scenes: Ints, direction: Floats, residual_km: Floats) -> tuple[float, float] | None:
    """The turn in degrees and the shift in km by which a chain fails to close; None if a link has too few ties.

    As in the paper, each strip is fitted rigidly to the one before it and the fits are added up.
    """
    total, of_pair = np.zeros(3), by_pair(scenes)
    for first, second in pairwise(chain):
        rows = of_pair.get((min(first, second), max(first, second)), [])
        if not len(rows):
            return None
        design = np.cross(RADIUS_KM * direction[rows, None], east_north(direction[rows]))
        miss_km = np.where(scenes[rows, :1] == first, 1, -1) * residual_km[rows]
        root, turn = np.ones((len(rows), 1)), np.zeros(3)
        for _ in range(4):  # ties on mountains, whose heights are poorly known, would add up to a turn of their own
            turn = np.linalg.lstsq((design * root[..., None]).reshape(-1, 3), (miss_km * root).ravel(), rcond=0.01)[0]
            left_km = length(miss_km - design @ turn)[:, None]
            root = np.sqrt(cauchy_weight(left_km / max(float(np.median(left_km)), 1e-9), 1.0))
        total += turn
    return float(np.degrees(total[2])), float(RADIUS_KM * np.hypot(*total[:2]))


def polar_scale(a_priori: Floats, adjusted: Floats) -> float | None:
    """The scale that carries a polar strip's ties from its a-priori orbit to the map; None with too few."""
    before, after = (np.dot([1, 1j], to_polar_km(directions)) for directions in (a_priori, adjusted))
    near = np.isfinite(before) & (np.abs(after) < POLAR_REACH_KM)
    if near.sum() < _FEWEST_TIES:
        return None
    before, after = before[near] - before[near].mean(), after[near] - after[near].mean()
    return float(np.abs(np.vdot(before, after) / np.vdot(before, before)))
