import csv
import json
import subprocess
import sys

import numpy as np
import pyogrio.raw
import pytest
import rasterio
from cytherea.formats.campaign import read_campaign
from cytherea.formats.venera.strip import find_strips, read_strip, write_strip
from cytherea.simulate.venera.survey import distance_from_truth, simulate_venera
from pyproj import CRS, Transformer

POLAR = CRS("+proj=aeqd +lat_0=90 +lon_0=0 +R=6051000")


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def edit(path, change):
    rows = change(table(path))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def changed(survey, **settings):
    return read_campaign(survey).model_copy(update=settings)


def pixels(path):
    with rasterio.open(path) as image:
        return image.read(1, masked=True)


def test_the_map_lies_near_its_truth(tiny_map, tiny_survey):
    accuracy = distance_from_truth(tiny_map / "mosaic.tif", tiny_survey)
    assert accuracy.rms_px < 0.4 and accuracy.coverage > 0.995
    assert accuracy.unmatched < 0.1 * accuracy.chips


def test_every_raster_is_a_cog_with_crs_nodata_and_units(tiny_map):
    sheets = sorted((tiny_map / "sheets").iterdir())
    layers = [tiny_map / f"layers/{name}.tif" for name in ("source", "looks", "incidence")]
    for path in [tiny_map / "mosaic.tif", *sheets, *layers]:
        with rasterio.open(path) as image:
            assert image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert image.crs.to_dict() == rasterio.CRS.from_wkt(POLAR.to_wkt()).to_dict()
            assert image.res == (2500, 2500) and image.nodata is not None and image.units[0]
    mosaic = pixels(tiny_map / "mosaic.tif")
    assert [pixels(path).shape for path in sheets] == [(1024, 1024)] * 2
    assert sum(pixels(path).count() for path in sheets) == mosaic.count()
    source, looks, incidence = map(pixels, layers)
    assert all(np.array_equal(layer.mask, mosaic.mask) for layer in (source, looks, incidence))
    assert set(source.compressed()) == {int(row["number"]) for row in table(tiny_map / "layers/sources.csv")}
    assert looks.max() == 5
    assert np.ma.median(incidence) == pytest.approx(11.7, abs=1)


def test_the_adjusted_catalogue_is_nearer_the_truth_than_the_given_one(tiny_map, tiny_survey):
    true, given, adjusted = (
        np.array([float(row["longitude_deg"]) for row in table(path)])
        for path in (
            tiny_survey.parent / "truth/passes.csv",
            tiny_survey.with_name("catalogue.csv"),
            tiny_map / "catalogue.csv",
        )
    )
    sigmas = [float(row["sigma_longitude_deg"]) for row in table(tiny_map / "catalogue.csv")]
    assert np.abs(adjusted - true).mean() < 0.4 * np.abs(given - true).mean()
    assert (np.abs(adjusted - true) < 4 * np.array(sigmas)).all()
    assert table(tiny_map / "repairs.csv") == []


def test_ties_lie_on_the_map_and_the_report_shows_it(tiny_map):
    quality = json.loads((tiny_map / "summary.json").read_text())["quality"]
    meta, _, points, columns = pyogrio.raw.read(tiny_map / "ties.gpkg", layer="ties")
    ties = dict(zip(meta["fields"], columns, strict=True))
    x_m, y_m = np.array([np.frombuffer(point[5:], "<f8") for point in points]).T
    expected = Transformer.from_crs(POLAR.geodetic_crs, POLAR, always_xy=True).transform(
        ties["lon_deg"], ties["lat_deg"]
    )
    assert np.allclose([x_m, y_m], expected, atol=1)
    with rasterio.open(tiny_map / "mosaic.tif") as image:
        assert np.isfinite(image.read(1)[rasterio.transform.rowcol(image.transform, x_m, y_m)]).all()
    assert ties["accepted"].sum() == quality["ties"] > 150
    assert quality["tie_rms_after_px"] < 0.4 < quality["tie_rms_before_px"]
    assert quality["turn_deg_per_day"] == pytest.approx(1.4814, abs=0.02)
    assert pyogrio.read_info(tiny_map / "ties.gpkg", layer="control")["features"] == 5
    assert "data:image/" in (tiny_map / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("name", "files"), [("B-16-003-A", 2), ("B-16-007-A", 1)], ids=["telemetry", "PDS3"])
