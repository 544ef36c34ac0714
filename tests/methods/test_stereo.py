"""Dense stereo and its seed, on planted terrain seen by an idealised radar that owes nothing to the sensor model."""

import numpy as np
import pytest
from cytherea.methods.geometry.projection import grid_directions
from cytherea.methods.geometry.sphere import east_north
from cytherea.methods.relief.footprints import Footprints
from cytherea.methods.relief.gridding import Points, fit_surface
from cytherea.methods.relief.surface import Relief
from cytherea.methods.stereo.dense import FILLED, STEREO, STRUCK_OUT, match_densely, remove_spikes
from cytherea.methods.stereo.surface import Seed
from cytherea.methods.stereo.views import View
from cytherea.schemas.grid import MapGrid
from scipy import ndimage

SIDE, PIXEL_KM = 384, 0.075
INNER = np.s_[16:-16, 16:-16]


def field(rng, sigma_px):
    values = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), sigma_px, mode="wrap")
    return values / values.std()


def law_db(incidence):
    return 10 * np.log10(np.cos(incidence) / (np.sin(incidence) + 0.111 * np.cos(incidence)) ** 3)


def view(rng, height_km, tone_db, incidence_deg):
    """From the west, with raised ground displaced toward the radar."""
    incidence = np.radians(incidence_deg)
    lean_px = -1 / np.tan(incidence) / PIXEL_KM
    level = tone_db + law_db(incidence - np.arctan(np.gradient(height_km, PIXEL_KM, axis=1))) - law_db(incidence)
    cols = np.arange(SIDE)
    image = np.array([np.interp(cols, cols + lean_px * h, row) for h, row in zip(height_km, level, strict=True)])
    image += 10 * np.log10(rng.gamma(5, 1 / 5, image.shape))
    nodes = np.ones((3, 3))
    shift = np.multiply.outer([[0, lean_px], [0, 0]], nodes)
    return View(image.astype("f4"), (0, 0), shift, np.multiply.outer([0, -np.sin(incidence), np.cos(incidence)], nodes))


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(4)
    height_km = 0.2 * field(rng, 40) + 0.04 * field(rng, 8)
    cells_km = height_km.reshape(SIDE // 3, 3, -1, 3).mean(axis=(1, 3))
    seed = Seed(np.zeros(cells_km.shape, "f4"), np.full(cells_km.shape, 0.3, "f4"), 3 * PIXEL_KM)
    return rng, height_km, 1.2 * field(rng, 1.5) + field(rng, 6), cells_km, seed


def test_planted_relief_is_recovered_from_a_level_start_with_an_honest_error(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    found = match_densely([view(rng, height_km, tone_db, angle) for angle in (45, 25)], seed, 0.4)
    error_km = (found.height_km - cells_km)[INNER]
    assert error_km.std() < 0.025 < cells_km.std() / 5
    assert abs(error_km.mean()) < 0.01
    assert 0.55 < (np.abs(error_km) < found.error_km[INNER]).mean() < 0.95
    assert (found.source[INNER] == STEREO).mean() > 0.95
    assert np.median(found.parallax[INNER]) == pytest.approx(1 / np.tan(np.radians(25)) - 1, rel=0.01)


def test_ground_that_changed_between_the_looks_is_not_read_as_a_slope(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    patch = np.hypot(*(np.indices(height_km.shape) - SIDE / 2)) < 25
    found = match_densely([view(rng, height_km, tone_db, 45), view(rng, height_km, tone_db + 4 * patch, 25)], seed, 0.4)
    assert np.abs(found.height_km - cells_km)[54:74, 54:74].mean() < 0.05  # read as a slope, it would be 0.4 km


def test_looks_that_are_too_alike_leave_the_seed(scene):
    rng, height_km, tone_db, _, seed = scene
    found = match_densely([view(rng, height_km, tone_db, angle) for angle in (45, 43)], seed, 0.4)
    assert not found.height_km.any()
    assert (found.source[INNER] == FILLED).all()
    assert found.error_km == pytest.approx(0.3)


def test_struck_out_ground_takes_nothing_from_the_images(scene):
    rng, height_km, tone_db, cells_km, seed = scene
    hill_km = 0.25 * np.exp(-0.5 * (np.hypot(*(np.indices(height_km.shape) - SIDE / 2)) / 12) ** 2)
    views = [view(rng, height_km + hill_km, tone_db, angle) for angle in (45, 25)]
    struck = np.hypot(*(np.indices(cells_km.shape) - 64)) < 12
    kept, filled = (match_densely(views, seed, 0.4, mask) for mask in (None, struck))
    assert kept.height_km[64, 64] - filled.height_km[64, 64] > 0.12
    assert (filled.source[struck] == STRUCK_OUT).all()


def test_a_spike_is_removed_and_a_cliff_is_kept():
    height_km = (np.indices((30, 30))[1] > 15).astype("f4")
    spiked = height_km.copy()
    spiked[8, 6] = 0.8
    assert (remove_spikes(spiked, np.full_like(spiked, 0.02)) == height_km).all()


def test_the_seed_follows_altimetry_and_rejects_its_false_pits():
    grid = MapGrid(crs="+proj=stere +lat_0=10 +lon_0=0 +R=6051000", left=-9e4, top=9e4, pixel=1800, rows=100, cols=100)
    rows, cols = np.mgrid[10:91:6, 10:91:10].reshape(2, -1).astype(float)
    directions = grid_directions(grid, rows, cols)
    height_km = 1 + 0.006 * cols + np.random.default_rng(1).normal(0, 0.03, len(rows))
    pits = [20, 21, 70]
    height_km[pits] -= 3
    footprints = Footprints(directions, east_north(directions) * [[10], [5]], height_km, np.full(len(rows), 0.03))
    heights, misfits = fit_surface(
        grid, Relief.level(0.5), Points(np.zeros((0, 3)), np.zeros(0), np.zeros(0)), footprints
    )
    assert np.flatnonzero(~misfits.accepted).tolist() == pits
    assert np.abs(heights.height_km - (1 + 0.006 * np.arange(100)))[15:85, 15:85].max() < 0.15
