"""Blocks that are as rough as the mission's data, with default settings."""

import csv

import numpy as np
import pytest
import rasterio
from cytherea.formats.campaign import read_campaign
from cytherea.simulate.magellan.block import simulate_magellan
from direct import run_directly
from rasterio.warp import Resampling, reproject
from scipy import ndimage


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def terrain_errors_m(block, out):
    """Where there is stereo, the DEM less the truth once the block's own shift is removed; and the stated error."""
    layers = []
    for name in ("dem.tif", "dem_sigma.tif", "layers/dem_expected_precision.tif"):
        with rasterio.open(out / name) as dem:
            layers.append(dem.read(1))
    height_m, sigma_m, precision_m = layers
    with rasterio.open(block / "truth/dem.tif") as truth:
        true_m = np.full(dem.shape, np.nan, np.float32)
        place = {"dst_transform": dem.transform, "dst_crs": dem.crs, "dst_nodata": np.nan}
        reproject(rasterio.band(truth, 1), true_m, resampling=Resampling.average, **place)
    errors_m = (height_m - np.roll(true_m, np.subtract(shift, 10), (0, 1)) for shift in np.ndindex(21, 21))
    error_m = min(errors_m, key=lambda error_m: np.nanstd(np.diff(error_m[::2, ::2], axis=1)))
    stereo = ndimage.binary_erosion(np.isfinite(precision_m + error_m))
    return error_m[stereo], sigma_m[stereo]


def changes_found(block, out):
    """How many of the planted changes have a candidate within 3 km, and how many candidates are left over."""
    planted, found = (
        np.reshape([[float(row[key]) for key in ("lat_deg", "lon_deg", "change_db")] for row in table(path)], (-1, 3))
        for path in (block / "truth/changes.csv", out / "changes.csv")
    )
    apart_km = 105.6 * np.linalg.norm(planted[:, None, :2] - found[:, :2], axis=-1)
    hits = (apart_km < 3) & (planted[:, 2:] * found[:, 2] > 0)
    return hits.any(axis=1).sum(), (~hits.any(axis=0)).sum()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def rough(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rough")
    campaign = simulate_magellan(folder / "block", seed=1, orbits=3, lines=640, rough="all")
    return campaign.parent, folder / "out", run_directly(campaign, folder / "out")


def test_a_block_with_every_departure_gives_heights_with_honest_errors(rough):
    block, out, _ = rough
    error_m, sigma_m = terrain_errors_m(block, out)
    assert len(error_m) * 0.225**2 > 1200
    assert rms(error_m) < 130
    assert 0.48 < np.mean(np.abs(error_m) < sigma_m) < 0.85
    assert changes_found(block, out)[1] <= 1


def test_the_run_finds_that_the_topography_is_wrong_and_the_orbits_are_poor(rough):
    quality = rough[2].quality
    assert quality["processing_topography"] == "solved" and quality["processing_topography_departure_m"] > 100
    assert quality["tie_rms_before_px"] > 20 > 10 * quality["tie_rms_after_px"] and not quality["unconnected_groups"]


def test_the_run_states_its_accuracy_from_withheld_altimetry(rough):
    quality = rough[2].quality
    assert quality["withheld_footprints"] >= 5
    assert 15 < quality["withheld_altimetry_scatter_m"] < 110


def test_opposite_sides_give_heights_with_no_processing_topography(tmp_path):
    path = simulate_magellan(tmp_path / "block", seed=1, orbits=2, lines=560, right_looking=True, rough=["law"])
    campaign = read_campaign(path).model_copy(update={"processing_topography": None})
    run = run_directly(campaign, tmp_path / "out")
    error_m, sigma_m = terrain_errors_m(path.parent, tmp_path / "out")
    assert run.quality["processing_topography"] == "solved" and run.quality["pairs"][0]["expected_precision_m"] < 5
    assert rms(error_m) < 95 and 0.48 < np.mean(np.abs(error_m) < sigma_m) < 0.9


def test_an_unknown_departure_is_refused(tmp_path):
    with pytest.raises(ValueError, match="rough has no lumps"):
        simulate_magellan(tmp_path, rough=["law", "lumps"])
