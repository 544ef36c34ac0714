"""No file that a run did not make, or that has changed since, is replaced or deleted without a copy."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import rasterio
from cytherea.engine.store import publication
from cytherea.engine.store.maintenance import clean
from cytherea.formats.campaign import read_campaign
from cytherea.schemas import RegionCampaign
from cytherea.schemas.errors import StoreError
from cytherea.simulate.region.mosaics import simulate_region
from cytherea.simulate.vidicon.frames import simulate_fidelity
from folders import EAST, add_setting, overwrite, products, write_image, write_mosaic
from labelled import write_tiff


def copies(folder):
    return sorted(path.read_bytes() for path in folder.glob("edited/**/*") if path.is_file())


def edit_in_place(raster):
    """As a GIS does, through the hard link into the store. Returns the new bytes."""
    with rasterio.open(raster, "r+", IGNORE_COG_LAYOUT_BREAK="YES") as file:
        file.write(np.full((1, 4, 4), 7, file.dtypes[0]), window=((0, 4), (0, 4)))
    return raster.read_bytes()


def plant(out, names):
    for name in names:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text(f"my own {name}")
    return sorted(f"my own {name}".encode() for name in names)


def test_a_users_own_file_under_every_name_that_a_run_writes_is_kept(run, campaign, clean_mosaic, tmp_path):
    out, names = tmp_path / "out", [*products(clean_mosaic), "report.html", "summary.json"]
    own = plant(out, names)
    summary = run(campaign, out)
    assert copies(out) == own and len(summary.warnings) == len(names)
    assert all((out / warning.rpartition(" ")[2][:-1]).is_file() for warning in summary.warnings)
    assert products(out).items() >= products(clean_mosaic).items()
    assert run(campaign, out).warnings == []
    clean(out)
    assert copies(out) == own


@pytest.mark.parametrize("then", ["rerun", "new settings", "withdrawn", "cleaned", "journal lost", "work lost"])
def test_a_raster_that_was_edited_in_place_is_kept(run, campaign, tmp_path, then):
    run(campaign, out := tmp_path / "out")
    sheet = out / f"sheets/{EAST}.tif"
    assert sheet.stat().st_nlink > 1
    edited = edit_in_place(sheet)
    match then:
        case "new settings":
            add_setting(campaign, compression="zstd")
        case "withdrawn":
            campaign.with_name("c.tif").unlink()
        case "cleaned":
            clean(out)
        case "journal lost":
            (out / "work/journal.json").unlink()
        case "work lost":
            shutil.rmtree(out / "work")
    assert run(campaign, out).status == "done"
    assert copies(out) == [edited]
    assert not sheet.exists() if then == "withdrawn" else sheet.read_bytes() != edited


def test_an_edit_made_while_a_run_publishes_is_kept_by_the_next(run, campaign, tmp_path, monkeypatch):
    run(campaign, out := tmp_path / "out")
    is_published, edited = publication.is_published, []

    def editing(store, name, source):
        if name == "mosaic.tif" and not edited:
            edited.append(edit_in_place(out / name))
        return is_published(store, name, source)

    monkeypatch.setattr(publication, "is_published", editing)
    run(campaign, out)
    run(campaign, out)
    assert copies(out) == edited


def test_edits_in_a_geopackage_that_a_gis_still_has_open_are_kept(run, campaign, mosaic):
    with closing(sqlite3.connect(mosaic / "footprints.gpkg", isolation_level=None)) as gis:
        gis.execute("pragma journal_mode = wal")
        gis.execute("create table notes as select 'mine'")
        assert run(campaign, mosaic).status == "done"
    [copy] = mosaic.glob("edited/*")
    with closing(sqlite3.connect(copy)) as kept:
        assert kept.execute("select * from notes").fetchall() == [("mine",)]


def test_an_edited_report_and_summary_are_kept(run, campaign, mosaic):
    overwrite(mosaic / "report.html", 3000, b"my note")
    (mosaic / "summary.json").write_text((mosaic / "summary.json").read_text().replace('"done"', '"failed"'))
    edited = sorted((mosaic / name).read_bytes() for name in ("report.html", "summary.json"))
    run(campaign, mosaic)
    assert copies(mosaic) == edited


def test_a_copy_that_was_itself_edited_is_not_replaced_and_a_link_keeps_its_target(run, campaign, tmp_path):
    out, elsewhere = tmp_path / "out", tmp_path / "mine.tif"
    own = plant(out, ["mosaic.tif"])
    run(campaign, out)
    next(out.glob("edited/*")).write_text("a second version")
    (out / "mosaic.tif").unlink()
    plant(out, ["mosaic.tif"])
    elsewhere.write_text("elsewhere")
    (out / "layers/looks.tif").unlink()
    (out / "layers/looks.tif").symlink_to("../../mine.tif")
    run(campaign, out)
    assert copies(out) == [b"a second version", b"elsewhere", *own] and elsewhere.read_text() == "elsewhere"


@pytest.mark.parametrize("name", ["mosaic.tif", "report.html"])
def test_a_file_that_cannot_be_copied_is_not_replaced(run, campaign, tmp_path, monkeypatch, name):
    def full(*_):
        raise OSError(28, "No space left on device")

    own = plant(out := tmp_path / "out", [name])
    monkeypatch.setattr(shutil, "copy2", full)
    try:
        cause = run(campaign, out).failures[0].cause
    except StoreError as error:
        cause = str(error)
    assert "the disk is full" in cause and [(out / name).read_bytes()] == own


@pytest.mark.parametrize("is_edited", [False, True])
def test_of_a_version_1_folder_only_what_was_edited_is_copied(run, tmp_path, is_edited):
    old = shutil.copytree(Path(__file__).with_name("fixtures") / "version-1", tmp_path / "old")
    (old / "report.html").write_text("<html>An unsealed report</html>")
    os.utime(old / "summary.json", (1000, 1000))
    os.utime(old / "report.html", (1060, 1060) if is_edited else (999.9, 999.9))
    edited = [edit_in_place(old / "mosaic.tif"), (old / "report.html").read_bytes()] if is_edited else []
    assert run(write_mosaic(tmp_path / "inputs", cols=[5], side=20), old).status == "done"
    assert copies(old) == sorted(edited)


@pytest.mark.long
def test_a_divided_campaign_keeps_the_files_of_its_blocks_too(run, tmp_path):
    counts = np.random.default_rng(0).integers(80, 120, (30, 30)).repeat(10, 0).repeat(10, 1)
    place = ("+proj=stere +lat_0=-90 +R=6051000", rasterio.Affine(75, 0, -11250, 0, -75, 11250), "float32")
    with rasterio.open(tmp_path / "pole.tif", "w", "GTiff", 300, 300, 1, *place) as file:
        file.write(counts / 5 - 20, 1)
        file.units = ("dB",)
    keys = {"latitudes": (-90, -89.8), "longitudes": (0, 360), "left": tmp_path / "pole.tif", "shed_blocks": True}
    campaign, out = RegionCampaign(**keys, block_km=50), tmp_path / "out"
    own = plant(out, ["mosaic.vrt", "blocks.csv", "tiles/mosaic/r01c01.tif"])
    first = run(campaign, out)
    block = min(out.glob("blocks/*"))
    edited = edit_in_place(block / "mosaic.tif")
    second = run(campaign, out)
    assert (second.status, copies(out), copies(block)) == ("done", own, [edited])
    assert f"blocks/{block.name}/edited/mosaic-" in second.warnings[-1]
    assert run(campaign, out).warnings == second.warnings[:-1] == first.warnings[: -len(own)]


@pytest.mark.long
def test_a_region_keeps_a_users_terrain_model_changes_and_orthoimage(run, tmp_path):
    campaign = read_campaign(simulate_region(tmp_path / "in", orbits=2, lines=400, looks=("left", "stereo")))
    own = plant(out := tmp_path / "out", ["dem.tif", "changes.csv", "ortho/left.tif"])
    assert {"dem.tif", "changes.csv", "ortho/left.tif"} <= set(run(campaign, out).outputs)
    assert copies(out) == own


def test_convert_keeps_the_file_that_it_replaces_unless_that_is_the_same(command, tmp_path):
    write_image(tmp_path / "a.tif", 0, 1)
    (tmp_path / "control.csv").write_text("not a table")
    own = plant(tmp_path, ["b.tif"])
    assert command("convert", tmp_path / "control.csv", tmp_path / "b.tif").returncode == 2
    assert not (tmp_path / "edited").exists()
    assert "edited/b-" in command("convert", tmp_path / "a.tif", tmp_path / "b.tif").stderr
    assert "edited" not in command("convert", tmp_path / "a.tif", tmp_path / "b.tif").stderr
    assert copies(tmp_path) == own


def test_convert_keeps_a_table_and_a_strip_that_it_replaces(command, tiny_survey, tmp_path):
    own = plant(tmp_path, ["a.csv", "a.tif"])
    assert command("convert", tiny_survey.with_name("catalogue.csv"), tmp_path / "a.csv").returncode == 0
    assert command("convert", min(tiny_survey.parent.glob("strips/*.IMG")), tmp_path / "a.tif").returncode == 0
    assert copies(tmp_path) == own


def test_compare_keeps_the_files_that_it_replaces(command, tmp_path):
    heights_m = np.random.default_rng(0).normal(0, 20, (80, 80)).cumsum(0).cumsum(1).astype("f4") / 10
    dem, out = write_tiff(tmp_path / "dem.tif", heights_m), tmp_path / "out"
    own = plant(out, ["difference.tif", "difference.png", "comparison.json"])
    assert command("compare", dem, dem, "--out", out).stderr.count("A copy of it is kept") == 3
    assert command("compare", dem, dem, "--out", out).returncode == 0
    assert copies(out) == own and json.loads((out / "comparison.json").read_text())["mean_m"] == 0


@pytest.mark.parametrize("has_digests", [True, False])
def test_a_new_simulation_keeps_the_files_that_were_edited(command, tmp_path, has_digests):
    campaign, listed = simulate_fidelity(tmp_path), tmp_path / "truth/files.txt"
    if not has_digests:  # as release 0.1 wrote it
        listed.write_text("".join(line.partition("\t")[0] + "\n" for line in listed.read_text().splitlines()))
    add_setting(campaign, mine=1)
    edited = campaign.read_bytes()
    assert "edited/campaign-" in command("simulate", "fidelity", "--out", tmp_path).stderr
    assert command("simulate", "fidelity", "--out", tmp_path, "--seed", 2).returncode == 0
    assert copies(tmp_path) == [edited]
