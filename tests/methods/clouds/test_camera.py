"""The law of shading, perspective, and the limb."""

import numpy as np
import pytest
from cytherea.methods.clouds.calibrate import linearise, log_level
from cytherea.methods.clouds.camera import Camera, every_pixel
from cytherea.methods.clouds.limb import find_disc, fit_limb
from cytherea.methods.clouds.map_pair import Shot
from cytherea.methods.clouds.photometry import h_function, reflectance
from cytherea.methods.clouds.tracking import track
from cytherea.methods.clouds.wind_profile import LATITUDES_DEG, WindProfile
from cytherea.methods.geometry.sphere import direction
from cytherea.schemas.clouds import Navigation
from scipy import integrate

VIEW = {"range_km": 1e6, "sub_lat_deg": 0, "sub_lon_deg": 0, "sun_lat_deg": 0, "sun_lon_deg": 30, "pixel_urad": 40}
AT = Navigation(**VIEW, time_s=0, radius_km=6131, centre_row=200.3, centre_col=190.6, north_deg=0, method="limb")


@pytest.mark.parametrize("albedo", [0.3, 0.92, 1.0])
def test_the_h_function_has_its_known_integral_and_end(albedo):
    total, _ = integrate.quad(lambda mu: h_function(mu, albedo), 0, 1)
    assert total == pytest.approx(2 / albedo * (1 - np.sqrt(1 - albedo)), rel=1e-6)
    assert h_function(1.0, 1.0) == pytest.approx(2.9078105291, abs=1e-6)


def test_perspective_is_exact_and_not_mirrored():
    near = Camera(AT.model_copy(update={"range_km": 20_000, "pixel_urad": 2000}))
    across_px = 6131 * np.sin(np.radians(40)) / (20_000 - 6131 * np.cos(np.radians(40))) / 2e-3
    assert near.to_image(direction([0, 40], [40, 0])) - [200.3, 190.6] == pytest.approx(
        np.array([[0, across_px], [-across_px, 0]]), abs=1e-6
    )
    assert near.to_ground(np.array([200.3, 190.6 + across_px]))[0] == pytest.approx(direction(0, 40))
    assert Camera(AT.model_copy(update={"north_deg": 90})).to_image(direction(40, 0))[1] > 250


@pytest.mark.parametrize("flattening", [0, 0.08])
def test_whole_grids_are_traced_as_single_points_are(flattening):
    view = {
        "range_km": 20_000,
        "pixel_urad": 2000,
        "north_deg": 70,
        "sub_lat_deg": 25,
        "sun_lon_deg": 50,
        "axis": (90, 260),
    }
    camera = Camera(AT.model_copy(update=view | {"flattening": flattening}))
    ground, outside_px = camera.to_ground(every_pixel((420, 400))[::3, ::3])
    assert np.array(camera.shading((420, 400), 3)) == pytest.approx(
        np.array([*camera.cosines(ground), outside_px]), abs=1e-4
    )
    lat_deg, lon_deg = np.arange(-88.0, 90, 4), np.arange(0.0, 360, 5)
    ground = direction(lat_deg[:, None], lon_deg + lat_deg[:, None] / 3)
    mu, mu0 = camera.cosines(ground)
    expected = np.where(((mu > 0.2) & (mu0 > 0.1))[..., None], camera.to_image(ground), -2)
    assert np.dstack(camera.graticule(lat_deg, lon_deg, (0.2, 0.1), lat_deg / 3)) == pytest.approx(expected, abs=1e-4)


def test_a_disc_off_the_axis_is_an_ellipse_whose_middle_is_beyond_the_planets_centre():
    view = {"range_km": 30_000, "pixel_urad": 1000, "axis": (200.3, 190.6 - 300), "north_deg": 40}
    camera, off, half = Camera(AT.model_copy(update=view)), np.arctan(0.3), np.arcsin(6131 / 30_000)
    ends = np.array([[200.3, 190.6 - 300 + 1000 * np.tan(off + side * half)] for side in (-1, 1)])
    assert camera.to_ground(ends)[1] == pytest.approx(0, abs=1e-6)
    down, right = camera.to_image(direction(0.001, 0)) - [200.3, 190.6]
    assert np.degrees(np.arctan2(right, -down)) == pytest.approx(40, abs=0.01)


def test_an_oblate_limb_is_fitted_as_an_ellipse():
    rows, cols = np.indices((420, 420))
    radius_px = 6131 / 1e6 / 40e-6
    outside_px = (np.hypot((rows - 200.3) / 0.95, cols - 190.6) - radius_px).clip(-9)
    oblate = AT.model_copy(update={"flattening": 0.05})
    shading = reflectance(*Camera(oblate).cosines(Camera(oblate).to_ground(every_pixel((420, 420)))[0]), 0.9)
    values = 100 * shading * (1 - np.exp(-np.exp(-outside_px / 0.8)))
    disc = find_disc(values, radius_px)
    found = fit_limb(
        values, oblate.model_copy(update={"centre_row": disc.centre[0], "centre_col": disc.centre[1]}), 0.9, False
    )
    assert (found.centre_row, found.centre_col) == pytest.approx((200.3, 190.6), abs=0.15)


def test_a_response_curve_comes_before_the_dark_frame():
    curve = np.array([[255.0, 1000], [0, 0], [100, 200]])
    assert linearise(np.array([[100.0, 255]]), curve, np.full((1, 2), 10.0), None).tolist() == [[180, 980]]


def test_dust_on_the_detector_gives_no_vector_even_in_a_calm():
    dust = log_level((1 + np.random.default_rng(1).normal(0, 0.05, (420, 420))).astype("f4"))
    calm, later = WindProfile(0 * LATITUDES_DEG, 0 * LATITUDES_DEG), AT.model_copy(update={"time_s": 5000})
    assert not len(track(Shot(dust, Camera(AT)), Shot(dust, Camera(later)), calm, 5))
    assert len(track(Shot(dust, Camera(AT)), Shot(np.roll(dust, -3, axis=1), Camera(later)), calm, 5)) > 50
    assert not len(track(Shot(dust, Camera(AT)), Shot(np.roll(dust, -9, axis=1), Camera(later)), calm, 5))
