import struct
from dataclasses import replace

import numpy as np
import pytest
from cytherea.formats.magellan.arcdr import read_arcdr
from cytherea.formats.magellan.fbidr import read_bidr
from cytherea.methods.geometry.projection import grid_directions
from cytherea.methods.geometry.sphere import direction, dot, lat_lon_deg, length, unit
from cytherea.methods.relief.surface import Relief
from cytherea.schemas.errors import InputError
from cytherea.simulate.magellan import records
from cytherea.simulate.magellan.block import simulate_magellan
from cytherea.simulate.magellan.ground import Landscape, block_grid
from cytherea.simulate.magellan.orbits import Flight, plan_block
from cytherea.simulate.magellan.radar import Faults, image_strip, speckle
from cytherea.simulate.magellan.writers import encode_vax, write_arcdr, write_bidr

FAULTLESS = Faults(0.0, 0.0, ())


def scene(right_looking=False):
    """The later cycle's one orbit, with no error, over blank ground at 0 N, 80 E."""
    block = plan_block(np.random.default_rng(0), 0, 80, 1, 120, right_looking)
    grid = block_grid(block, 0, 80)
    return replace(block[1], errors=np.zeros(6)), Landscape(grid, *np.zeros((2, *grid.shape), np.float32))


def image(one, ground, faults=FAULTLESS):
    return image_strip(np.random.default_rng(0), ground, Relief.level(0, 0.0), one, faults)


def power(strip):
    return np.where(strip.counts > 0, 10 ** ((0.2 * strip.counts - 20.2) / 10), np.nan)


