import numpy as np
import pytest
from cytherea.formats.magellan.arcdr import read_arcdr
from cytherea.methods.geometry.rotation import IAU_1985
from cytherea.methods.geometry.sphere import direction, dot, east_north, unit
from cytherea.methods.region.frame import frame_over, geometry_of
from cytherea.methods.region.nominal import nominal_track
from cytherea.schemas.region import TrackFrame


def radiometry(shared, orbit, south_deg, north_deg):
    table = read_arcdr(shared / f"data/magellan/arcdr/rdf{orbit:05d}.lbl").columns
    rows = table["usable"] & (table["lat_deg"] > south_deg) & (table["lat_deg"] < north_deg)
    return {name: values[rows] for name, values in table.items()}


@pytest.mark.shared
@pytest.mark.parametrize(
    ("look", "orbit", "latitudes", "most_turn_deg"),
    [
        ("left", 582, (-90, 85), 1.5),
        ("left", 582, (85, 88), 3),
        ("left", 590, (-90, 85), 1.5),
        ("left", 1761, (-75, 10), 2),  # further north its incidence is up to 0.34 degree from that of orbit 582
        ("left", 1761, (-90, -60), 5.5),
        ("stereo", 4177, (-90, 75), 1.5),
        ("stereo", 4290, (-90, 75), 1.5),
    ],
)
def test_the_nominal_orbit_sees_as_the_real_radiometry_did(shared, look, orbit, latitudes, most_turn_deg):
    table = radiometry(shared, orbit, *latitudes)
    lat_deg, lon_deg, time_s = (table[name] for name in ("lat_deg", "lon_deg", "time_s"))
    names = ("position_{}_j2000_km", "velocity_{}_j2000_km_s")
    position, velocity = IAU_1985.to_body(time_s, *(np.transpose([table[n.format(a)] for a in "xyz"]) for n in names))
    ground, track = direction(lat_deg, lon_deg), nominal_track(look, lat_deg)
    toward = dot(east_north(ground), (position - 6051 * ground)[:, None])
    turn_deg = np.degrees(np.arccos(np.clip(dot(unit(toward), track.toward), -1, 1)))
    assert np.percentile(np.abs(track.incidence_deg - table["incidence_deg"]), 99) < 0.3
    assert np.percentile(turn_deg, 99) < most_turn_deg
    assert np.abs(np.arctan(track.climb) - np.arcsin(dot(unit(position), unit(velocity)))).max() < np.radians(1)
    drift_km = (
        np.radians(lon_deg - track.lon_deg - np.median(lon_deg - track.lon_deg)) * 6051 * np.cos(np.radians(lat_deg))
    )
    assert np.abs(drift_km).max() < 25  # over thousands of km


@pytest.mark.shared
@pytest.mark.parametrize(("orbit", "south_deg"), [(1761, -79.3), (1761, -77), (1761, -73), (1761, -66), (582, 84.5)])
def test_a_real_swath_runs_down_a_frames_columns_near_the_poles(shared, orbit, south_deg):
    table = radiometry(shared, orbit, south_deg, south_deg + 2)
    ground = direction(table["lat_deg"], table["lon_deg"])
    geometry = geometry_of(frame := frame_over("left", None, ground))
    rows, cols = geometry.positions(ground)
    assert np.ptp(cols) * geometry.at(rows, geometry.col_km).mean() < 7  # km, over 210 km of latitude
    assert rows.min() > -0.1 and rows.max() < frame.rows and cols.min() > -0.1 and cols.max() < frame.cols
    assert np.allclose(geometry.directions(rows, cols), ground)


def test_the_maxwell_profile_reverses_the_parallax_in_the_north_and_a_frame_keeps_it():
    lat_deg = np.array([25.0, 35, 45, 55, 65, 75])
    left, maxwell = nominal_track("left", lat_deg), nominal_track("stereo", lat_deg, "maxwell")
    assert (maxwell.incidence_deg > left.incidence_deg).tolist() == [False, False, True, True, True, True]
    frame = frame_over("stereo", "maxwell", direction([64.9, 65.1], [3.0, 4.0]))
    stored = TrackFrame.model_validate_json(frame.model_dump_json())
    assert stored == frame and geometry_of(stored).track.incidence_deg == pytest.approx(33.4, abs=0.3)


def test_the_right_look_is_from_the_east_and_a_given_incidence_is_taken():
    left, right = (nominal_track(look, np.array([-30.0, 40.0]), 33.0) for look in ("left", "right"))
    assert (left.toward[:, 0] < -0.98).all() and (right.toward[:, 0] > 0.98).all()
    assert np.allclose([left.incidence_deg, right.incidence_deg], 33)
