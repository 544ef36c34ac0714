"""Correlation surfaces and their sum, the errors of vectors, and the fields that are made of them."""

import numpy as np
import pytest
from cytherea.methods.clouds.camera import Camera, every_pixel
from cytherea.methods.clouds.map_pair import MapPair, Shot
from cytherea.methods.clouds.navigation_error import MODES
from cytherea.methods.clouds.spheroid import Spheroid
from cytherea.methods.clouds.stacking import Correlated, is_trackable, stacked_vectors
from cytherea.methods.clouds.surfaces import CHIP_PX, SPACING_PX, correlation_surfaces
from cytherea.methods.clouds.wind_fields import Sample, band_means, grid_means
from cytherea.methods.clouds.wind_profile import LATITUDES_DEG, Vectors, WindProfile
from cytherea.methods.geometry.sphere import lat_lon_deg
from cytherea.schemas.clouds import Navigation
from pyproj import Geod
from scipy import ndimage

VIEW = {"range_km": 1e6, "sub_lat_deg": 0, "sub_lon_deg": 0, "sun_lat_deg": 0, "sun_lon_deg": 0, "pixel_urad": 35}
AT = Navigation(**VIEW, time_s=0, radius_km=6131, centre_row=185, centre_col=185, north_deg=0, method="limb")
TURN_DEG_S = -5 / 5000
GUESS = WindProfile(-100 * np.cos(np.radians(LATITUDES_DEG)), 0 * LATITUDES_DEG)


def shot(number, clouds=1, **changes):
    """Clouds that turn as a solid body, with noise."""
    camera = Camera(AT.model_copy(update={"time_s": 5000.0 * number} | changes))
    ground, outside_px = camera.to_ground(every_pixel((370, 370)))
    lat_deg, lon_deg = lat_lon_deg(ground)
    pattern = ndimage.gaussian_filter(np.random.default_rng(clouds).normal(size=(720, 1440)), 2, mode="wrap")
    level = ndimage.map_coordinates(
        pattern, [4 * (lat_deg + 90), 4 * (lon_deg + 180 - TURN_DEG_S * 5000 * number) % 1439]
    )
    level += np.random.default_rng([number, 7]).normal(0, 0.12, level.shape)
    return Shot(np.where(outside_px < 0, level, np.nan).astype("f4"), camera)


def correlated(shots, first, second):
    frames = tuple(shots[n].camera.navigation for n in (first, second))
    return Correlated(correlation_surfaces(MapPair(shots[first], shots[second], GUESS)), frames, (first, second))


def misses_m_s(found, flattening=0.0):
    lat = np.radians(found.lat_deg)
    from_axis_m = 6131e3 * np.cos(lat) / np.hypot(np.cos(lat), np.sin(lat) / (1 - flattening))
    return np.column_stack([found.u_m_s - np.radians(TURN_DEG_S) * from_axis_m, found.v_m_s])


@pytest.fixture(scope="module")
def shots():
    return [shot(number) for number in range(4)]


def test_a_surface_is_the_normalised_correlation_both_ways_on_shared_pixels(shots):
    pair = MapPair(shots[0], shots[1], GUESS)
    found = correlation_surfaces(pair)
    reach, chip = found.correlation.shape[1] // 2, found.shared.argmin()
    maps = np.pad(pair.maps, ((0, 0), (reach, reach), (reach, reach)), constant_values=np.nan)
    row, col = found.place[chip] * SPACING_PX + reach

    def one_way(own, down, right):
        a = maps[own, row : row + CHIP_PX, col : col + CHIP_PX]
        b = maps[1 - own, row + down : row + down + CHIP_PX, col + right : col + right + CHIP_PX]
        a, b = a[both := np.isfinite(a + b)], b[both]
        return a @ b / np.sqrt((a @ a) * (b @ b))

    steps = range(-reach, reach + 1)
    expected = [[(one_way(0, i, j) + one_way(1, -i, -j)) / 2 for j in steps] for i in steps]
    assert found.correlation[chip] == pytest.approx(np.array(expected), abs=1e-4)


