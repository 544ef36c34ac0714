"""The operator's powers: each changes what it should, and only what depends on it is done again."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import shapely
from cytherea.formats.campaign import read_campaign
from cytherea.formats.tables.table import write_table
from cytherea.formats.venera.strip import find_strips, read_strip
from cytherea.methods.venera.preprocess import prepare_strip
from cytherea.schemas.errors import InputError, UnusableDataError
from cytherea.simulate.venera.survey import distance_from_truth
from rasters import LOCAL, Map, campaign, draw, features, ground, pixels, table, write_tif

pytestmark = pytest.mark.long


def ran(summary):
    counts = {}
    for stage in summary.stages:
        counts[stage.name.split()[0]] = counts.get(stage.name.split()[0], 0) + stage.ran
    return {name: count for name, count in counts.items() if count}


@pytest.fixture
def overrule(run, tiny_survey, out):
    def overrule(**keys):
        summary = run(read_campaign(tiny_survey).model_copy(update=keys), out, strict=True)
        assert summary.status == "done", summary.failures
        return summary

    return overrule


def test_a_strip_is_excluded_and_another_held(overrule, tiny_survey, out):
    given, free = table(tiny_survey.with_name("catalogue.csv")), table(out / "catalogue.csv")
    summary = overrule(exclude=(given[0]["id"].lower(),), hold=(given[4]["id"],), control=None)
    adjusted = table(out / "catalogue.csv")
    assert [row["id"] for row in table(out / "layers/sources.csv")] == [row["id"] for row in given[1:]]
    assert adjusted[0]["set_aside"] == "the campaign excludes it"
    assert summary.quality["tie_rms_after_px"] < 0.5
    for name in ("longitude_deg", "peripole_line"):
        assert float(adjusted[4][name]) == pytest.approx(float(given[4][name]), abs=1e-4)
        assert float(free[4][name]) != pytest.approx(float(given[4][name]), abs=1e-3)
    assert "preprocess" not in ran(summary)


def test_a_mistyped_name_is_refused_with_the_nearest(overrule):
    with pytest.raises(InputError, match=r'exclude: it names "B-16-01-A".*did you mean "B-16-001-A"'):
        overrule(exclude=("B-16-01-A",))


def test_a_runs_own_catalogue_and_one_phase_curve_are_fed_back(overrule, tiny_survey, out, tmp_path):
    before = table(out / "phase_curves.csv")
    own = [row for row in before if row["id"] == "B-16-001-A"]
    for row in own[10:20]:
        row["element"] = float(row["element"]) + 1
    write_table(tmp_path / "curves.csv", own, list(own[0]))
    catalogue = shutil.copyfile(out / "catalogue.csv", tmp_path / "adjusted.csv")
    summary = overrule(phase_curves=tmp_path / "curves.csv", catalogue=catalogue)
    assert ran(summary)["preprocess"] == 1
    used = [float(row["element"]) for row in table(out / "phase_curves.csv")]
    assert used == pytest.approx([float(row["element"]) for row in before], abs=0.011)
    assert summary.quality["tie_rms_before_px"] < 1
    assert distance_from_truth(out / "mosaic.tif", tiny_survey).rms_px < 0.4


@pytest.mark.parametrize("index", range(5))
def test_a_curve_drawn_on_the_darkest_elements_recovers_a_strip_that_cannot_be_tracked(tiny_survey, monkeypatch, index):
    values = read_strip(list(find_strips(tiny_survey.with_name("strips")).values())[index])
    tracked, quality = prepare_strip(values)
    lines = np.flatnonzero((tracked.weight == 1).all(axis=0))[::8]
    darkest = np.column_stack([lines + 1, values[lines].mean(axis=1).argmin(axis=1) + 1]).astype(float)

    def lost(*_):
        raise UnusableDataError("no dark zone")

    monkeypatch.setattr("cytherea.methods.venera.phase.track_beam", lost)
    drawn, found = prepare_strip(values, darkest)
    apart = ((drawn.centre - tracked.centre)[lines] + 31.5) % 63 - 31.5
    assert abs(apart.mean()) < 0.5
    assert apart.std() < 2
    assert found.range_grows_with_element == quality.range_grows_with_element
    with pytest.raises(UnusableDataError, match="must span all of it"):
        prepare_strip(values, darkest[:40])


def test_ties_are_rejected_in_a_copy_of_the_output_and_stay_so_when_it_is_fed_back(overrule, out, tmp_path):
    shapes, crs, fields = features(out / "ties.gpkg", "ties")
    chosen = np.flatnonzero(fields["accepted"])[[3, 40, 41]]
    fields["accepted"][chosen] = False
    summary = overrule(ties=draw(tmp_path / "edited.gpkg", shapes, crs, **fields))
    assert not {"preprocess", "transform", "reference"} & set(ran(summary))
    assert (summary.quality["ties"], summary.warnings) == (fields["accepted"].sum(), [])
    after, _, now = features(out / "ties.gpkg", "ties")
    assert len(after) == len(shapes)
    assert shapely.distance(shapes[chosen], shapely.multipoints(after[~now["accepted"]])).max() < 5000
    assert "sheet" not in ran(overrule(ties=shutil.copyfile(out / "ties.gpkg", tmp_path / "again.gpkg")))


def test_a_tie_is_added_by_its_lines_and_elements(overrule, tiny_survey, out, tmp_path):
    shapes, _, fields = features(out / "ties.gpkg", "control")
    point = next(row for row in table(tiny_survey.with_name("control.csv")) if row["name"] == fields["name"][0])
    other = next(row["id"] for row in table(out / "layers/sources.csv") if row["id"] != point["id"])
    row = {"first": point["id"], "first_line": point["line"], "first_element": point["element"], "second": other}
    row |= {"second_line": 450, "second_element": 30}  # some other ground
    write_table(tmp_path / "ties.csv", [row], list(row))
    assert "1 of the 1 added ties disagree" in overrule(ties=tmp_path / "ties.csv").warnings[0]
    places, _, ties = features(out / "ties.gpkg", "ties")
    assert (ties["first_line"][-1], ties["outvoted"][-1], ties["accepted"][-1]) == (float(point["line"]), True, True)
    # A tie lies midway between its two places, so the landmark is half its residual away.
    assert shapely.distance(places[-1], shapes[0]) / 2500 == pytest.approx(ties["residual_px"][-1] / 2, rel=0.05, abs=1)


def test_added_ties_place_an_image_that_no_match_reaches(run, tmp_path):
    write_tif(tmp_path / "a.tif", ground((200, 200), 1))
    placed = Map(write_tif(tmp_path / "b.tif", ground((200, 200), 2), 0, 100))
    rows = []
    for line in (20, 100, 180):  # each shows 6 pixels farther east and 3 farther south in b than in a
        first, second = placed.lat_lon(line, 50), placed.lat_lon(line + 3, 56)
        names = [f"{side}_{angle}_deg" for side in ("first", "second") for angle in ("lat", "lon")]
        rows.append({"first": "A.TIF", "second": "b.tif"} | dict(zip(names, (*first, *second), strict=True)))
    rows.append({"first": "b.tif", "second": "a.tif", "accepted": False})
    write_table(tmp_path / "ties.csv", rows, [*rows[0], "accepted"])
    summary = run(campaign(tmp_path, adjust=True, hold="a.tif", ties="ties.csv"), tmp_path / "out")
    held, moved = table(tmp_path / "out/layers/sources.csv")
    assert summary.quality["ties"] == 3
    assert (float(held["east_km"]), float(held["north_km"])) == (0, 0)
    assert (float(moved["east_km"]), float(moved["north_km"])) == pytest.approx((-0.45, 0.225), abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("first,second,first_line\nB-16-001-A,B-16-003-A,5\n", "row 2: to add a tie, give"),
        ("first,second,accepted\nB-16-001-A,b-16-001-a,no\n", "both first and second"),
        ("first,second,accepted\nB-16-001-A,B-16-999-A,no\n", 'names "B-16-999-A"'),
    ],
)
def test_a_faulty_table_of_ties_is_refused(overrule, tmp_path, text, message):
    (tmp_path / "ties.csv").write_text(text)
    with pytest.raises(InputError, match=rf"ties\.csv.*{message}"):
        overrule(ties=tmp_path / "ties.csv")


@pytest.fixture
def two_bands(run, tmp_path):
    """Image a, of 1 dB, overlaps b, of 2 dB, in rows 40 to 100. Gives a function that maps their two sheets."""
    write_tif(tmp_path / "a.tif", np.full((100, 2600), 1.0))
    write_tif(tmp_path / "b.tif", np.full((100, 2600), 2.0), 40)

    def mapped(**keys):
        summary = run(campaign(tmp_path, **keys), tmp_path / "out")
        assert summary.status == "done", summary.failures
        return summary, Map(tmp_path / "out/mosaic.tif")

    return mapped


def at(*pixels):
    return [(75 * col, -75 * row) for row, col in pixels]


@pytest.mark.parametrize(("file", "blend"), [("seam.gpkg", "seams"), ("seam.shp", "average")])
def test_a_drawn_line_or_area_decides_which_image_shows(two_bands, tmp_path, file, blend):
    _, before = two_bands(blend=blend)
    draw(
        tmp_path / file,
        [shapely.LineString(at((45, 100), (45, 200), (95, 300)))],
        LOCAL,
        id_a=["a.tif"],
        id_b=["b.tif"],
    )
    summary, after = two_bands(blend=blend, seams=file)
    assert ran(summary)["sheet"] == 1
    assert (after.part(0, 100, 45, 100) == 1).all()
    assert (after.part(45, 100, 95, 100) == 2).all()
    assert (after.part(0, 280, 140, 1)[:, 0] == 1 + (np.arange(140) >= 85)).all()
    np.testing.assert_array_equal(after.part(0, 400, 140, 2200), before.part(0, 400, 140, 2200))

    area = shapely.Polygon(at((20, 2200), (20, 2400), (120, 2400), (120, 2200)))
    draw(tmp_path / "area.gpkg", [area], LOCAL, id=["b.tif"])
    _, after = two_bands(blend=blend, seams="area.gpkg")
    assert (after.part(0, 2200, 140, 200) == 1 + (np.arange(140)[:, None] >= 40)).all()


def test_a_seam_moved_in_a_copy_of_the_output_stays_where_it_was_put(two_bands, tmp_path):
    two_bands()
    shapes, crs, fields = features(tmp_path / "out/seams.gpkg")
    draw(tmp_path / "same.gpkg", shapes, crs, **fields)
    summary, _ = two_bands(seams="same.gpkg")
    assert "sheet" not in ran(summary)
    assert "no new or changed seam" in summary.warnings[0]

    moved = [shapely.LineString([(x, -75 * 48) for x, _ in shapely.get_coordinates(shapes)[[0, -1]]])]
    draw(tmp_path / "moved.gpkg", moved, crs, **fields)
    for name in ("moved.gpkg", "again.gpkg"):
        _, after = two_bands(seams=name)
        assert (after.part(0, 10, 140, 2580) == 1 + (np.arange(140)[:, None] >= 48)).all()
        shutil.copyfile(tmp_path / "out/seams.gpkg", tmp_path / "again.gpkg")


def test_a_seam_between_strips_changes_the_map_and_nothing_before_it(overrule, out, tmp_path):
    footprints, crs, fields = features(out / "footprints.gpkg")
    before = pixels(out / "layers/source.tif")
    summary = overrule(seams=draw(tmp_path / "seam.gpkg", footprints[2:3], crs, id=fields["id"][2:3]))
    assert (pixels(out / "layers/source.tif") == 3).sum() > 1.3 * (before == 3).sum()
    assert not {"reference", "adjust", "balance"} & set(ran(summary))


def test_a_product_that_was_edited_in_place_is_kept_when_it_is_replaced(overrule, out):
    first = (out / "catalogue.csv").read_text()
    (out / "catalogue.csv").write_text(first + "an hour's work\n")
    [warning] = overrule().warnings
    [kept] = (out / "edited").iterdir()
    assert kept.name in warning
    assert (kept.read_text(), (out / "catalogue.csv").read_text()) == (first + "an hour's work\n", first)
    assert not any("had been changed" in warning for warning in overrule(control=None).warnings)


@pytest.mark.parametrize("crs", ["+proj=eqc +lon_0=180 +R=6051000", "+proj=longlat +R=6051000"])
def test_an_area_across_the_edge_of_a_global_map_rules_only_itself(run, tmp_path, crs):
    degrees = "+proj=longlat +R=6051000"
    for name, level in (("a", 1.0), ("b", 2.0)):
        write_tif(tmp_path / f"{name}/{name}.tif", np.full((40, 360), level), -20, -180, crs=degrees, pixel=1)
    areas = [shapely.box(-5, -5, 5, 5), shapely.box(175, 8, 185, 18)]
    draw(tmp_path / "areas.gpkg", areas, degrees, id=["b.tif", "b.tif"])
    run(campaign(tmp_path, "*/*.tif", crs, np.radians(6051000), seams="areas.gpkg"), tmp_path / "out")
    assert (pixels(tmp_path / "out/layers/source.tif") == 2).sum() == 200


def test_edits_to_a_geopackage_that_is_still_open_are_noticed(overrule, out, tmp_path):
    _, _, fields = features(out / "ties.gpkg", "ties")
    edited = draw(tmp_path / "edited.gpkg", [shapely.Point(0, 0)], LOCAL, **{k: v[:1] for k, v in fields.items()})
    with closing(sqlite3.connect(edited, isolation_level=None)) as gis:
        for [trigger] in gis.execute("select name from sqlite_master where type = 'trigger'").fetchall():
            gis.execute(f'drop trigger "{trigger}"')  # they call functions that only a GIS has
        gis.execute("pragma journal_mode = wal")
        assert overrule(ties=edited).quality["ties_taken_out"] == 0
        gis.execute("update edited set accepted = 0")
        assert overrule(ties=edited).quality["ties_taken_out"] == 1
