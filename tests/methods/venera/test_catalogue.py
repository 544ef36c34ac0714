"""Catalogue repair, and the turns, sectors and closure that are reported with the catalogue."""

import numpy as np
import pytest
from cytherea.methods.geometry.sphere import direction, east_north, from_polar_km
from cytherea.methods.venera import sectors
from cytherea.methods.venera.catalogue import repair_catalogue
from cytherea.schemas.venera import CatalogueRow


def row(day, station=16, **changes):
    values = {"energy_km2_s2": -8.24, "pericentre_height_km": 1000 + day, "peripole_deg": 2.5, "peripole_line": 420}
    values |= {"longitude_deg": (350 + 1.4814 * day) % 360, "look_deg": 10}
    return CatalogueRow(id=f"B-{station}-{day:03d}-A", **values | changes)


def repairs(rows):
    return {(int(r.id[5:8]), r.column): r.used for r in repair_catalogue(rows).repairs}


def with_manoeuvre(first_day):
    return [row(day, pericentre_height_km=1000 + day - 120 * (day >= first_day)) for day in range(1, 21)]


@pytest.mark.parametrize("first_day", [2, 3, 10, 19, 20])
def test_a_manoeuvre_is_not_a_fault(first_day):
    assert repairs(with_manoeuvre(first_day)) == {}


@pytest.mark.parametrize("given", [None, 1500.0])
@pytest.mark.parametrize(("day", "height_km"), [(8, 1008), (12, 892)])
def test_a_value_near_a_manoeuvre_is_taken_from_its_own_side(given, day, height_km):
    rows = with_manoeuvre(10)
    rows[day - 1] = row(day, pericentre_height_km=given)
    assert repairs(rows) == {(day, "pericentre_height_km"): pytest.approx(height_km, abs=3)}


def test_a_gap_at_a_manoeuvre_gets_one_orbit_or_the_other_and_a_doubt_that_covers_both():
    rows = with_manoeuvre(10)
    rows[9] = row(10, pericentre_height_km=None)
    checked = repair_catalogue(rows).rows[9]
    assert min(abs(checked.row.pericentre_height_km - height) for height in (1010, 890)) < 3
    assert checked.doubt["pericentre_height_km"] >= 120


def test_each_station_is_repaired_from_its_own_passes():
    rows = [row(day, 15, pericentre_height_km=None if day == 5 else 1400) for day in range(1, 10)]
    assert repairs(rows + [row(day) for day in range(1, 10)]) == {(5, "pericentre_height_km"): 1400}


def test_longitude_is_repaired_across_zero():
    rows = [row(day, longitude_deg=None) if day == 7 else row(day) for day in range(1, 14)]
    assert repairs(rows) == {(7, "longitude_deg"): pytest.approx(0.3698, abs=1e-3)}


@pytest.mark.parametrize(("count", "day"), [(count, day) for count in (3, 4, 5) for day in range(1, count + 1)])
def test_one_wrong_row_among_few_does_not_condemn_the_others(count, day):
    rows = [row(n, peripole_line=520) if n == day else row(n) for n in range(1, count + 1)]
    assert repairs(rows) == {(day, "peripole_line"): 420}


def test_a_lone_row_is_used_as_given_unless_it_has_a_gap():
    catalogue = repair_catalogue([row(1), row(2, 15, peripole_deg=None)])
    assert [checked.row for checked in catalogue.rows] == [row(1)]
    assert "peripole_deg is missing" in catalogue.unusable["B-15-002-A"]


def test_turns_allow_for_missing_days_and_cross_longitude_zero():
    turns = sectors.turns_deg_per_day(np.array([1, 2, 5, 5]), np.array([358.0, 359.5, 4.0, 4.1]))
    assert turns == pytest.approx([1.5, 1.5, np.nan], nan_ok=True)


def test_a_full_turn_has_nineteen_sectors_and_closes_on_its_first_strip():
    longitude_deg = (340 + 1.4814 * np.arange(260)) % 360
    numbers = sectors.sector_numbers(longitude_deg)
    assert np.unique(numbers).tolist() == list(range(1, 20))
    assert numbers[[0, 12, 13, 243, 244]].tolist() == [1, 1, 2, 19, 1]
    assert sectors.closed_chain(longitude_deg) == [*range(244), 0]
    assert sectors.closed_chain(longitude_deg[:200]) is None


def test_the_papers_closing_error_is_recovered_despite_blunders():
    rng, links = np.random.default_rng(0), 36
    first = np.repeat(np.arange(links), 40)
    scenes = np.column_stack([first, (first + 1) % links])
    toward = direction(rng.uniform(35, 85, len(first)), 10 * first + rng.uniform(-1, 1, len(first)))
    turn = np.array([7 * 2.5 / 6051, 0, np.radians(4.4)]) / links
    residual_km = np.einsum("nij,nj->ni", east_north(toward), np.cross(turn, 6051 * toward))
    residual_km += rng.normal(0, 0.05, residual_km.shape)
    residual_km[::10, 0] += 8
    scenes[::2], residual_km[::2] = scenes[::2, ::-1], -residual_km[::2]
    chain = [*range(links), 0]
    turn_deg, shift_km = sectors.closure(chain, scenes, toward, residual_km)
    assert abs(turn_deg) == pytest.approx(4.4, abs=0.02)
    assert shift_km == pytest.approx(17.5, abs=1)
    assert sectors.closure(chain, scenes[40:], toward[40:], residual_km[40:]) is None


def test_a_polar_strips_scale_is_told_from_its_turn_and_shift():
    place = np.linspace(-1000, 1000, 30) + 40j * np.cos(np.arange(30))
    moved = 1.004 * np.exp(0.02j) * place + 30
    before, after = (from_polar_km(z.real, z.imag) for z in (place, moved))
    assert sectors.polar_scale(before, after) == pytest.approx(1.004, abs=1e-6)
    assert sectors.polar_scale(before[:2], after[:2]) is None