def test_added_surfaces_give_better_vectors_and_errors_that_hold(shots):
    own, *others = (correlated(shots, *pair) for pair in ((1, 2), (0, 1), (2, 3), (0, 2), (1, 3)))
    alone, stacked = stacked_vectors(own, [], GUESS), stacked_vectors(own, others, GUESS)
    assert np.mean(misses_m_s(stacked) ** 2) < 0.3 * np.mean(misses_m_s(alone) ** 2)
    for found in (alone, stacked):
        assert len(found) > 300 and 0.6 < np.mean(np.abs(misses_m_s(found)) < found.sigma_m_s) < 0.8


def test_a_misplaced_centre_moves_every_vector_by_its_navigation_error(shots):
    moved = Camera(shots[1].camera.navigation.model_copy(update={"centre_col": 185.5, "col_sigma_px": 0.5}))
    found = stacked_vectors(correlated([shots[0], Shot(shots[1].level, moved)], 0, 1), [], GUESS)
    modes = found.navigation_m_s.mean(axis=0).sum(axis=1)
    assert misses_m_s(found).mean(axis=0) == pytest.approx(modes, abs=0.3) and modes[0] < -3


def test_winds_allow_for_flattening():
    found = stacked_vectors(correlated([shot(n, flattening=0.1) for n in (0, 1)], 0, 1), [], GUESS)
    assert abs(misses_m_s(found, 0.1)[np.abs(found.lat_deg) > 35].mean()) < 0.3
    north_m, _ = Spheroid(6131, 0.1).metres_a_degree(np.arange(0.05, 90, 0.1))
    assert north_m.sum() / 10 == pytest.approx(Geod(a=6131e3, f=0.1).inv(0, 0, 0, 90)[2], rel=1e-6)


def test_unrelated_frames_are_not_trackable(shots):
    assert is_trackable(correlated(shots, 0, 1), GUESS)
    assert not is_trackable(correlated([shots[0], shot(1, clouds=2)], 0, 1), GUESS)


def sample_of(wind, sigma_m_s=0.0):
    lat_deg, lon_deg = (values.ravel() for values in np.meshgrid(np.arange(-58.75, 60, 2.5), np.arange(1.25, 360, 2.5)))
    u_m_s, v_m_s = wind(np.radians(lat_deg), np.radians(lon_deg))
    modes, ones = np.zeros((len(lat_deg), 2, MODES)), np.ones(len(lat_deg), int)
    modes[:, 1, 0] = sigma_m_s
    return Sample(Vectors(lat_deg, lon_deg, u_m_s, v_m_s, ones, ones, 0 * modes[..., 0], modes), ones, ones)


def test_divergence_and_vorticity_are_those_of_a_known_wind():
    sample = sample_of(lambda lat, lon: ((-100 + 10 * np.sin(lon)) * np.cos(lat), 5 * np.sin(2 * lat)), 2.0)
    grid = grid_means(sample, sample.vectors.lon_deg, (10, 10), Spheroid(6131))
    lat, lon, rows = np.radians(grid.lat_deg[4:14, None]), np.radians(grid.lon_deg), np.s_[4:14]
    divergence = 10 * np.cos(lon) + 10 * np.cos(2 * lat) - 10 * np.sin(lat) ** 2
    assert grid.divergence_per_s[0, rows] * 6131e3 == pytest.approx(divergence, abs=0.6)
    assert grid.vorticity_per_s[0, rows] * 6131e3 == pytest.approx(
        2 * (-100 + 10 * np.sin(lon)) * np.sin(lat), rel=0.03, abs=0.5
    )
    # An error that all vectors share stays whole in a mean, and diverges only as the meridians do.
    assert grid.v_m_s[1, rows] == pytest.approx(2)
    assert grid.divergence_per_s[1, rows, 0] * 6131e3 == pytest.approx(2 * np.abs(np.tan(lat[:, 0])), rel=0.01)
    assert np.isnan(grid.vorticity_per_s[0, 3]).all()


def test_a_tilted_wave_carries_momentum_and_a_shear_does_not():
    sample = sample_of(
        lambda lat, lon: (-100 * np.cos(lat) + 4 * np.sin(3 * lon), 9 * lat + 3 * np.sin(3 * lon + 1)), 2.0
    )
    bands = band_means(sample)
    assert [row["uv_m2_s2"] for row in bands] == pytest.approx([6 * np.cos(1)] * 24, abs=0.25)
    assert all(2 < row["v_error_m_s"] < 2.1 for row in bands)
