"""Which images meet a window, and which chips are compared."""

import numpy as np
from cytherea.methods.geometry.projection import POLAR_CRS, grid_directions
from cytherea.methods.mosaicking.blocks import Footprint
from cytherea.methods.mosaicking.coverage import images_by_window
from cytherea.methods.mosaicking.overlaps import Chips, choose_pairs
from cytherea.schemas.grid import MapGrid


def test_small_images_show_in_their_own_windows_and_a_vast_one_in_all():
    grid = MapGrid(crs=POLAR_CRS, left=-1.5e6, top=1.5e6, pixel=1e4, rows=300, cols=300)
    places = [(50, 50), (150, 99.5), (250, 250)]
    small = [Footprint(grid_directions(grid, np.array([row]), np.array([col])), 1e-3) for row, col in places]
    found = images_by_window([*small, Footprint(np.array([[0.0, 0, 1]]), 1.0)], list(grid.sheets(100).values()))
    assert found == [[0, 3], [3], [3], [1, 3], [1, 3], [3], [3], [3], [2, 3]]


def chips_of(scene, block, rows_shown):
    weight = (np.arange(10)[:, None] < np.reshape(rows_shown, (-1, 1, 1)) + np.zeros(10)).astype(np.float32)
    return Chips(np.array(scene), np.array(block), weight, weight)


def test_a_chip_is_paired_with_the_next_two_that_share_enough_ground():
    chips = chips_of(range(5), [7] * 5, [10, 2, 10, 10, 10])
    assert choose_pairs(chips, 0, 30, every_overlap=False).tolist() == [[0, 2], [0, 3], [2, 3], [2, 4], [3, 4]]


def test_images_left_unpaired_get_their_best_block():
    chips = chips_of(np.repeat(range(4), 2), [0, 1] * 4, [10, 10, 10, 10, 10, 10, 5, 8])
    few, every = ({*map(tuple, choose_pairs(chips, 0, 30, wanted).tolist())} for wanted in (False, True))
    assert every - few == {(1, 7)}


def test_pairs_grow_no_faster_than_the_images_where_all_cross_and_still_reach_far():
    pairs = choose_pairs(chips_of(range(3000), [0] * 3000, [10] * 3000), 0, 30, every_overlap=True)
    assert np.bincount(pairs[:, 0]).max() < 260
    assert pairs[pairs[:, 0] == 0, 1].max() > 2700
