import numpy as np
import pytest
from cytherea.methods.swaths.edges import edge_cols, find_swaths, held_cells
from cytherea.methods.swaths.joins import join_across
from cytherea.methods.swaths.offsets import Pair
from cytherea.methods.swaths.seams import Orbits
from cytherea.methods.swaths.signs import Bands
from cytherea.schemas.region import Edge
from scipy import ndimage

ROWS, COLS = 768, 1300
EQUATOR = Orbits(spacing=283, swath=333)
SEAMS = np.array([200, 483, 766, 1049])
WANDER = np.rint(0.01 * np.arange(ROWS) + 4 * np.sin(np.arange(ROWS) / 150)).astype(int)
GROUND = ndimage.gaussian_filter(np.random.default_rng(2).normal(0, 7, (ROWS, COLS)), 1.5)


def speckle(rng):
    return ndimage.gaussian_filter(rng.normal(0, 3, GROUND.shape), 0.6)


def mosaic(gains_db=None, moves=None, seams=SEAMS, wander=WANDER, ramp_px=1, seed=3, one_speckle=False):
    """Each swath shows the ground so many rows lower and columns further east, and fades into the next on a ramp."""
    rng, cols, count = np.random.default_rng(seed), np.arange(COLS) - wander[:, None], len(seams) + 1
    level_db = np.zeros(GROUND.shape)
    for seam, gain, move in zip([-COLS, *seams], gains_db or [0] * count, moves or [(0, 0)] * count, strict=True):
        swath = np.roll(GROUND, move, (0, 1)) + gain + (0 if one_speckle else speckle(rng))
        level_db += np.clip(0.5 + (cols + 0.5 - seam) / ramp_px, 0, 1) * (swath - level_db)
    return (level_db + (speckle(rng) if one_speckle else 0)).astype(np.float32)


def reader(level_db):
    padded = np.pad(level_db, 256, constant_values=np.nan)
    return lambda rows, cols=range(COLS): padded[np.ix_(np.add(rows, 256), np.add(cols, 256))]


def swaths_of(level_db, orbits=EQUATOR, pair=None):
    return find_swaths(Bands.of(level_db), held_cells(level_db), orbits, 0.075, pair)


def errors_px(found, seams=SEAMS, wander=WANDER):
    lines = np.array([edge_cols(swath.east.cols, np.arange(ROWS)) for swath in found if swath.east.is_seam])
    return np.abs(lines - (np.array(seams)[:, None] - 0.5 + wander)).mean(axis=1)


def test_hard_seams_are_traced_and_a_ridge_along_the_track_is_not_one():
    ridge = 3 * (np.abs(np.arange(COLS) - WANDER[:, None] - 620) < 2)
    found = swaths_of(mosaic([0, 1.0, 1.0, 0.2, 1.2]) + ridge.astype(np.float32))
    assert errors_px(found).max() < 1.5
    assert [swath.east.step_db for swath in found[:-1]] == pytest.approx([1, 0, -0.8, 1], abs=0.35)
    assert found[0].east.blend_px == 0


@pytest.mark.parametrize("ramp_px", [8, 32])
def test_blended_seams_are_placed_and_their_ramps_measured(ramp_px):
    found = swaths_of(mosaic(ramp_px=ramp_px))
    assert errors_px(found).max() < 3
    assert [swath.east.blend_px for swath in found[:-1]] == pytest.approx([ramp_px / 2] * 4, rel=0.3)


def test_seams_are_found_far_from_the_nominal_heading():
    wander = np.rint(0.2 * (np.arange(ROWS) - ROWS / 2)).astype(int)
    assert errors_px(swaths_of(mosaic(wander=wander, ramp_px=16)), wander=wander).max() < 3


def test_where_swaths_overlap_widely_a_missing_orbit_leaves_a_seam_half_a_spacing_off_the_comb():
    middles = np.array([50, 200, 350, 650, 800, 950, 1100, 1250])
    seams = (middles[1:] + middles[:-1]) // 2
    found = swaths_of(mosaic(seams=seams, wander=0 * WANDER, ramp_px=16), Orbits(150, 333))
    assert errors_px(found, seams, 0 * WANDER).max() < 3
    assert [np.mean(swath.middle) for swath in found] == pytest.approx(middles, abs=5)


