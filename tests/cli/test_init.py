"""`cytherea init`, on untidy folders."""

import shutil

import numpy as np
import openpyxl
import pytest
from archives import write_midr
from cytherea.cli.init import write_campaign
from cytherea.formats.campaign import read_campaign
from cytherea.formats.magellan.search import ALTIMETRY, EPHEMERIS, STRIPS, find_files
from cytherea.schemas.errors import InputError
from cytherea.simulate.clouds.sequence import simulate_clouds
from cytherea.simulate.magellan.block import TINY, simulate_magellan
from cytherea.simulate.vidicon.frames import simulate_fidelity
from rasters import Map, pixels, table, write_tif


def littered(folder):
    for name in (".DS_Store", "Thumbs.db", "._ff01.lbl", "~$catalogue.xlsx", "notes.txt", "broken.tif", "budget.csv"):
        (folder / name).write_bytes(b"\0\5stray")
    return folder


def written(simulated):
    """The simulator's own campaign, and the one that is found for its folder."""
    file = littered(simulated.parent) / "found.toml"
    write_campaign(simulated.parent, file)
    return read_campaign(simulated), read_campaign(file)


def test_an_untidy_survey_gives_the_map_of_the_clean_one(cytherea, run, tiny_survey, tiny_map, tmp_path):
    folder = shutil.copytree(tiny_survey.parent, tmp_path / "Венера [1983] 金星")
    (folder / "campaign.toml").unlink()
    strips = (folder / "strips").rename(folder / "RAW STRIPS")
    for path in list(strips.iterdir()):
        path.rename(path.with_name(path.name.swapcase()))
    book, (header, *rows) = openpyxl.Workbook(), (folder / "catalogue.csv").read_text().splitlines()
    for row in ("Orbits", "", header.upper(), *reversed(rows)):
        book.active.append(row.split(",")[::-1])
    book.save(folder / "orbits.xlsx")
    header, *rows = (folder / "control.csv").read_text().replace(",", ";").replace(".", ",").splitlines()
    (folder / "points.txt").write_text("\r\n".join([header, *reversed(rows)]), "utf-16")
    for name in ("catalogue.csv", "control.csv"):
        (folder / name).unlink()
    littered(littered(strips).parent)

    result = cytherea("init", folder)
    assert (result.returncode, "Wrote a venera campaign" in result.stdout) == (0, True)
    summary = run(folder / "campaign.toml", folder / "out")
    assert (summary.status, summary.set_aside, summary.warnings) == ("done", [], [])
    np.testing.assert_array_equal(pixels(folder / "out/mosaic.tif"), pixels(tiny_map / "mosaic.tif"))

    first = (folder / "campaign.toml").read_text()
    again = cytherea("init", folder)
    assert (again.returncode, "is there already" in again.stderr) == (2, True)
    write_campaign(folder, folder / "second.toml")  # the run's own tables and rasters are no inputs
    assert (folder / "second.toml").read_text() == first == (folder / "campaign.toml").read_text()


def test_framelets_in_upper_case_get_a_crs_about_them(run, tmp_path):
    (tmp_path / "F30N123").mkdir()
    for column in (0, 1):
        grid = {"line_offset": 42290, "sample_offset": 64 - 64 * column, "centre_lon_deg": 123}
        write_midr(tmp_path / f"F30N123/ff0{column}", np.full((64, 64), 101), **grid)
    for path in list((tmp_path / "F30N123").iterdir()):
        path.rename(path.with_name(path.name.upper()))
    littered(tmp_path / "F30N123")
    write_tif(tmp_path / "heights.tif", np.full((40, 40), 300.0), -20, -20, pixel=2000, units="m")
    write_campaign(tmp_path, tmp_path / "campaign.toml")
    summary = run(tmp_path / "campaign.toml", tmp_path / "out")
    assert (summary.quality["images"], summary.set_aside, summary.settings["pixel_m"]) == (2, [], 75)
    assert "+lat_0=30 +lon_0=123 " in summary.settings["crs"]
    assert np.isfinite(Map(tmp_path / "out/mosaic.tif").values).sum() == pytest.approx(2 * 64**2, rel=0.02)
    assert np.nanmean(pixels(tmp_path / "out/relief.tif")) == pytest.approx(300)


def test_a_magellan_block_names_the_files_of_its_own_campaign(tmp_path):
    own, found = written(simulate_magellan(tmp_path / "block", **TINY))
    assert found.processing_topography == own.processing_topography
    for key, wanted in (("strips", STRIPS), ("ephemeris", EPHEMERIS), ("altimetry", ALTIMETRY)):
        assert {*find_files(getattr(own, key), wanted).values()} <= {*find_files(getattr(found, key), wanted).values()}


def test_the_pixel_of_a_cloud_camera_is_measured_on_its_discs(tmp_path):
    own, found = written(simulate_clouds(tmp_path / "set"))
    assert (found.frames, found.pixel_urad) == (own.frames, pytest.approx(own.pixel_urad, rel=0.01))


def test_frames_with_a_reseau_and_no_table_get_one(tmp_path):
    own, found = written(simulate_fidelity(tmp_path / "set"))
    assert (found.frames, found.reseau) == (own.frames, own.reseau)
    listed = sorted(f"set/{row['file']}" for row in table(own.frames))
    own.frames.unlink()
    held = sorted(own.frames.parent.rglob("*"))
    write_campaign(own.frames.parent, tmp_path / "elsewhere.toml")
    assert sorted(own.frames.parent.rglob("*")) == held
    assert sorted(row["file"] for row in table(read_campaign(tmp_path / "elsewhere.toml").frames)) == listed


def test_a_folder_that_would_not_run_is_told_what_it_lacks(survey, tmp_path):
    survey.with_name("catalogue.csv").write_text("number;orbit\n1;2\n")
    with pytest.raises(InputError, match=r"no catalogue.*catalogue\.csv: no row names the columns"):
        write_campaign(survey.parent, tmp_path / "a.toml")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no Venera or Magellan strips"):
        write_campaign(littered(tmp_path / "empty"), tmp_path / "a.toml")
    assert not (tmp_path / "a.toml").exists()


def test_the_products_of_a_run_into_the_same_folder_are_not_taken_for_inputs(survey, out):
    shutil.move(survey.parent, out / "survey")
    found = write_campaign(out, out / "campaign.toml")
    assert (found.keys["catalogue"], found.remarks) == (out / "survey/catalogue.csv", {})
    assert "phase_curves" not in found.keys
