"""The range-Doppler core and the frames, against others' results. `pytest -s` prints the figures."""

import json
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import spiceypy
from cytherea.formats.magellan.arcdr import read_arcdr
from cytherea.methods.geometry.intersection import intersect
from cytherea.methods.geometry.range_doppler import geocode, locate, observe, time_of_closing
from cytherea.methods.geometry.rotation import IAU_1982, IAU_1985, IAU_2015
from cytherea.methods.geometry.sphere import direction, length, unit
from cytherea.methods.geometry.trajectory import Trajectory
from cytherea.methods.magellan.arcdr import ephemeris_of
from cytherea.methods.magellan.bursts import burst_times
from cytherea.methods.magellan.passes import likely_span
from cytherea.schemas.errors import UnusableDataError
from cytherea.schemas.magellan import Ephemeris
from scipy.interpolate import PPoly, make_interp_spline
from scipy.spatial.transform import Rotation

TIMES_S = np.array([-5.05e8, -2.9e8, -2.4e8, 0])


def real_ephemeris(shared, name):
    return ephemeris_of(read_arcdr(shared / f"data/magellan/arcdr/{name}.lbl"))


def test_the_time_of_a_closing_speed_on_a_straight_line_is_the_analytic_one():
    breaks = np.array([0.0, 100])
    line = Trajectory(PPoly(np.array([[[8.0, 0, 0]], [[0, 0, 300]]]), breaks), PPoly(np.array([[[8.0, 0, 0]]]), breaks))
    x = np.array([[100.0, 400, 700], [-500, 2000, np.nan]])
    points = np.stack(np.broadcast_arrays(x, 400.0, 0.0), axis=-1)
    found_s = time_of_closing(points, 1.0, line)
    assert found_s[0] == pytest.approx((x[0] - 500 * np.tan(np.arcsin(1 / 8))) / 8, abs=1e-9)
    assert np.isnan(found_s[1]).all()
    assert np.isnan(time_of_closing(points, 9.0, line)).all()  # faster than the station flies


@pytest.mark.parametrize("order", [np.sort, np.asarray])
def test_times_and_ranges_on_a_circular_orbit_are_the_analytic_ones_in_any_order(order):
    time_s, rate, rng = np.arange(0.0, 101, 5), 1e-3, np.random.default_rng(0)
    cos, sin = np.cos(rate * time_s), np.sin(rate * time_s)
    path = Trajectory.through(time_s, 7000 * np.c_[cos, sin, 0 * cos], 7000 * rate * np.c_[-sin, cos, 0 * cos])
    true_s, aside_km = order(rng.uniform(-5, 105, 20_000)), rng.uniform(200, 600, 20_000)
    found_s, range_km = geocode(np.c_[6000 * np.cos(rate * true_s), 6000 * np.sin(rate * true_s), aside_km], 0.0, path)
    flown = (true_s > 0) & (true_s < 100)
    assert np.abs(found_s - true_s)[flown].max() < 1e-6
    assert np.abs(range_km - np.hypot(1000, aside_km))[flown].max() < 1e-6
    assert np.isnan([found_s[~flown], range_km[~flown]]).all()


@pytest.mark.shared
def test_the_sentinel_1_geolocation_grid_is_met_to_1_cm(shared):
    root = ElementTree.parse(next((shared / "data/sar").glob("s1a-*.xml")))
    orbit, grid = root.findall(".//orbitList/orbit"), root.findall(".//geolocationGridPoint")

    def numbers(nodes, *keys):
        return np.array([[float(node.findtext(key, "")) for key in keys] for node in nodes])

    def seconds(nodes, key):
        times = np.array([node.findtext(key) for node in nodes], "datetime64[us]")
        return (times - np.datetime64("2022-01-04T17:05")) / np.timedelta64(1, "s")

    states = (numbers(orbit, *(f"{name}/{axis}" for axis in "xyz")) for name in ("position", "velocity"))
    path = Trajectory.through(seconds(orbit, "time"), *states)
    to_earth = pyproj.Transformer.from_crs(4979, 4978)
    point_m = np.column_stack(to_earth.transform(*numbers(grid, "latitude", "longitude", "height").T))
    stated_s, stated_m = seconds(grid, "azimuthTime"), numbers(grid, "slantRangeTime")[:, 0] * 299_792_458 / 2

    time_s = time_of_closing(point_m, 0.0, path)
    range_m = np.abs(observe(point_m, *path.at(time_s))[0] - stated_m).max()
    along_m = np.abs(time_s - stated_s).max() * 7600
    located = locate(*path.at(stated_s), stated_m, np.zeros(len(grid)), length(point_m), left=False)
    ground_m = length(located - point_m).max()
    print(f"Sentinel-1: range {range_m * 1e3:.2f} mm, along {along_m * 1e3:.1f} mm, ground {ground_m * 1e3:.1f} mm")
    assert len(grid) == 210
    assert max(range_m, along_m, ground_m) < 0.01


