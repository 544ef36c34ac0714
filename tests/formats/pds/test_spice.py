from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import spiceypy
from cytherea.formats.pds.spice import viewpoints
from cytherea.schemas.errors import InputError

# TDB is UTC + 64.184 s, with no periodic term.
LEAP_SECONDS = r"""KPL/LSK
\begindata
DELTET/DELTA_T_A = 32.184
DELTET/K = 0
DELTET/EB = 0
DELTET/M = ( 0 0 )
DELTET/DELTA_AT = ( 32, @1999-JAN-1 )
"""
# The axes are J2000's at TDB 0, and turn east at 0.1 degree a second so that light time shows.
CONSTANTS = r"""KPL/PCK
\begindata
BODY299_POLE_RA = ( -90 0 0 )
BODY299_POLE_DEC = ( 90 0 0 )
BODY299_PM = ( 0 8640 0 )
BODY299_RADII = ( 6000 6000 5000 )
"""
RANGE_KM = 10 * 299792.458  # ten seconds of light
TDB_100 = datetime(2000, 1, 1, 12, 0, 35, 816000)


def write_still_bodies(path, bodies, stop_s):
    handle = spiceypy.spkopn(str(path), "test", 0)
    for body, (centre, position_km) in bodies.items():
        states = [[*position_km, 0, 0, 0]] * 2
        spiceypy.spkw09(handle, body, centre, "J2000", -1000, stop_s, "still", 1, 2, states, [-1000, stop_s])
    spiceypy.spkcls(handle)


@pytest.fixture
def kernels(tmp_path):
    paths = [tmp_path / name for name in ("leap.tls", "venus.tpc", "planets.bsp", "craft.bsp")]
    paths[0].write_text(LEAP_SECONDS)
    paths[1].write_text(CONSTANTS)
    write_still_bodies(paths[2], {10: (0, [0, 0, 0]), 299: (0, [1e8, 0, 1e8])}, 9000)
    write_still_bodies(paths[3], {-76: (299, RANGE_KM * np.array([0, -np.sqrt(3) / 2, 0.5]))}, 1000)
    return paths


@pytest.mark.parametrize("spacecraft", ["-76", "Mars Science Laboratory"])
def test_the_view_is_of_venus_as_it_was_when_the_light_left(kernels, spacecraft):
    (view,) = viewpoints(kernels, spacecraft, [TDB_100])
    # The light left at TDB 90 s, when the planet had turned 9 degrees.
    expected = {"range_km": RANGE_KM, "sub_lat_deg": 30, "sub_lon_deg": 261, "sun_lat_deg": -45, "sun_lon_deg": 171}
    assert view.model_dump() == pytest.approx(expected, abs=1e-4)


def test_a_time_zone_is_honoured(kernels):
    zoned = (TDB_100 + timedelta(hours=3)).replace(tzinfo=timezone(timedelta(hours=3)))
    assert viewpoints(kernels, "-76", [zoned])[0].sub_lon_deg == pytest.approx(261)


def test_a_time_outside_the_orbit_has_no_view(kernels):
    late, covered = viewpoints(kernels, "-76", [TDB_100 + timedelta(hours=1), TDB_100])
    assert late is None
    assert covered.sub_lon_deg == pytest.approx(261)


@pytest.mark.parametrize(("left_out", "cause"), [(0, "leap seconds"), (1, "planetary-constants"), (3, "orbit of")])
def test_a_missing_kernel_is_asked_for_though_an_earlier_call_had_it(kernels, left_out, cause):
    viewpoints(kernels, "-76", [TDB_100])
    del kernels[left_out]
    with pytest.raises(InputError, match=cause):
        viewpoints(kernels, "-76", [TDB_100])


@pytest.mark.parametrize("spacecraft", ["Nautilus", "-77", ""])
def test_an_unknown_spacecraft_is_refused(kernels, spacecraft):
    with pytest.raises(InputError, match=f'craft.bsp.*"{spacecraft}"'):
        viewpoints(kernels, spacecraft, [TDB_100])


@pytest.mark.parametrize(
    ("index", "damage"),
    [
        (1, lambda data: b"<html>Not found</html>\n"),
        (1, lambda data: data + b"BODY299_GM = ( 1 oops )\n"),
        (2, lambda data: data[:3100]),
        (2, lambda data: data[:100]),
        (2, lambda data: b"DAFETF NAIF DAF ENCODED TRANSFER FILE\n"),
    ],
)
def test_a_damaged_kernel_is_named_and_nothing_stays_loaded(kernels, index, damage):
    kernels[index].write_bytes(damage(kernels[index].read_bytes()))
    with pytest.raises(InputError) as caught:
        viewpoints(kernels, "-76", [TDB_100])
    assert caught.value.path == kernels[index]
    assert spiceypy.ktotal("ALL") == 0
    assert not spiceypy.expool("BODY299_PM")
