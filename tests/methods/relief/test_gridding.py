from datetime import date

import numpy as np
import pytest
from cytherea.methods.geometry.sphere import from_polar_km, lat_lon_deg, to_polar_km
from cytherea.methods.relief.kriging import Soundings, fit_covariance, krige
from cytherea.methods.venera.altimetry import find_blunders, track_soundings
from cytherea.methods.venera.sensor import StripModel
from cytherea.schemas.venera import AltimetryPass
from cytherea.simulate.venera.orbits import true_ephemeris

RADIUS_KM = 6051.0


def hills_km(x_km, y_km):
    rng = np.random.default_rng(0)
    waves, phases = rng.normal(0, 1 / 90, (2, 60)), rng.uniform(0, 2 * np.pi, 60)
    return 1 + 0.15 * np.cos(np.stack([x_km, y_km], axis=-1) @ waves + phases).sum(axis=-1)


@pytest.fixture(scope="module")
def relief():
    rng, tracks = np.random.default_rng(1), []
    for x_km in np.arange(-600, 601, 100.0):
        y_km = np.arange(-1900, -700, 5.0)
        lat_deg, lon_deg = lat_lon_deg(from_polar_km(x_km + 0 * y_km, y_km))
        error_km = rng.normal(0, 0.05, len(y_km)) - 3 * (rng.random(len(y_km)) < 0.02)
        radius_km = RADIUS_KM + hills_km(x_km + 0 * y_km, y_km) + error_km
        tracks.append(track_soundings(AltimetryPass(16, date(1984, 1, 1), lat_deg, lon_deg, radius_km)))
    return krige(Soundings.joined(tracks), fit_covariance(tracks))


def test_hills_are_recovered_between_the_tracks_despite_false_pits(relief):
    x_km, y_km = np.meshgrid(np.arange(-550, 551, 7.0), np.arange(-1850, -750, 7.0))
    toward = from_polar_km(x_km, y_km)
    error_km = relief.radius_km(toward) - RADIUS_KM - hills_km(x_km, y_km)
    assert hills_km(x_km, y_km).std() > 0.6
    assert error_km.std() < 0.06 and np.abs(error_km).max() < 0.3
    assert 0.4 < (error_km / relief.sigma_km(toward)).std() < 1.5


def test_the_standard_error_grows_away_from_the_soundings(relief):
    inside, outside, far = relief.sigma_km(from_polar_km(np.array([0.0, 750, 5000]), np.full(3, -1300.0)))
    assert inside < 0.1 and outside > 3 * inside and far > 0.4


def test_one_sounding_gives_level_ground_at_its_height():
    one = Soundings(np.array([[100.0, 200.0]]), np.array([2.5]), np.array([0.1]))
    toward = from_polar_km(np.array([100.0, -3000]), np.array([200.0, 0]))
    assert krige(one, fit_covariance([one])).radius_km(toward) == pytest.approx(RADIUS_KM + 2.5, abs=1e-3)


def test_pits_and_impossible_radii_are_blunders_but_a_cliff_is_not():
    radius_km = RADIUS_KM + np.random.default_rng(2).normal(0, 0.05, 200) + 4 * (np.arange(200) >= 100)
    radius_km[[0, 40, 41]] -= 3
    radius_km[150:170] = 0
    assert np.flatnonzero(find_blunders(radius_km)).tolist() == [0, 40, 41, *range(150, 170)]


@pytest.mark.parametrize("placed_by_the_wrong_orbit", [True, False])
def test_soundings_end_beneath_the_adjusted_orbit(placed_by_the_wrong_orbit):
    true, line = StripModel(true_ephemeris(np.random.default_rng(0), 16, 1, 3000)), np.arange(1.0, 3000, 20)
    wrong = true.corrected(np.array([0, 0, 0.03, 4, 0.2, 0, 0]))
    place = lat_lon_deg((wrong if placed_by_the_wrong_orbit else true).direction(line, 0.0))
    soundings = track_soundings(AltimetryPass(16, date(1984, 1, 1), *place, RADIUS_KM + 0 * line), (wrong, true))
    assert soundings.place_km == pytest.approx(np.column_stack(to_polar_km(true.direction(line, 0.0))), abs=0.05)