@pytest.mark.shared
def test_a_mini_rf_point_of_usgscsm_is_met_to_a_tenth_of_a_pixel(shared):
    image = json.loads((shared / "data/sar/orbitalSar.json").read_text())
    body, orbit, start_s = image["body_rotation"], image["instrument_position"], image["starting_ephemeris_time"]
    constant = np.reshape(body["constant_rotation"], (3, 3))
    turn = constant @ Rotation.from_quat(body["quaternions"], scalar_first=True).as_matrix()
    position, velocity = np.array(orbit["positions"]), np.array(orbit["velocities"])
    states = (position, velocity - np.cross(body["angular_velocities"], position))
    since_s = np.subtract(orbit["ephemeris_times"], start_s)
    path = Trajectory.through(since_s, *(1000 * np.einsum("nij,nj->ni", turn, state) for state in states))
    point_m = np.array([-1520427.292, -450240.981, 710030.047])

    time_s = time_of_closing(point_m, 0.0, path)
    cubics = make_interp_spline(image["range_conversion_times"], image["range_conversion_coefficients"], 1)
    roots = (np.polynomial.Polynomial(cubics(start_s + time_s)) - observe(point_m, *path.at(time_s))[0]).roots()
    line, sample = time_s / image["line_exposure_duration"] + 0.5, roots[np.abs(roots).argmin()].real / 7.5 + 0.5
    print(f"Mini-RF: line {line - 500:+.3f} px, sample {sample - 500:+.3f} px")
    assert np.hypot(line - 500, sample - 500) < 0.1


@pytest.mark.shared
def test_real_nadir_points_lie_under_the_spacecraft_in_iau_1985_only(shared):
    table = read_arcdr(shared / "data/magellan/arcdr/adf00376.lbl")
    orbit, stated = ephemeris_of(table), direction(table.columns["lat_deg"], table.columns["lon_deg"])
    states = (orbit.time_s, orbit.position_j2000_km, orbit.velocity_j2000_km_s)
    right, wrong = (length(unit(model.to_body(*states)[0]) - stated) * 6051e3 for model in (IAU_1985, IAU_2015))
    print(f"{len(right)} nadir points: at most {right.max():.1f} m; in IAU 2015, a median of {np.median(wrong):.0f} m")
    assert right.max() < 5
    assert np.median(wrong) > 2000


@pytest.mark.parametrize(
    ("model", "constants"),
    [
        pytest.param(IAU_2015, None, marks=pytest.mark.shared),
        (IAU_1985, (272.69, 67.17, 160.39, -1.4813291)),
        (IAU_1982, (272.78, 67.21, 159.91, -1.4814205)),
    ],
)
def test_frames_turn_states_as_spice_does(shared, tmp_path, model, constants):
    kernel = shared / "data/sar/pck00010.tpc"
    if constants:
        text = "BODY299_POLE_RA = ( {} 0 0 )\nBODY299_POLE_DEC = ( {} 0 0 )\nBODY299_PM = ( {} {} 0 )\n"
        (kernel := tmp_path / "venus.tpc").write_text("KPL/PCK\n\\begindata\n" + text.format(*constants))
    states = np.random.default_rng(0).normal(size=(len(TIMES_S), 6)) * np.repeat([4000, 5], 3)
    spiceypy.furnsh(str(kernel))
    try:
        expected = np.array(
            [spiceypy.sxform("J2000", "IAU_VENUS", t) @ s for t, s in zip(TIMES_S, states, strict=True)]
        )
    finally:
        spiceypy.unload(str(kernel))
    error = np.abs(np.hstack(model.to_body(TIMES_S, states[:, :3], states[:, 3:])) - expected)
    print(f"{model.name} against SPICE: {error[:, :3].max() * 1e6:.1e} mm")
    assert error.max() < 1e-8
    assert np.hstack(model.to_j2000(TIMES_S, expected[:, :3], expected[:, 3:])) == pytest.approx(states, abs=1e-8)


