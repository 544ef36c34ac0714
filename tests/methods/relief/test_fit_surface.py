"""The surface through altimeter footprints, some of which are false pits."""

import numpy as np
from cytherea.methods.geometry.projection import grid_directions
from cytherea.methods.geometry.sphere import east_north
from cytherea.methods.relief.footprints import Footprints
from cytherea.methods.relief.gridding import Misfits, Points, fit_surface
from cytherea.methods.relief.raster import Heights, RasterTerrain
from cytherea.methods.relief.surface import Relief
from cytherea.schemas.grid import MapGrid

GRID = MapGrid(crs="+proj=stere +lat_0=10 +lon_0=0 +R=6051000", left=-9e4, top=9e4, pixel=1800, rows=100, cols=100)


def fitted(rows, cols, height_km, radii_km):
    """The heights, and the positions of the footprints that they reject."""
    directions, sigma_km = grid_directions(GRID, rows, cols), np.full(len(rows), 0.03)
    footprints = Footprints(directions, east_north(directions) * np.reshape(radii_km, (2, 1)), height_km, sigma_km)
    found_km = fit_surface(GRID, Relief.level(0.5), Points(np.zeros((0, 3)), np.zeros(0), np.zeros(0)), footprints)
    misfits = Misfits.of(footprints, RasterTerrain(GRID, Heights(found_km, np.full_like(found_km, 0.1))))
    return found_km, np.flatnonzero(~misfits.accepted).tolist()


def test_the_surface_follows_altimetry_and_rejects_its_false_pits():
    rows, cols = np.mgrid[10:91:6, 10:91:10].reshape(2, -1).astype(float)
    height_km, pits = 1 + 0.006 * cols + np.random.default_rng(1).normal(0, 0.03, len(rows)), [20, 21, 70]
    height_km[pits] -= 3
    found_km, rejected = fitted(rows, cols, height_km, (10, 5))
    assert rejected == pits
    assert np.abs(found_km - (1 + 0.006 * np.arange(100)))[15:85, 15:85].max() < 0.15


def test_a_cluster_of_pits_is_rejected_among_hills():
    rows, cols = np.mgrid[10:91:5, 10:91:11].reshape(2, -1).astype(float)
    height_km, pits = 0.7 * np.sin(rows / 14) + 0.5 * np.cos(cols / 17), [58, 59, 67, 68, 75]
    height_km[pits] -= 2.4
    assert fitted(rows, cols, height_km, (6, 4))[1] == pits
