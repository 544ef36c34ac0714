"""Change detection, on two looks at planted relief. The shading here is written out from Muhleman's formula."""

from dataclasses import replace

import numpy as np
import pytest
from cytherea.methods.change.cells import CELL_PX, Seen, merged, reduced
from cytherea.methods.change.difference import Difference, difference
from cytherea.methods.change.discs import find_discs
from cytherea.methods.change.patches import Flags, find_patches, flag
from cytherea.methods.relief.visibility import local_cosine, obscured
from cytherea.methods.stereo.ortho import Ortho
from scipy import ndimage

SIDE, PIXEL_KM, LEAST_DB = 640, 0.075, 1.5
ROWS, COLS = np.indices((SIDE, SIDE))
WHOLE = np.s_[:, :]


def field(seed, sigma_px):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE, SIDE)), sigma_px)
    return values / values.std()


TONE_DB = 2.5 * field(1, 12) + field(2, 2)
GENTLE_KM = 0.03 * field(3, 12)
STEEP_KM = 0.25 * field(3, 12) + 0.012 * field(4, 3)


def disc(row, col, radius_px):
    return np.hypot(ROWS - row, COLS - col) < radius_px


def law_db(angle):
    return 10 * np.log10(np.cos(angle) / (np.sin(angle) + 0.111 * np.cos(angle)) ** 3)