@pytest.mark.parametrize(
    ("value", "stored"),
    [
        (-293312207.9465105, "8bceb6dc927f1874"),
        (853.3508451188563, "55457456153fc0dc"),
        (217.25750732421875, "5944ec41"),
        (0.0, "00000000"),
    ],
)
def test_vax_numbers_have_the_bytes_of_a_real_file(value, stored):
    assert encode_vax(value, len(stored) // 2).tobytes().hex() == stored


@pytest.mark.parametrize("value", [np.nan, 2e38])
def test_a_number_that_a_vax_cannot_hold_is_refused(value):
    with pytest.raises(ValueError, match="VAX"):
        encode_vax(value, 8)


@pytest.mark.shared
@pytest.mark.parametrize(("name", "start", "width"), [("adf00376.3", 500, 1032), ("rdf04170.1", 474, 264)])
def test_a_real_table_is_written_back_with_its_own_bytes(shared, tmp_path, name, start, width):
    [real] = (shared / "data/magellan/arcdr").rglob(name)
    table = read_arcdr(real)
    write_arcdr(tmp_path / name, table)
    count = len(read_arcdr(tmp_path / name).columns["time_s"])
    given, written = (np.fromfile(p, np.uint8, count * width, offset=start) for p in (real, tmp_path / name))
    known = np.r_[:28, 32:104]
    assert count == len(table.columns["time_s"])
    assert np.array_equal(given.reshape(-1, width)[:, known], written.reshape(-1, width)[:, known])


@pytest.mark.parametrize(("lat_deg", "altitude_km", "look_deg"), [(60, 1009, 23.6), (10, 294, 43.3), (-40, 1013, 23.3)])
def test_the_orbit_has_the_missions_altitude_and_look_angle(lat_deg, altitude_km, look_deg):
    flight = Flight(1000, 30.0)
    time_s = flight.time_at(np.array([float(lat_deg)]), nadir=True)
    position_km, velocity = flight.states(time_s)
    sight = unit(6051 * flight.aim(time_s) - position_km)
    assert length(position_km) - 6051 == pytest.approx(altitude_km, rel=0.03)
    assert np.degrees(np.arccos(-dot(sight, unit(position_km)))) == pytest.approx(look_deg, abs=0.4)
    assert velocity[0, 2] < 0 < np.cross(position_km, sight)[0, 2]  # flying south, and looking east
    before, after = (flight.states(time_s + step)[0] for step in (-0.5, 0.5))
    assert after - before == pytest.approx(velocity, abs=1e-5)


@pytest.mark.parametrize("right_looking", [False, True])
def test_a_raised_target_is_written_nearer_the_radar(tmp_path, right_looking):
    one, ground = scene(right_looking)
    row, col = ground.grid.rows // 2, ground.grid.cols // 2
    ground.height_km[:] = 0.5
    ground.tone_db[row - 2 : row + 3, col - 2 : col + 3] = 20
    write_bidr(tmp_path / "FILE_15", image(one, ground), not right_looking)
    strip = read_bidr(tmp_path / "FILE_15")
    rows, cols = np.nonzero(power(strip) > 25)
    north_km = (strip.layout.top_line - rows.mean()) * 0.075
    east_km = (strip.rows.first_pixel[rows] + cols).mean() * 0.075
    lat_deg, lon_deg = lat_lon_deg(grid_directions(ground.grid, np.array(row), np.array(col)))
    moved_km = np.array([north_km, east_km]) - 6051 * np.radians([lat_deg, lon_deg - strip.layout.meridian_deg])
    # The track runs 4.5 degrees east of south, and 0.5 km less of air shortens the range by 2%.
    expected_km = 1.02 * 0.5 / np.tan(np.radians(25)) * np.array([0.078, 0.997]) * (1 if right_looking else -1)
    assert moved_km == pytest.approx(expected_km, abs=0.04)


def test_a_slope_is_shaded_by_muhlemans_law_and_by_its_foreshortening():
    one, ground = scene()
    level = np.nanmean(power(image(one, ground))[:, 200:312])
    ground.height_km[:] = np.tan(np.radians(5)) * 0.075 * (np.arange(ground.grid.cols) - ground.grid.cols / 2)
    facing = np.nanmean(power(image(one, ground))[:, 200:312])
    incidence = np.radians([20, 25])
    law = np.cos(incidence) / (np.sin(incidence) + 0.111 * np.cos(incidence)) ** 3 / np.sin(incidence)
    assert level == pytest.approx(1, abs=0.05)
    assert facing / level == pytest.approx(law[0] / law[1], rel=0.04)


def test_speckle_has_five_looks():
    assert 1 / speckle(np.random.default_rng(0), (300, 300)).var() == pytest.approx(5, rel=0.05)


def test_gain_ramp_and_a_lost_burst_reach_the_file(tmp_path):
    one, ground = scene()
    write_bidr(tmp_path / "FILE_15", image(one, ground, Faults(2.0, 3.0, (1,))))
    strip, content = read_bidr(tmp_path / "FILE_15"), (tmp_path / "FILE_15").read_bytes()
    west_db, east_db = (10 * np.log10(np.nanmean(half)) for half in np.hsplit(power(strip), 2))
    assert (west_db, east_db) == pytest.approx((1.25, 2.75), abs=0.25)
    assert np.diff(strip.rows.burst).tolist() == [2] and not strip.counts[40:80].any()
    assert content[:20] == b"NJPL1I000104%08d" % (72 + 40 * 516) and len(content) % 32500 == 0
    assert struct.unpack_from("<3H2B2H", content, 20) == (2, 68, 4579, 2, 64, 40, 516)


def test_radiometry_has_a_row_for_two_records_and_numbers_of_its_own():
    one, ground = scene()
    columns = records.radiometry(one).columns
    assert np.diff(columns["time_s"]) == pytest.approx(2 * np.diff(one.time_s).mean(), rel=1e-3)
    assert not set(columns["number"]) & set(image(one, ground).rows.burst)
    assert length(direction(columns["lat_deg"], columns["lon_deg"]) - direction(0, 80)).min() * 6051 < 8


def test_altimetry_gives_the_ground_except_in_its_pits_and_flagged_rows():
    block = plan_block(np.random.default_rng(0), 0, 80, 1, 120, False)
    grid = block_grid(block, 0, 80).coarser(8).window(-200, -100, 400, 260)
    region = Landscape(grid, np.full(grid.shape, 1.5), np.zeros(grid.shape))
    rng = np.random.default_rng(0)
    tables = [records.altimetry(rng, region, flight).columns for flight in records.altimeter_flights(region, block)]
    radius_km, flags, pit, lon_deg = (
        np.concatenate([table[name] for table in tables]) for name in ("radius_km", "flags", "pit", "lon_deg")
    )
    flagged = flags & 0x20 > 0
    assert np.abs(lon_deg - 80).max() < 0.8
    assert radius_km[~pit & ~flagged] == pytest.approx(6052.5, abs=0.1)
    assert radius_km[pit].max() < 6049.6 and radius_km[flagged].min() > 6054


def test_a_new_block_replaces_an_old_one_but_not_a_users_file(tmp_path):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    small = {"orbits": 1, "lines": 320}
    simulate_magellan(tmp_path, **small)
    first = files()
    simulate_magellan(tmp_path, **small, right_looking=True)
    assert sorted(path.name for path in (tmp_path / "bidr").iterdir()) == ["F1000_1", "F2790_1"]
    simulate_magellan(tmp_path, **small)
    assert files() == first
    (tmp_path / "bidr/notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"bidr/notes\.txt"):
        simulate_magellan(tmp_path, **small)
    assert first.items() <= files().items()


def test_a_latitude_that_the_strips_cannot_reach_is_refused(tmp_path):
    with pytest.raises(InputError, match="lat_deg = -85"):
        simulate_magellan(tmp_path / "block", lat_deg=-85)
    assert not (tmp_path / "block").exists()