def test_the_neighbours_of_a_missing_orbit_keep_their_own_edges():
    level_db = mosaic([0, 1.0, 1.0, 1.0, 2.0])
    level_db[np.abs(np.arange(COLS) - WANDER[:, None] - 624) < 115] = np.nan
    found = swaths_of(level_db)
    assert [swath.east.is_seam for swath in found] == [True, False, True, False]
    assert np.median(found[1].east.cols) > 509 and np.median(found[2].west.cols) < 745


def test_a_gap_places_the_seams_that_do_not_show():
    level_db = mosaic(one_speckle=True)
    level_db[:, 624 - 115 : 624 + 116] = np.nan
    found = swaths_of(level_db)
    assert errors_px(found, [200, 1049], 0 * WANDER).max() < 3
    assert found[0].east.significance == 0 and found[0].east.blend_px > 0


def test_steps_in_the_offset_give_each_look_its_own_comb():
    """The other look's track is oblique, and its seams lie between this one's."""
    straight, oblique = 0 * WANDER, np.rint(0.1 * (np.arange(ROWS) - ROWS / 2)).astype(int)
    own = mosaic(moves=[(0, 0), (3, 1), (40, -20), (37, -18), (33, 0)], wander=straight, ramp_px=8, one_speckle=True)
    moves = [(-20, 30), (-45, 10), (-43, 12), (10, 0), (12, 3)]
    other = mosaic(moves=moves, seams=SEAMS + 130, wander=oblique, seed=4, one_speckle=True)
    assert len(swaths_of(own)) == 1
    assert errors_px(swaths_of(own, pair=Pair(reader(own), reader(other), 0, 0.1)), wander=straight).max() < 8


def test_a_single_image_stays_one_swath_whatever_its_relief():
    own, other = mosaic(one_speckle=True), mosaic(seed=4, one_speckle=True)
    own[:, 600:603] += 1
    other[:, 700:] = other[:, 680:-20].copy()  # the parallax of a scarp along the track
    assert [swath.middle for swath in swaths_of(own, pair=Pair(reader(own), reader(other), 0, 0.1))] == [None]


@pytest.mark.parametrize("shape", [(1, 1), (20, 700), (300, 9)])
@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_an_image_with_nothing_to_go_by_has_no_seam(shape, value):
    assert not any(swath.east.is_seam for swath in swaths_of(np.full(shape, value, np.float32)))


def join(move, ramp_px, **seam):
    level_db = mosaic(moves=[(0, 0), (0, 0), move, move, move], ramp_px=ramp_px, wander=0 * WANDER)
    edge = Edge(**{"cols": (482.5,), "is_seam": True, "significance": 9, "blend_px": ramp_px // 2} | seam)
    image, sigma_px = join_across(edge, range(ROWS), reader(level_db))
    return (np.mean(image[:, 1] - image[:, 0], axis=0), sigma_px / len(image) ** 0.5) if len(image) else None


@pytest.mark.parametrize("ramp_px", [1, 16])
def test_ground_that_shows_twice_gives_the_offset_across_a_seam(ramp_px):
    lag, sigma_px = join((-17, 21), ramp_px)
    assert lag == pytest.approx((-17, 21), abs=1) and sigma_px < 2


def test_a_small_offset_on_a_ramp_lies_within_its_error():
    lag, sigma_px = join((4, -1), 32)
    assert np.abs(lag - (4, -1)).max() < 1.5 * sigma_px < 8


@pytest.mark.parametrize("ramp_px", [1, 8, 32])
def test_a_seam_that_hides_ground_gives_no_join(ramp_px):
    assert join((10, -45), ramp_px) is None


def test_an_echo_of_unknown_sign_gives_no_join():
    assert join((30, 0), 32) is None


def test_a_seam_that_was_only_inferred_is_not_joined_by_the_texture_of_one_swath():
    assert join((10, -45), 16, cols=(440.5,), significance=0, blend_px=16) is None