def test_one_strip_and_one_row_give_a_map(run, survey, tmp_path, name, files):
    strips = find_strips(survey.with_name("strips"))
    assert len(strips.pop(name)) == files
    for path in (path for paths in strips.values() for path in paths):
        path.unlink()
    # With nothing to adjust by, the map is as good as its row, so give it the true one.
    true = next(row for row in table(survey.parent / "truth/passes.csv") if row["id"] == name)
    edit(survey.with_name("catalogue.csv"), lambda rows: [{key: true.get(key, 1) for key in rows[0]}])
    summary = run(changed(survey, control=None, altimetry=None), tmp_path / "map")
    assert (summary.status, summary.set_aside, summary.quality["ties"]) == ("done", [], 0)
    assert "no control" in summary.warnings[0] and "no altimetry" in summary.warnings[1]
    accuracy = distance_from_truth(tmp_path / "map/mosaic.tif", survey)
    assert accuracy.rms_px < 3 and accuracy.coverage > 0.4


def test_unusable_strips_are_set_aside_and_only_strict_fails_for_them(run, survey, out):
    strips = survey.with_name("strips")
    values = read_strip([strips / "B-16-009-A.IMG"])
    noise = np.random.default_rng(0).integers(1, 4096, values.shape).astype(np.uint16)
    for day, content in {12: values, 13: noise, 14: values, 15: values, 16: values[:100]}.items():
        write_strip(strips / f"B-16-0{day}-A.IMG", f"B-16-0{day}-A", content, np.ones(len(content), bool))
    (strips / "B-16-012-A.IMG").write_bytes((strips / "B-16-012-A.IMG").read_bytes()[:9000])
    (strips / "B-16-015-A.IMG").rename(strips / "unlisted")
    write_strip(strips / "B-15-015-A.IMG", "B-15-015-A", values, np.ones(len(values), bool))

    def more(rows):
        def later(day):
            longitude_deg = float(rows[-1]["longitude_deg"]) + 1.4814 * (day - 9)
            return rows[-1] | {"id": f"B-16-0{day}-A", "longitude_deg": longitude_deg}

        return [*rows, *map(later, (11, 12, 13, 16)), rows[-1] | {"id": "B-15-015-A", "energy_km2_s2": -29}]

    edit(survey.with_name("catalogue.csv"), more)
    campaign = changed(survey, altimetry=None)
    summary = run(campaign, out)
    expected = {
        "B-15-015-A": "does not fit the orbit",
        "B-16-011-A": "has no file",
        "B-16-012-A": "cut short",
        "B-16-013-A": "noise",
        "B-16-014-A": "has no row",
        "B-16-016-A": "lines are whole",
    }
    reasons = {item.id: item.reason for item in summary.set_aside}
    assert summary.status == "done" and list(reasons) == list(expected)
    assert all(words in reasons[name] for name, words in expected.items())
    assert {row["id"]: row["set_aside"] for row in table(out / "catalogue.csv") if row["set_aside"]} == reasons
    accuracy = distance_from_truth(out / "mosaic.tif", survey)
    assert accuracy.rms_px < 0.8 and accuracy.coverage > 0.99

    strict = run(campaign, out, strict=True)
    assert strict.status == "failed" and {failure.name for failure in strict.failures} == set(expected)


