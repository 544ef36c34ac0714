import numpy as np
import pytest
from cytherea.methods.geometry.sphere import direction
from cytherea.methods.region.frame import frame_over, geometry_of
from cytherea.methods.swaths.edges import edge_cols, find_swaths, held_cells
from cytherea.methods.swaths.joins import join_across
from cytherea.methods.swaths.seams import Orbits
from cytherea.methods.swaths.signs import Bands
from scipy import ndimage

ROWS, COLS = 768, 1300
SEAMS = np.array([200, 483, 766, 1049])  # 0.201 degree apart on the equator
WANDER = np.rint(0.01 * np.arange(ROWS) + 4 * np.sin(np.arange(ROWS) / 150)).astype(int)


def mosaic(gains_db, moves=((0, 0),) * 5, ridge=None):
    """Each swath shows the ground so many rows lower and columns further east, with speckle of its own."""
    rng = np.random.default_rng(3)
    ground = ndimage.gaussian_filter(rng.normal(0, 7, (ROWS, COLS)), 1.5)
    cols = np.arange(COLS) - WANDER[:, None]
    if ridge:
        ground += 3.0 * (np.abs(cols - ridge) < 2)
    speckles = [ndimage.gaussian_filter(rng.normal(0, 3, ground.shape), 0.6) for _ in gains_db]
    swaths = [np.roll(ground, m, (0, 1)) + gain + s for gain, m, s in zip(gains_db, moves, speckles, strict=True)]
    return np.choose(np.searchsorted(SEAMS, cols, "right"), swaths).astype(np.float32)


def swaths_of(level_db):
    return find_swaths(Bands.of(level_db), held_cells(level_db), Orbits(283, 333), 0.075)


def test_wandering_seams_are_traced_and_a_ridge_along_the_track_is_not_one():
    found = swaths_of(mosaic([0, 1.0, 1.0, 0.2, 1.2], ridge=620))
    lines = np.array([edge_cols(swath.east.cols, np.arange(ROWS)) for swath in found[:-1]])
    assert np.abs(lines - (SEAMS[:, None] - 0.5 + WANDER)).mean(axis=1).max() < 1.5
    assert [swath.east.step_db for swath in found[:-1]] == pytest.approx([1, 0, -0.8, 1], abs=0.35)


def test_one_image_with_a_ridge_has_no_seam():
    level_db = np.random.default_rng(0).normal(0, 2, (ROWS, COLS)).astype(np.float32)
    level_db[:, 600:603] += 1
    assert [swath.middle for swath in swaths_of(level_db)] == [None]


def test_the_neighbours_of_a_missing_orbit_keep_their_own_edges():
    level_db = mosaic([0, 1.0, 1.0, 1.0, 2.0])
    level_db[np.abs(np.arange(COLS) - WANDER[:, None] - 624) < 115] = np.nan
    found = swaths_of(level_db)
    assert [swath.east.is_seam for swath in found] == [True, False, True, False]
    assert np.median(found[1].east.cols) > 509 and np.median(found[2].west.cols) < 745


def test_ground_that_shows_twice_gives_the_offset_across_a_seam():
    level_db = mosaic([0, 1.0, 0, 1.0, 0], moves=[(0, 0), (0, 0), (-17, 21), (-17, 21), (-17, 21)])
    image, _ = join_across(swaths_of(level_db)[1].east, range(ROWS), lambda rows, cols: level_db[np.ix_(rows, cols)])
    assert len(image) >= 3 and np.allclose(image[:, 1] - image[:, 0], (-17, 21), atol=1.5)


@pytest.mark.parametrize("lon_deg", [0, 180])
def test_a_frame_runs_on_across_the_edges_of_longitude(lon_deg):
    corners = direction([60, 60, 61, 61], lon_deg + np.array([-1, 1, -1, 1]))
    geometry = geometry_of(frame := frame_over("left", None, corners))
    rows, cols = geometry.positions(corners)
    assert frame.cols < 1600 and cols.min() > -0.1 and cols.max() < frame.cols
    assert np.allclose(geometry.directions(rows, cols), corners)
