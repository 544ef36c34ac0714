"""The sensor model against an orbit integrated from Newton's law and a numerical range-Doppler solution."""

import numpy as np
import pytest
from cytherea.methods.venera.sensor import PARAMETERS, StripModel
from cytherea.schemas.venera import Ephemeris
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from scipy.spatial.transform import Rotation

GM, RADIUS_KM, LINE_S, ELEMENT_KM, SPIN_DEG_PER_S = 324858.592, 6051.0, 0.296, 0.462, 1.4814 / 86400
ORBIT = {
    "energy_km2_s2": -8.24,
    "pericentre_height_km": 1010.0,
    "peripole_deg": 2.4,
    "peripole_line": 410.0,
    "longitude_deg": 357.0,
    "pericentre_line": 1690.0,
    "gate_elements": 17.3,
    "look_deg": 10.0,
}


def station(orbit, line):
    """Position and velocity in a frame whose x points to the pericentre and whose z is the orbit's axis."""
    radius_km = RADIUS_KM + orbit["pericentre_height_km"]
    start = [radius_km, 0, 0, 0, np.sqrt(2 * GM / radius_km + orbit["energy_km2_s2"]), 0]
    state = solve_ivp(
        lambda _, s: [*s[3:], *(-GM * s[:3] / np.linalg.norm(s[:3]) ** 3)],
        (0, (line - orbit["pericentre_line"]) * LINE_S),
        start,
        "DOP853",
        rtol=1e-13,
        atol=1e-12,
    ).y[:, -1]
    return state[:3], state[3:]


def range_doppler_point(orbit, line, sample, radius_km):
    position, velocity = station(orbit, line)
    range_km = orbit["pericentre_height_km"] + (sample - orbit["gate_elements"]) * ELEMENT_KM
    up, aside = position / np.linalg.norm(position), np.array([0, 0, np.sign(orbit["look_deg"])])
    across = np.arccos((position @ position + RADIUS_KM**2 - range_km**2) / (2 * np.linalg.norm(position) * RADIUS_KM))
    bare = RADIUS_KM * (up * np.cos(across) + aside * np.sin(across))
    point, *_ = fsolve(
        lambda p: [np.linalg.norm(p) - radius_km, np.linalg.norm(p - position) - range_km, velocity @ (p - bare)],
        bare,
        xtol=1e-13,
        full_output=True,
    )
    peripole, tilt = station(orbit, orbit["peripole_line"])[0], np.radians(orbit["peripole_deg"])
    in_plane = Rotation.from_euler("z", -np.arctan2(peripole[1], peripole[0])).apply(point)
    axes = np.array([[0, np.sin(tilt), np.cos(tilt)], [1, 0, 0], [0, np.cos(tilt), -np.sin(tilt)]])
    node_deg = orbit["longitude_deg"] + SPIN_DEG_PER_S * LINE_S * (line - orbit["peripole_line"])
    return Rotation.from_euler("z", node_deg, degrees=True).apply(in_plane @ axes)


def in_the_beam(orbit, line):
    height_km = np.linalg.norm(station(orbit, line)[0]) - RADIUS_KM
    return (1.02 * height_km - orbit["pericentre_height_km"]) / ELEMENT_KM + orbit["gate_elements"]


@pytest.mark.parametrize("look_deg", [10.0, -10.0])
@pytest.mark.parametrize("height_km", [-2.0, 0.0, 10.0])
@pytest.mark.parametrize("line", [1.0, 410.5, 1700.0, 3200.0])
def test_both_directions_agree_with_range_and_doppler_to_some_metres(look_deg, height_km, line):
    orbit = ORBIT | {"look_deg": look_deg}
    model, image = StripModel(Ephemeris(**orbit)), np.array([line, in_the_beam(orbit, line)])
    point = range_doppler_point(orbit, *image, RADIUS_KM + height_km)
    assert np.linalg.norm(model.to_ground(image, RADIUS_KM + height_km) - point) < 0.005
    assert model.to_image(point) == pytest.approx(image, abs=0.005)


@pytest.mark.parametrize("line", [100.0, 3000.0])
def test_derivatives_are_those_of_the_numerical_solution(line):
    image, radius_km = np.array([line, in_the_beam(ORBIT, line)]), RADIUS_KM + 3
    found = StripModel(Ephemeris(**ORBIT)).derivatives(image[None], np.array([radius_km]))[0]
    for name, derivative in zip([*PARAMETERS, "radius"], found.T, strict=True):
        before, after = (
            range_doppler_point(
                ORBIT | {name: ORBIT.get(name, 0) + step}, *image, radius_km + step * (name == "radius")
            )
            for step in (-0.002, 0.002)
        )
        expected = (after - before) / 0.004
        assert np.linalg.norm(derivative - expected) < 0.003 * np.linalg.norm(expected), name


def test_incidence_is_the_angle_between_the_vertical_and_the_station():
    image = np.array([2500.0, in_the_beam(ORBIT, 2500.0)])
    station_km = np.linalg.norm(station(ORBIT, 2500.0)[0])
    range_km = 1.02 * (station_km - RADIUS_KM)
    expected = np.degrees(np.arccos((station_km**2 - RADIUS_KM**2 - range_km**2) / (2 * RADIUS_KM * range_km)))
    view = StripModel(Ephemeris(**ORBIT)).view(range_doppler_point(ORBIT, *image, RADIUS_KM))
    assert view.incidence_deg == pytest.approx(expected, abs=0.001)


def test_a_range_too_short_to_reach_the_ground_has_no_point():
    assert np.isnan(StripModel(Ephemeris(**ORBIT)).to_ground(np.array([1690.0, 0.0]), RADIUS_KM)).all()
