import numpy as np
import pytest
from cytherea.methods.geometry.projection import grid_directions
from cytherea.methods.region.altimetry import likely_pits
from cytherea.methods.region.continuity import surprises
from cytherea.methods.region.hanging import hang
from cytherea.methods.region.swath_errors import Step, TieHeights
from cytherea.schemas.grid import MapGrid
from scipy import ndimage, sparse

GRID = MapGrid(crs="+proj=stere +lat_0=0 +lon_0=0 +R=6051000", left=-72e3, top=72e3, pixel=1800, rows=80, cols=80)
ROWS, COLS = np.indices(GRID.shape, float)


def hollow(row, col, depth_km, width_posts=4):
    return -depth_km * np.exp(-0.5 * ((ROWS - row) ** 2 + (COLS - col) ** 2) / width_posts**2)


def test_a_deep_small_hollow_is_a_likely_pit_and_a_crater_or_a_chasma_is_not():
    height_km = hollow(20, 20, 2.5) + hollow(60, 20, 0.8) - 2.5 * np.exp(-0.5 * ((COLS - 62) / 5) ** 2)
    pits = likely_pits(height_km.astype(np.float32), 1.8)
    assert pits[20, 20] and not pits[60, 20] and not pits[:, 55:].any()


def test_a_pit_of_two_lobes_is_found_however_much_ground_it_covers():
    pits = likely_pits((hollow(35, 30, 3, 6) + hollow(42, 48, 3, 6)).astype(np.float32), 1.8)
    assert pits[35, 30] and pits[42, 48]


def test_a_step_is_measured_on_a_hillside_that_has_a_ridge_beside_it():
    rng = np.random.default_rng(1)
    places_km = rng.uniform(0, 60, (2500, 2))
    east = (places_km[:, 0] > 30).astype(float)
    ground_km = 0.1 * places_km[:, 0] + 0.3 * np.exp(-0.5 * ((places_km[:, 0] - 40) / 2) ** 2)
    height_km = ground_km + 0.2 * east + rng.normal(0, 0.02, 2500)
    misses = surprises(places_km, height_km, np.full(2500, 0.02))
    assert (misses @ east) @ (misses @ height_km) / ((misses @ east) ** 2).sum() == pytest.approx(0.2, abs=0.02)


def test_heights_are_hung_on_the_map_and_stereo_tells_its_false_pit_from_a_real_one():
    rng = np.random.default_rng(2)
    truth_km = 1 + ndimage.gaussian_filter(rng.normal(0, 2, GRID.shape), 3) + hollow(55, 55, 1.8)
    map_km = ndimage.gaussian_filter(truth_km + rng.normal(0, 0.2, GRID.shape), 3, mode="nearest") + hollow(22, 25, 0.9)
    wrong_km, count = 0.4 + 0.004 * ROWS, truth_km.size
    rise, still = sparse.csr_array((COLS > 40).reshape(-1, 1).astype(float)), sparse.csr_array((count, 1))
    heights_km = (truth_km + wrong_km - 0.3 * (COLS > 40)).ravel()
    ties = TieHeights(
        grid_directions(GRID, ROWS, COLS).reshape(-1, 3), heights_km, np.full(count, 0.02), rise, (still,) * 2
    )
    hung = hang(GRID, map_km.astype(np.float32), 1.2 + 0 * ROWS, ties, Step(np.zeros(1), np.eye(1)))
    error_km = hung.tie_height_km - truth_km.ravel()
    assert hung.pits[22, 25] and not hung.pits[55, 55]
    assert hung.step.mean[0] == pytest.approx(0.3, abs=0.05)
    assert np.sqrt(np.mean(error_km**2)) < 0.03 and np.mean(np.abs(error_km) < 2 * hung.tie_level_sigma_km) > 0.8