def test_faults_in_the_tables_are_repaired_or_rejected_and_recorded(run, survey, out):
    faults = {1: {"pericentre_height_km": ""}, 3: {"longitude_deg": 20}}
    edit(survey.with_name("catalogue.csv"), lambda rows: [row | faults.get(n, {}) for n, row in enumerate(rows)])
    edit(survey.with_name("control.csv"), lambda rows: [*rows, rows[2] | {"name": "Mistaken", "lat_deg": 70}])
    summary = run(survey, out)
    assert [(row["id"], row["column"]) for row in table(out / "repairs.csv")] == [
        ("B-16-003-A", "pericentre_height_km"),
        ("B-16-007-A", "longitude_deg"),
    ]
    assert summary.warnings == ['Control point "Mistaken" disagrees with the rest and was rejected.']
    assert summary.quality["control_rms_px"] < 0.5
    assert distance_from_truth(out / "mosaic.tif", survey).rms_px < 0.5


@pytest.mark.parametrize(("column", "error_deg"), [("lat_deg", 2), ("lon_deg", 5)])
def test_control_that_contradicts_the_orbits_fails_and_publishes_nothing(run, survey, tmp_path, column, error_deg):
    edit(survey.with_name("control.csv"), lambda rows: [row | {column: float(row[column]) + error_deg} for row in rows])
    summary = run(survey, tmp_path / "map")
    assert summary.status == "failed" and summary.outputs == []
    assert "contradict the orbits" in summary.failures[0].cause and "B-16-" in summary.failures[0].cause
    assert {path.name for path in (tmp_path / "map").glob("[!.]*")} == {"work", "summary.json", "report.html"}


def test_the_flattened_style_is_eight_bits_about_128_and_its_sheets_join(run, survey, out, tiny_map):
    assert run(changed(survey, style="flattened"), out).status == "done"
    flat = pixels(out / "mosaic.tif")
    assert flat.dtype == np.uint8 and flat.fill_value == 0
    assert flat.mean() == pytest.approx(128, abs=2)
    assert np.array_equal(flat.mask, pixels(tiny_map / "mosaic.tif").mask)
    assert np.array_equal(np.vstack([pixels(path).data for path in sorted((out / "sheets").iterdir())]), flat.data)


@pytest.mark.parametrize("pixel_m", [1800, 5000])
def test_another_pixel_size_shows_the_same_ground(run, survey, out, pixel_m):
    assert run(changed(survey, pixel_m=pixel_m), out).status == "done"
    with rasterio.open(out / "mosaic.tif") as image:
        assert image.res == (pixel_m, pixel_m)
    accuracy = distance_from_truth(out / "mosaic.tif", survey)
    assert accuracy.rms_px < 0.45 and accuracy.coverage > 0.98


def test_a_polar_strip_fills_the_pole(run, tmp_path):
    survey = simulate_venera(tmp_path / "survey", days=11, lines=600, step_days=5, broken=False)
    summary = run(survey, tmp_path / "map")
    (polar,) = (row["id"] for row in table(tmp_path / "map/catalogue.csv") if float(row["look_deg"]) < 0)
    names = {int(row["number"]): row["id"] for row in table(tmp_path / "map/layers/sources.csv")}
    with rasterio.open(tmp_path / "map/layers/source.tif") as image:
        row, col = image.index(0, 0)
        assert {names.get(number) for number in image.read(1)[row - 5 : row + 5, col - 5 : col + 5].flat} == {polar}
    assert "pole" in [stage.name for stage in summary.stages]
    assert distance_from_truth(tmp_path / "map/mosaic.tif", survey).coverage > 0.99


@pytest.mark.shared
def test_the_reference_scorer_accepts_a_map_of_its_own_survey(run, shared, tmp_path):
    def reference(*arguments):
        words = [sys.executable, "-B", shared / "reference/venera/venera.py", *arguments]
        return subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()[-1]

    reference("make", tmp_path / "survey", "--days", "5")
    summary = run(tmp_path / "survey/campaign.toml", tmp_path / "map")
    assert (summary.status, len(summary.set_aside)) == ("done", 2)
    score = json.loads(reference("score", tmp_path / "survey", tmp_path / "map"))
    assert score["coverage"] > 0.99 and score["error_rms_px"] < 1.5 and score["detail"] > 0.7, score
