import numpy as np
import pytest
from cytherea.formats.magellan.arcdr import read_arcdr
from cytherea.methods.geometry.rotation import IAU_1985
from cytherea.methods.geometry.sphere import direction, dot, east_north, unit
from cytherea.methods.region.nominal import nominal_track


@pytest.mark.shared
@pytest.mark.parametrize(("look", "orbit"), [("left", 582), ("left", 590), ("stereo", 4177), ("stereo", 4290)])
def test_the_nominal_orbit_sees_as_the_real_radiometry_did(shared, look, orbit):
    table = read_arcdr(shared / f"data/magellan/arcdr/rdf{orbit:05d}.lbl").columns
    rows = table["usable"] & (table["lat_deg"] < 75)
    lat_deg, lon_deg, time_s = (table[name][rows] for name in ("lat_deg", "lon_deg", "time_s"))
    names = ("position_{}_j2000_km", "velocity_{}_j2000_km_s")
    position, velocity = IAU_1985.to_body(
        time_s, *(np.transpose([table[n.format(a)][rows] for a in "xyz"]) for n in names)
    )
    ground, track = direction(lat_deg, lon_deg), nominal_track(look, lat_deg)
    toward = dot(east_north(ground), (position - 6051 * ground)[:, None])
    turn_deg = np.degrees(np.arccos(np.clip(dot(unit(toward), track.toward), -1, 1)))
    assert np.percentile(np.abs(track.incidence_deg - table["incidence_deg"][rows]), 99) < 0.3
    assert np.percentile(turn_deg, 99) < 1.5
    assert np.abs(np.arctan(track.climb) - np.arcsin(dot(unit(position), unit(velocity)))).max() < np.radians(1)
    drift_km = (
        np.radians(lon_deg - track.lon_deg - np.median(lon_deg - track.lon_deg)) * 6051 * np.cos(np.radians(lat_deg))
    )
    assert np.abs(drift_km).max() < 25  # over thousands of km


def test_the_right_look_is_from_the_east_and_a_given_incidence_is_taken():
    left, right = (nominal_track(look, np.array([-30.0, 40.0]), 33.0) for look in ("left", "right"))
    assert (left.toward[:, 0] < -0.98).all() and (right.toward[:, 0] > 0.98).all()
    assert np.allclose([left.incidence_deg, right.incidence_deg], 33)