def look(incidence_deg, ground_db, true_km, model_km):
    """From the west, or from the east for a negative incidence, with 5-look speckle."""
    angle = np.radians(incidence_deg)
    down, across = np.gradient(true_km, PIXEL_KM)
    local = np.arccos((np.cos(angle) + np.sin(angle) * across) / np.sqrt(1 + down**2 + across**2))
    speckle_db = 10 * np.log10(np.random.default_rng(abs(incidence_deg)).gamma(5, 1 / 5, ROWS.shape))
    level_db = ground_db + law_db(np.clip(local, 0.02, 1.5)) - law_db(abs(angle)) + speckle_db
    sight = np.array([0, -np.sin(angle), np.cos(angle)])[:, None, None] * np.ones(ROWS.shape)
    codes = obscured(model_km, PIXEL_KM, sight[:2, 0, 0], sight[2])
    ortho = Ortho(level_db, np.ones(ROWS.shape), 0 * level_db, local_cosine(model_km, PIXEL_KM, sight), sight[2], codes)
    return merged((SIDE // CELL_PX,) * 2, [(abs(incidence_deg), WHOLE, reduced(ortho))])


def looks(change_db, true_km, model_km, later_deg=25, contrast=1.0):
    later_db = contrast * TONE_DB + 0.7 + change_db
    return look(45, TONE_DB, true_km, model_km), look(later_deg, later_db, true_km, model_km)


def patches(before, after, least_db=LEAST_DB):
    found = difference(before, after)
    flags = flag(found, np.array([before.orbit, after.orbit]), (0, 0), least_db)
    discs = find_discs(found, before, after, (0, 0))
    return sorted(find_patches(flags, discs, least_db), key=lambda patch: patch.change_db)


def middle_px(patch):
    return (patch.cells.mean(axis=0) + 0.5) * CELL_PX - 0.5


@pytest.mark.parametrize("contrast", [1.0, 0.6])
def test_changes_keep_their_place_size_and_strength_whatever_the_looks_contrast(contrast):
    change_db = 3.0 * disc(150, 420, 30) - 4.0 * disc(480, 200, 16)
    darker, brighter = patches(*looks(change_db, GENTLE_KM, GENTLE_KM, contrast=contrast))
    for patch, place, radius_px, planted_db in ((darker, (480, 200), 16, -4), (brighter, (150, 420), 30, 3)):
        assert middle_px(patch) == pytest.approx(place, abs=3)
        assert len(patch.cells) * CELL_PX**2 == pytest.approx(np.pi * radius_px**2, rel=0.2)
        assert patch.change_db == pytest.approx(planted_db, abs=0.35)
        assert patch.orbits == (45, 25)


def test_a_patch_whose_cells_disagree_is_no_change():
    ragged_db = 7 * np.random.default_rng(5).normal(size=(SIDE // 4, SIDE // 4)).repeat(4, 0).repeat(4, 1)
    [even] = patches(*looks(-2.0 * disc(200, 200, 18), GENTLE_KM, GENTLE_KM))
    assert even.significance > 10
    assert patches(*looks((ragged_db - 2.0) * disc(200, 200, 18), GENTLE_KM, GENTLE_KM)) == []


@pytest.mark.parametrize(
    ("modelled_db", "plain_db", "is_change"),
    [
        ([-2, -3, -4, -2.5], [-2, -3, -4, -2.5], True),  # an uneven flow
        ([-9, -1.6, -1.6, -1.6], [-9, -1.6, -1.6, -1.6], False),  # a few wild cells, where stereo slipped
        ([-0.4] * 4, [-3.5] * 4, False),  # a slope that the terrain model has
    ],
)
def test_a_spot_is_a_change_only_if_all_its_cells_moved_and_no_slope_explains_it(modelled_db, plain_db, is_change):
    ones, pair = np.ones(36), looks(0, GENTLE_KM, GENTLE_KM)
    levels_db = np.tile(modelled_db, 9), np.tile(plain_db, 9), -2.5 * ones, -2 * ones, 0.25 * ones, 0.8 * ones
    flags = Flags(np.argwhere(np.ones((6, 6))), *levels_db, np.ones((36, 2), int))
    assert len(find_patches(flags, find_discs(difference(*pair), *pair, (0, 0)), LEAST_DB)) == is_change


def test_a_faint_change_is_reported_only_when_asked_for():
    pair = looks(1.2 * disc(300, 300, 40), 0 * GENTLE_KM, 0 * GENTLE_KM)
    assert patches(*pair) == []
    assert [patch.change_db for patch in patches(*pair, least_db=0.8)] == pytest.approx([1.2], abs=0.15)


@pytest.mark.parametrize("later_deg", [25, -25])
def test_steep_slopes_are_no_change_even_on_a_model_that_is_too_smooth(later_deg):
    before, after = looks(0, STEEP_KM, ndimage.gaussian_filter(STEEP_KM, 4), later_deg)
    plain_db = ndimage.gaussian_filter(after.ground_db + after.shade_db - before.ground_db - before.shade_db, 1.5)
    assert np.degrees(np.arctan(np.abs(np.gradient(STEEP_KM, PIXEL_KM, axis=1)).max())) > 30
    assert (np.abs(plain_db - np.median(plain_db)) > LEAST_DB).mean() > 0.05
    assert np.isfinite(difference(before, after).change_db).mean() > 0.5
    assert patches(before, after) == []


@pytest.mark.parametrize("turned", [False, True])
def test_between_opposite_sides_a_change_is_found_among_slopes_that_outshine_it(turned):
    rugged_km, change_db = 0.075 * field(3, 12) + 0.018 * field(4, 4), -3.5 * disc(250, 380, 26)
    # As stereo leaves it: the model has taken the change for a slope, which fades away on both sides.
    step_km = np.cumsum(-change_db, axis=1) * PIXEL_KM * np.radians(1.4)
    model_km = rugged_km + step_km - ndimage.gaussian_filter1d(step_km, 80, axis=1) + 0.06 * field(5, 30)
    pair = looks(change_db, rugged_km, model_km, -25)
    if turned:
        pair = [Seen(*(np.ascontiguousarray(layer.T) for layer in vars(one).values())) for one in pair]
    found = difference(*pair)
    assert np.nanstd(found.plain_db) > 2.5 and np.nanmax(np.abs(found.spot_db / found.noise_db)) < 5
    [patch] = patches(*pair)
    assert middle_px(patch) == pytest.approx((380, 250) if turned else (250, 380), abs=10)
    assert patch.change_db == pytest.approx(-3.5, abs=1.2) and patch.orbits == (45, 25)


def test_a_change_between_opposite_sides_is_listed_once():
    [patch] = patches(*looks(3.5 * disc(320, 200, 25), GENTLE_KM / 3, GENTLE_KM / 3, -25))
    assert middle_px(patch) == pytest.approx((320, 200), abs=3)


def test_a_slope_that_only_the_model_has_is_no_change():
    false_km = 0.25 * PIXEL_KM * (COLS - 320) * np.exp(-((np.hypot(ROWS - 320, COLS - 320) / 40) ** 2))
    before, after = looks(0, 2 * GENTLE_KM, 2 * GENTLE_KM + false_km)
    assert np.nanmin(difference(before, after).smooth_db) < -LEAST_DB
    assert patches(before, after) == []


def test_ground_in_layover_is_not_compared():
    scarp_km = 0.5 * np.clip((COLS - 320) / 4, 0, 1)
    found = difference(*looks(0, scarp_km, scarp_km))
    shared_px = 0.5 / np.tan(np.radians(25)) / PIXEL_KM - 4
    assert np.isnan(found.change_db[:, round(320 - shared_px) // CELL_PX : round(324 + shared_px) // CELL_PX]).all()
    assert np.isfinite(found.change_db[5:-5, 5:70]).all()


def test_a_change_across_the_edge_of_a_window_is_one_patch():
    before, after = looks(3.0 * disc(320, 200, 25), GENTLE_KM, GENTLE_KM)
    found, orbits = difference(before, after), np.array([before.orbit, after.orbit])
    halves = [
        flag(Difference(*(v[row : row + 80] for v in vars(found).values())), orbits[:, :80], (row, 0), LEAST_DB)
        for row in (0, 80)
    ]
    assert min(map(len, halves)) > 40
    [patch] = find_patches(Flags.joined(halves), find_discs(found, before, after, (0, 0)), LEAST_DB)
    assert middle_px(patch) == pytest.approx((320, 200), abs=3)


def test_looks_that_do_not_overlap_show_nothing():
    before, after = looks(3.0 * disc(320, 200, 25), GENTLE_KM, GENTLE_KM)
    assert patches(before, replace(after, weight=0 * after.weight)) == []