def test_iau_1982_converts_as_the_venera_archives_matrix_does():
    venera_to_vbf85 = [
        (0.999997087, -0.002380124, -0.000398768),
        (0.002379790, 0.999996819, -0.000836184),
        (0.000400757, 0.000835233, 0.999999571),
    ]
    ours = IAU_1982.convert(np.eye(3), IAU_1985, -16 * 365.25 * 86400)  # the start of 1984, during the survey
    x_km, y_km, spin_km = Rotation.from_matrix(venera_to_vbf85 @ ours).as_rotvec() * 6051
    print(f"IAU 1982 against the archive's turn of 15 km: pole {np.hypot(x_km, y_km):.2f} km, spin {spin_km:.2f} km")
    assert np.hypot(x_km, y_km) < 1.5  # the poles are published to 0.01 degree, which is 1.06 km
    assert abs(spin_km) < 0.5


@pytest.mark.shared
@pytest.mark.parametrize("name", ["rdf00581", "rdf00582", "rdf04170"])
def test_records_twice_as_dense_as_real_radiometry_are_timed(shared, name):
    real = real_ephemeris(shared, name)
    rows = np.flatnonzero(np.abs(real.footprint[:, 2]) < np.sin(np.radians(89)))  # the limit of sinusoidal records
    halved = Ephemeris(*(values[rows[::2]] for values in vars(real).values()))
    error_s = np.abs(burst_times(real.footprint[rows[:-1]], halved) - real.time_s[rows[:-1]])
    blind = Ephemeris(real.time_s, real.position_j2000_km, real.velocity_j2000_km_s, real.footprint * np.nan)
    abeam_s = np.abs(burst_times(real.footprint[20:-20], blind) - real.time_s[20:-20])
    print(
        f"{name}: 99% within {np.percentile(error_s, 99):.3f} s, all within {error_s.max():.2f} s;"
        f" taken as abeam, a median of {np.median(abeam_s):.2f} s, all within {abeam_s.max():.1f} s"
    )
    assert np.percentile(error_s, 99) < 0.05
    assert error_s.max() < 1
    assert np.median(abeam_s) < 1
    start_s, stop_s = likely_span(int(name[3:]))
    assert start_s < real.time_s[0] < real.time_s[-1] < stop_s


@pytest.mark.shared
@pytest.mark.parametrize("kept", [np.r_[:1000], np.r_[:1000, 1300:2000]], ids=["beyond the end", "in a gap"])
def test_ground_that_the_radiometry_skips_is_refused(shared, kept):
    real = real_ephemeris(shared, "rdf00582")
    with pytest.raises(UnusableDataError, match="does not cover"):
        burst_times(real.footprint[990:1060], Ephemeris(*(values[kept] for values in vars(real).values())))


class Relief:
    def __init__(self, height_km):
        self.height_km = height_km

    def radius_km(self, directions):
        return 6051 + self.height_km(directions[..., 0])

    sigma_km = radius_km


def seen_at_25_deg(x_km):
    return lambda radius: np.stack([x_km + (radius - 6051) / np.tan(np.radians(25)), 0 * radius, radius], axis=-1)


@pytest.mark.parametrize("slope_deg", [-80, -60, -30, 15, 22, 24.9, 25, 40, 70])
def test_a_steep_plane_is_met_where_it_is_or_not_at_all(slope_deg):
    x_km, rise = np.linspace(0.1, 1, 10), np.tan(np.radians(slope_deg))
    found = intersect(seen_at_25_deg(x_km), Relief(lambda x: rise * x), np.full(10, 6051.0))
    met = np.isfinite(found[:, 0])
    assert met.all() or slope_deg > 24  # from 25 degrees, the slope lies over
    assert found[met, 0] * (1 - rise / np.tan(np.radians(25))) == pytest.approx(x_km[met], abs=1e-4)


def test_on_cliffs_every_point_found_is_on_the_ground():
    x_km, relief = np.linspace(0, 9, 2000), Relief(lambda x: np.tanh(8 * np.sin(x)))
    found = intersect(seen_at_25_deg(x_km), relief, np.full(2000, 6051.0))
    met = np.isfinite(found[:, 0])
    assert met.mean() > 0.99
    assert relief.radius_km(found[met]) == pytest.approx(found[met, 2], abs=1e-4)
