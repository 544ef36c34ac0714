import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from cytherea import methods
from cytherea.methods.geometry.sphere import direction, lat_lon_deg, unit
from cytherea.schemas.errors import UnusableDataError
from scipy.optimize import fsolve

R, GM = 6051.0, 324858.592
ELEMENTS = methods.Ephemeris(
    energy_km2_s2=-8.23,
    pericentre_height_km=1000,
    peripole_deg=2,
    peripole_line=250,
    longitude_deg=40,
    pericentre_line=1500,
    gate_elements=7,
    look_deg=10,
)


def intersection(b_deg, l_deg, height_km):
    """Where the planet's sphere, the range sphere and the Doppler cone meet, in the frame of the orbit."""
    axis = GM / 8.23
    e = 1 - (R + 1000) / axis
    cos, sin = np.cos(np.radians(l_deg)), np.sin(np.radians(l_deg))
    station, heading = axis * (1 - e * e) / (1 + e * cos) * np.array([cos, sin, 0]), np.array([-sin, e + cos, 0])
    shown = R * direction(b_deg, l_deg)

    def misses(point):
        ray, own = point - station, shown - station
        slant = np.linalg.norm(ray)
        return [np.linalg.norm(point) - R - height_km, slant - np.linalg.norm(own), (ray - own) @ heading]

    return lat_lon_deg(fsolve(misses, shown, xtol=1e-11))


@pytest.mark.parametrize("place", [(1.6, 0.5, 3), (2.4, 35, 10), (-2.0, -30, -2), (3.1, -42, 6)])
def test_equation_2_is_where_two_spheres_and_a_cone_meet(place):
    b_deg, l_deg = methods.correct_for_relief(ELEMENTS, *place)
    assert (b_deg, l_deg % 360) == pytest.approx(intersection(*place), abs=1e-7)
    assert abs(b_deg - place[0]) > 0.05


@pytest.mark.parametrize("side", [1, -1])
def test_planet_coordinates_lead_back_to_the_panorama(side):
    elements = ELEMENTS.model_copy(update={"look_deg": 10 * side})
    b_deg, l_deg, height_km = side * np.array([1.5, 2, 2.8]), np.array([-35, 3, 30]), np.array([4, -1.5, 9])
    place = methods.orbital_to_planet(elements, b_deg, l_deg, height_km)
    assert np.allclose(methods.planet_to_orbital(elements, *place, height_km), [b_deg, l_deg], atol=2e-5)


def test_orbital_coordinates_are_right_handed_and_start_at_the_peripole_given():
    elements = ELEMENTS.model_copy(update={"peripole_line": 1500})
    assert methods.orbital_to_planet(elements, 1.5, 0) == pytest.approx((86.5, 130))
    here, ahead, aside = (direction(*methods.orbital_to_planet(elements, *at)) for at in ((1, 0), (1, 1), (2, 0)))
    assert np.cross(ahead - here, aside - here) @ here > 0


def test_equation_3_gives_the_known_resolution_at_1000_km():
    beam_deg = np.degrees(np.arcsin((R + 1000) / R * np.sin(np.radians(10)))) - 10
    assert methods.resolution_km(ELEMENTS, beam_deg, 0) == pytest.approx((1.16, 1.11), abs=0.006)


def test_only_the_bilinear_correction_takes_out_a_keystone():
    line, sample = (grid.ravel() for grid in np.meshgrid([10.0, 100, 190], np.linspace(20, 6000, 7)))

    def marks(line, sample):
        return 2.5 - 0.008 * line + 1e-5 * sample + 6e-8 * line * sample, -30 + 0.0079 * sample + 1e-4 * line

    frame, residual_px = methods.fit_film(line, sample, *marks(line, sample))
    assert np.abs(residual_px).max() < 1e-6
    assert frame.to_pixels(*marks(55, 3333)) == pytest.approx((55, 3333))
    assert frame.binned(3).to_orbital(2, 1000) == pytest.approx(marks(5, 2999))
    assert np.abs(methods.fit_film(line, sample, *marks(line, sample), "affine")[1]).max() > 1.5
    with pytest.raises(UnusableDataError, match="both edges"):
        methods.fit_film(line[::3], sample[::3], *marks(line[::3], sample[::3]))


def spotted(elements, places):
    """A panorama of bright spots at latitudes, longitudes and heights."""
    frame = methods.PixelFrame.regular(2.6, -6, 0.01)
    b_deg, l_deg = frame.to_orbital(*np.mgrid[1:200, 1:1200])
    spots = zip(*methods.planet_to_orbital(elements, *places), strict=True)
    glow = sum(np.exp(-((b_deg - b) ** 2 + (l_deg - along) ** 2) / 0.06**2) for b, along in spots)
    return methods.Panorama(np.exp(glow).astype(np.float32), frame, elements)


@pytest.mark.parametrize("order", [1, -1])
def test_in_an_anaglyph_level_ground_has_no_parallax_and_a_hill_stands_out(order):
    heights_km = np.array([0, 2.0, 0])
    places = (*methods.orbital_to_planet(ELEMENTS, [1.4, 1.6, 1.9], [-3, 0, 3], heights_km), heights_km)
    pair = [spotted(ELEMENTS, places), spotted(ELEMENTS.model_copy(update={"longitude_deg": 40.8}), places)]
    parallax_px = parallaxes_px(methods.anaglyph(*pair[::order]))
    assert np.abs(parallax_px[::2]).max() < 0.3
    assert parallax_px[1][1] > 1.5  # the left eye sees what is nearer farther to the right

    def radius_km(directions):
        return R + 2.0 * (unit(directions) @ direction(*places[:2])[1] > np.cos(100 / R))

    known_px = parallaxes_px(methods.anaglyph(*pair[::order], SimpleNamespace(radius_km=radius_km), parallax=5))
    assert np.allclose(known_px, [[0, 0], [0, 10 / 1.056], [0, 0]], atol=0.4)
    with pytest.raises(UnusableDataError, match="do not overlap"):
        methods.anaglyph(pair[0], replace(pair[0], elements=ELEMENTS.model_copy(update={"longitude_deg": 100})))


def parallaxes_px(picture):
    """Down and right, of the red spot from the cyan one, in each third of an anaglyph."""
    thirds = np.array_split(picture, 3)
    red, cyan = ([np.mean((part[..., band] > 128).nonzero(), axis=1) for part in thirds] for band in (0, 2))
    return np.subtract(red, cyan)


def test_the_library_is_loaded_only_when_used():
    code = "import sys, cytherea.methods; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-P", "-c", code], check=True)
    assert all(getattr(methods, name).__name__ == name for name in methods.__all__)
