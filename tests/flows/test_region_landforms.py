"""A region with blended seams, sharp landforms and dunes that are bright in one look, with default settings."""

import numpy as np
import pytest
from cytherea.simulate.magellan.features import Feature
from cytherea.simulate.region.mosaics import simulate_region
from rasters import table
from regions import ALTIMETRY, FILLED, STEREO, MappedRegion, nmad
from scipy import ndimage


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    folder, rough = tmp_path_factory.mktemp("landforms"), ["landforms", "dunes"]
    given = simulate_region(folder / "in", orbits=3, lines=800, looks=("left", "stereo"), blend_px=16, rough=rough)
    return MappedRegion(given, folder / "out")


def planted(mapped, kind):
    """The feature, and each post's distance from its middle in km."""
    rows = (row for name in ("landforms", "dunes") for row in table(mapped.given.parent / f"truth/{name}.csv"))
    row = next(row for row in rows if row["kind"] == kind)
    feature = Feature(kind, **{key: float(value) for key, value in row.items() if key != "kind"})
    middle = mapped.dem.row_col(feature.lat_deg, feature.lon_deg)
    return feature, 0.225 * np.hypot(*(np.indices(mapped.source.shape) - middle[:, None, None]))


def test_the_terrain_is_far_better_than_the_altimetry(mapped):
    mapped.assert_beats_the_altimetry(1.6)
    assert nmad(mapped.error_m[mapped.stereo]) < 45


def test_blended_seams_leave_no_cliff(mapped):
    """A seam runs down the track, so its cliff would be a step in the error that lasts down many rows."""
    error_m = np.where(ndimage.binary_erosion(mapped.stereo, iterations=4), mapped.error_m, np.nan)
    steps_m = error_m[:, 12:] - error_m[:, :-12]  # over 2.7 km, which is wider than the blend
    along_track_m = np.array([np.roll(row, -round(0.1 * index)) for index, row in enumerate(steps_m)])
    long_enough = np.isfinite(along_track_m).mean(axis=0) > 0.5
    worst_m = np.abs(np.nanmedian(along_track_m[:, long_enough], axis=0)).max()
    assert long_enough.sum() > 200 and worst_m < 50


def test_a_gorge_whose_wall_is_laid_over_shows_with_part_of_its_depth(mapped):
    """Row by row, wherever its floor is put. It runs along the track, which is the worst case."""
    feature, apart_km = planted(mapped, "gorge")
    row, col = np.unravel_index(apart_km.argmin(), apart_km.shape)
    found_m, true_m = (
        np.mean(np.median(near, axis=1) - near.min(axis=1))
        for near in (v[row - 20 : row + 21, col - 25 : col + 26] for v in (mapped.dem.values, mapped.true_m))
    )
    assert true_m > 800 * feature.depth_km and 0.4 < found_m / true_m < 1.2


@pytest.mark.parametrize("kind", ["crater", "dome"])
def test_a_landform_that_the_altimetry_misses_has_most_of_its_relief_in_its_place(mapped, kind):
    feature, apart_km = planted(mapped, kind)
    missed_m = mapped.true_m - mapped.map_m
    core = (apart_km < feature.length_km / 2) & (-missed_m / (1000 * feature.depth_km) > 0.4)
    share = (mapped.dem.values - mapped.map_m)[core].mean() / missed_m[core].mean()
    assert core.sum() > 50 and 0.75 < share < 1.2


def test_dunes_that_are_bright_in_one_look_raise_no_hill(mapped):
    feature, apart_km = planted(mapped, "dunes")
    relief_m = np.ptp(np.percentile(mapped.error_m[apart_km < feature.width_km / 2 + 1.5], [2, 98]))
    assert relief_m < 200  # read as a slope, 7 dB over 11 km would be some kilometres


def test_the_stated_errors_are_honest(mapped):
    times = np.abs(mapped.error_m / mapped.sigma_m)
    assert 0.55 < np.mean(times[mapped.stereo] < 1) < 0.95
    assert np.mean(times[mapped.stereo] > 3) < 0.025 and np.mean(times[np.isfinite(times)] > 3) < 0.025
    assert 0.2 < mapped.quality["terrain_error_correlation_km"] < 25


def test_the_summary_and_the_source_layer_agree(mapped):
    names = {STEREO: "from_stereo", FILLED: "filled", ALTIMETRY: "from_altimetry"}
    assert np.isin(mapped.source, list(names)).all() and (mapped.source == ALTIMETRY).mean() > 0.05
    for code, name in names.items():
        assert mapped.quality[f"terrain_{name}_percent"] == pytest.approx(100 * np.mean(mapped.source == code), abs=0.1)
