"""From a campaign's files to strips on their orbits, and from adjusted strips to orbit files."""

import csv
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import spiceypy
from affine import Affine
from archives import midr_lat_lon, midr_line_sample, write_midr
from cytherea.engine.direct_run import DirectRun
from cytherea.engine.store.product import Product
from cytherea.flows.steps.magellan_strips import read_altimetry, read_strips
from cytherea.formats.campaign import read_campaign
from cytherea.methods.geometry.sphere import direction, lat_lon_deg, length
from cytherea.methods.magellan.scene import Brightness
from cytherea.methods.magellan.sensor import PARAMETERS
from cytherea.methods.relief.raster import Heights
from cytherea.schemas.adjustment import AdjustedImage, Adjustment
from cytherea.schemas.errors import InputError
from cytherea.schemas.magellan import StripRows
from cytherea.tasks.magellan.orbits import orbits
from cytherea.tasks.pixels import chunk_at
from labelled import write_tiff
from magellan_files import (
    PERIAPSIS_582_S,
    PERIOD_S,
    PX_A_DEG,
    bidr_record,
    ground_seen,
    state_at,
    to_body,
    write_arcdr,
    write_bidr,
    write_kernel,
    write_level_topography,
    write_raster,
)
from web import web  # noqa: F401

T0 = PERIAPSIS_582_S
SEEN_S = T0 - 300 + 0.4 * np.arange(9)  # high enough for the spacecraft's fall to give a Doppler shift
CORRECTIONS = (400.0, -300.0, 20.0, 0.03, -0.02, 0.01)


def write_strip(folder, orbit=582, aside_km=280.0, seen_s=SEEN_S, scale=1):
    records = []
    for burst, time_s in enumerate(seen_s + (orbit - 582) * PERIOD_S, 100):
        lat_deg, lon_deg = ground_seen(time_s, aside_km)
        line, pixel = lat_deg * PX_A_DEG, ((lon_deg + 166) % 360 - 180) * np.cos(np.radians(lat_deg)) * PX_A_DEG
        counts = np.ones((39 // scale, 65))
        corner = round(line / scale) + len(counts) // 2, round(pixel / scale) - 32
        records.append(bidr_record(counts, *corner, orbit=orbit, burst=burst, scale=scale))
    write_bidr(folder / (f"bidr/F{orbit:04d}_1/FILE_15" if scale == 1 else f"bidr/C{orbit:04d}_01/IM2.DAT"), *records)


def write_table(folder, kind="rdf", late_s=0.0):
    rows = [(0, t, state_at(t), *ground_seen(t - late_s), 6051) for t in SEEN_S[0] + 0.9 * np.arange(-8, 12)]
    write_arcdr(folder / f"arcdr/{kind}00582.1", rows)


def load(folder, **keys):
    keys = {"strips": '"bidr"', "ephemeris": '"arcdr"', "processing_topography": '"level.tif"'} | keys
    write_level_topography(folder / "level.tif")
    text = "".join(f"{key} = {value}\n" for key, value in keys.items() if value)
    (folder / "campaign.toml").write_text('kind = "magellan"\n' + text)
    run, campaign = DirectRun(folder / "out"), read_campaign(folder / "campaign.toml")
    return run, campaign, run.call(read_strips, campaign)


def written(run, strips):
    solved = AdjustedImage(
        corrections=CORRECTIONS, sigmas=(1, 2, 3, 4, 5, 6), group=0, ties=7, rejected_ties=0, tie_rms_km=0
    )
    counts = dict.fromkeys(["ties", "rejected_ties", "tied_pairs", "tie_rms_before_km", "tie_rms_after_km"], 0)
    adjustment = Adjustment(images={strip.name: solved for strip in strips}, rejected_control=[], **counts)
    sigmas = {strip.name: solved.sigmas for strip in strips}
    run.call(orbits, strips, Product(run.store.work, "adjustment", adjustment), sigmas)
    table, kernel = (run.results().outputs[name][0].folder / name for name in ("orbits.csv", "orbits.bsp"))
    return list(csv.DictReader(table.read_text().splitlines())), kernel


@pytest.mark.parametrize("strips", ['"bidr"', '"bidr/F05*"'])
def test_folders_are_searched_and_radiometry_times_the_records(tmp_path, strips):
    write_strip(tmp_path)
    (tmp_path / "bidr/F0582_1/FILE_12").write_text("not an image")
    write_table(tmp_path, late_s=1.5)
    write_table(tmp_path, "adf")
    run, campaign, [strip] = load(tmp_path, strips=strips, altimetry='"arcdr"')
    assert strip.model().bursts.time_s == pytest.approx(SEEN_S + 1.5, abs=0.03)
    assert [table.value for table in run.call(read_altimetry, campaign)] == [20]
    assert not run.set_aside
    assert not run.results().warnings


def test_the_newest_sound_version_of_an_orbit_is_used_unless_it_is_excluded(tmp_path):
    write_strip(tmp_path)
    write_table(tmp_path)
    for name in ("F0582_9", "F0582_10", "F0582_11"):
        shutil.copytree(tmp_path / "bidr/F0582_1", tmp_path / "bidr" / name)
    (tmp_path / "bidr/F0582_11/FILE_15").write_text("torn")
    for exclude, used in (("", "F0582_10"), ('["F0582_10/FILE_15"]', "F0582_9")):
        run, _, [strip] = load(tmp_path, exclude=exclude)
        assert strip.strip.name == f"{used}/FILE_15"
        reasons = {item.id: item.reason for item in run.set_aside}
        assert used in reasons["F0582_1/FILE_15"] and "does not start" in reasons["F0582_11/FILE_15"]


def test_an_excluded_orbit_is_not_read(tmp_path):
    for orbit in (582, 583, 584):
        write_strip(tmp_path, orbit)
    write_table(tmp_path)
    (tmp_path / "bidr/F0584_1").rename(tmp_path / "bidr/mine")
    run, _, [strip] = load(tmp_path, exclude="[583, 584]")
    assert [task.name for task in run.tasks if task.job.stage.name == "strip"] == ["F0582_1/FILE_15"]
    assert (strip.name, run.excluded, run.set_aside) == ("0582", ["0583", "0584"], [])


def test_a_c_bidr_is_timed_as_an_f_bidr_is_and_warned_of(tmp_path):
    write_strip(tmp_path, scale=3)
    write_table(tmp_path)
    run, _, [strip] = load(tmp_path)
    assert strip.model().bursts.time_s == pytest.approx(SEEN_S, abs=0.05)
    assert "No real one has been tried" in run.results().warnings[0]


def test_the_kernel_names_its_frame(tmp_path):
    write_strip(tmp_path)
    write_table(tmp_path)
    run, _, strips = load(tmp_path)
    handle = spiceypy.dafopr(str(written(run, strips)[1]))
    comments = " ".join(spiceypy.dafec(handle, 20, 200)[1])
    spiceypy.dafcls(handle)
    assert all(words in comments for words in ("J2000", "IAU 1985", "W = 160.39 -1.4813291 d"))


@pytest.mark.parametrize("aside_km", [280, -200])
def test_a_kernel_alone_gives_each_orbit_its_own_pass(tmp_path, aside_km):
    for orbit in (582, 583, 590):
        write_strip(tmp_path, orbit, aside_km)
    write_kernel(tmp_path / "spk/all.bsp", T0 - PERIOD_S - 999, T0 + 2 * PERIOD_S)
    run, _, strips = load(tmp_path, ephemeris='"spk"')
    for turn, strip in zip((0, 1), strips, strict=True):
        found = strip.model().bursts
        assert found.time_s == pytest.approx(SEEN_S + turn * PERIOD_S, abs=0.03)
        expected_km = to_body(found.time_s[3]) @ state_at(found.time_s[3])[:3]
        assert found.published_km[3] == pytest.approx(expected_km, abs=1e-5)
        assert strip.placement.value.looks_left == (aside_km > 0)
    assert "orbits 0582, 0583" in run.results().warnings[0]
    assert "no usable table or kernel for its orbit, 590" in run.set_aside[0].reason


@pytest.mark.parametrize(
    ("aside_km", "stop_s", "message"), [(900, T0, "Magellan never did"), (280, T0 - 400, "no kernel passes")]
)
def test_a_kernel_that_does_not_fit_the_strip_is_refused(tmp_path, aside_km, stop_s, message):
    write_strip(tmp_path, aside_km=aside_km)
    write_kernel(tmp_path / "a.bsp", T0 - 900, stop_s)
    with pytest.raises(InputError, match=message):
        load(tmp_path, ephemeris='"a.bsp"')


def test_a_table_times_the_states_of_a_kernel(tmp_path):
    write_strip(tmp_path)
    write_table(tmp_path, late_s=1.5)
    write_kernel(tmp_path / "arcdr/a.bsp", T0 - 900, T0, shift_km=(0, 0, 2))
    (tmp_path / "arcdr/bad.bsp").write_text("rubbish")
    run, _, [strip] = load(tmp_path)
    time_s, found_km = strip.model().bursts.time_s[0], strip.model().bursts.published_km[0]
    assert time_s == pytest.approx(SEEN_S[0] + 1.5, abs=0.03)
    assert found_km @ to_body(time_s) - state_at(time_s)[:3] == pytest.approx([0, 0, 2], abs=1e-5)
    assert [item.id for item in run.set_aside] == ["bad.bsp"]


@pytest.mark.parametrize("records", [9, 1])
def test_the_written_kernel_fed_back_gives_the_adjusted_states(tmp_path, records):
    write_strip(tmp_path, seen_s=SEEN_S[:records])
    write_table(tmp_path)
    run, _, [strip] = load(tmp_path)
    strip = replace(strip.corrected(CORRECTIONS), brightness=Brightness(0.5, -0.25))
    [row], kernel = written(run, [strip])
    assert [float(row[name]) for name in PARAMETERS] == list(CORRECTIONS)
    told = [float(row[name]) for name in ("orbit", "cycle", "burst", "sigma_radial_m", "ties", "gain_db", "ramp_db")]
    assert told == [582, 1, 100 + records // 2, 3, 7, 0.5, -0.25]

    time_s, handle = float(row["time_s"]), spiceypy.spklef(str(kernel))
    try:
        offset_m = 1000 * (spiceypy.spkgeo(-18, time_s, "J2000", 299)[0] - state_at(time_s))[:3]
    finally:
        spiceypy.spkuef(handle)
    radial, across = spiceypy.vhat(state_at(time_s)[:3]), spiceypy.ucrss(*state_at(time_s).reshape(2, 3))
    assert np.array([np.cross(across, radial), across, radial]) @ offset_m == pytest.approx(CORRECTIONS[:3], abs=0.2)

    write_kernel(tmp_path / "between.bsp", T0, T0 + 5000)  # stirs SPICE's buffers
    assert written(DirectRun(tmp_path / "again"), [strip])[1].read_bytes() == kernel.read_bytes()

    run, _, [fed] = load(tmp_path, improved_orbits=f"'{kernel}'")
    assert fed.model().position_km == pytest.approx(strip.model().position_km, abs=1e-5)
    assert fed.model().velocity_km_s == pytest.approx(strip.model().velocity_km_s, abs=1e-6)
    assert [float(written(run, [fed])[0][0][name]) for name in PARAMETERS] == pytest.approx(CORRECTIONS, abs=0.005)
    assert not run.results().warnings


def test_an_orbit_without_an_improved_one_keeps_the_published_and_says_so(tmp_path):
    write_strip(tmp_path)
    write_table(tmp_path)
    write_kernel(tmp_path / "early.bsp", T0 - 900, SEEN_S[0] - 2, shift_km=(1, 0, 0))
    run, _, [strip] = load(tmp_path, improved_orbits='"early.bsp"')
    assert not strip.model().departure().any()
    assert "does not cover orbit 0582" in run.results().warnings[0]


def test_topography_is_a_window_of_an_address_on_our_datum(tmp_path, web):  # noqa: F811
    write_strip(tmp_path)
    write_table(tmp_path)
    place = {"crs": "+proj=longlat +R=6051800", "transform": Affine(0.04, 0, -180, 0, -0.04, 90)}
    write_tiff(web.folder / "dem.tif", np.zeros((4500, 9000), "i2"), units="km", **place)
    _, _, [strip] = load(tmp_path, processing_topography=f'"{web.url("dem.tif")}"')
    assert strip.topography.load(Heights).height_km == pytest.approx(0.8)
    assert max(strip.topography.value.shape) <= 512 and web.sent_bytes < 6e6


def write_mosaic(folder):
    """Two framelets, one above the other, with a bright pixel in orbit 583's half. Gives its place and the seam's."""
    lat_deg, lon_deg = ground_seen(SEEN_S[0])
    grid = {"line_offset": round(lat_deg * PX_A_DEG) + 100.25, "sample_offset": 0, "centre_lon_deg": round(lon_deg) + 2}
    grid["sample_offset"] = 100.3 - round(midr_line_sample(lat_deg, lon_deg, **grid)[1])
    pixels = np.full((200, 200), 100)
    pixels[130, 150] = 201
    write_midr(folder / "ff01", pixels[:100], **grid)
    write_midr(folder / "ff02", pixels[100:], **(grid | {"line_offset": grid["line_offset"] - 100}))
    write_kernel(folder / "a.bsp", T0 - 900, T0 + PERIOD_S)
    return midr_lat_lon(131, 151, **grid), lon_deg % 360


def load_mosaic(folder, key, images="ff*.lbl"):
    return load(folder, strips="", ephemeris='"a.bsp"', mosaics=f'[{{ images = "{images}", orbits = "{key}" }}]')


def write_key(folder, seam_deg):
    rows = [f"{582 + n},{lat},{seam_deg + n - 1},{seam_deg + n}" for n in (0, 1) for lat in (0, 80)]
    (folder / "key.csv").write_text("\n".join(["orbit,lat_deg,west_lon_deg,east_lon_deg", *rows]))
    write_raster(folder / "key.tif", np.array([[582, 583]], np.uint16), Affine(1, 0, seam_deg - 1, 0, -80, 80))


def image_positions(strip, rows, cols):
    return np.column_stack([strip.strip.value.top_line - rows, strip.strip.load(StripRows).first_pixel[rows] + cols])


@pytest.mark.parametrize("key", ["key.csv", "key.tif"])
def test_a_point_target_in_a_mosaic_is_in_its_orbits_strip_and_leans_with_height(tmp_path, key):
    target_deg, seam_deg = write_mosaic(tmp_path)
    write_key(tmp_path, seam_deg)
    _, _, strips = load_mosaic(tmp_path, key)
    west, east = (chunk_at(strip.strip, 0, 0) for strip in strips)
    assert [strip.name for strip in strips] == ["0582", "0583"]
    assert np.count_nonzero(west) + np.count_nonzero(east) == 200 * 200
    assert (np.unique(west).tolist(), np.unique(east).tolist()) == ([0, 100], [0, 100, 201])

    model, image = strips[1].model(), image_positions(strips[1], *np.nonzero(east == 201))
    level_km, raised_km = (model.to_ground(image, np.array([radius_km]))[0] for radius_km in (6051.0, 6051.1))
    assert length(level_km - 6051 * direction(*target_deg)) < 1e-4
    # A raised point is nearer the radar, so what shows here lies farther east, by its height over tan(incidence).
    time_s = strips[1].placement.value.time_s
    incidence = spiceypy.vsep(level_km, to_body(time_s) @ state_at(time_s)[:3] - level_km)
    assert length(raised_km * 6051 / 6051.1 - level_km) == pytest.approx(0.1 / np.tan(incidence), rel=0.03)
    assert lat_lon_deg(raised_km)[1] > lat_lon_deg(level_km)[1]


def test_a_tile_in_db_about_another_meridian_keeps_its_targets_place(tmp_path):
    (lat_deg, lon_deg), seam_deg = write_mosaic(tmp_path)
    write_key(tmp_path, seam_deg)
    decibels = np.full((41, 41), -20, np.float32)
    decibels[20, 20] = 20
    corner = Affine(75, 0, -20.5 * 75, 0, -75, (lat_deg * PX_A_DEG + 20.5) * 75)
    write_raster(tmp_path / "ff02.tif", decibels, corner, f"+proj=sinu +lon_0={lon_deg} +R=6051000", "dB")
    (tmp_path / "ff02.lbl").unlink()
    _, _, [_, strip] = load_mosaic(tmp_path, "key.csv", "ff0?.[lt]*")
    counts = chunk_at(strip.strip, 0, 0)
    rows, cols = np.nonzero((counts > 1) & (np.arange(len(counts)) > 105)[:, None])
    centre = np.average(image_positions(strip, rows, cols), axis=0, weights=counts[rows, cols] - 1)
    found_km = strip.model().to_ground(centre[None], np.array([6051.0]))[0]
    assert length(found_km - 6051 * direction(lat_deg, lon_deg)) < 0.002


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("582,10,1,2", "two or more rows"),
        ("582,10,2,1\n582,50,2,1", "east edge west of"),
        ("582,-10,1,2\n582,-50,1,2", "puts no orbit on the mosaic"),
    ],
)
def test_a_wrong_table_of_orbits_is_named(tmp_path, rows, message):
    write_mosaic(tmp_path)
    (tmp_path / "key.csv").write_text("orbit,lat_deg,west_lon_deg,east_lon_deg\n" + rows)
    with pytest.raises(InputError, match=f"key.csv.*{message}"):
        load_mosaic(tmp_path, "key.csv")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strips": ""}, "strips is missing"),
        ({"strips": '"."'}, "no FILE_15 in this folder"),
        ({"mosaics": '"ff*.lbl"'}, "mosaics should be a list"),
        ({"mosaics": '[{ images = "a", orbit = "b" }]'}, 'orbits is missing from a mosaic.*did you mean "orbits"'),
        ({"mosaics": '[{ images = "a", orbits = "b" }]'}, "orbits is .*b, which does not exist"),
    ],
)
def test_a_campaign_without_usable_images_says_what_to_add(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **keys)


@pytest.mark.shared
def test_the_reference_blocks_points_are_met_to_a_hundredth_of_a_pixel(shared, tmp_path):
    block, script = tmp_path / "block", shared / "reference/magellan/magellan.py"
    subprocess.run([sys.executable, "-B", script, "make", block, "--strips", "2", "--lines", "1024"], check=True)
    strips = DirectRun(tmp_path / "out").call(read_strips, read_campaign(block / "campaign.toml"))
    orbits, points = (np.genfromtxt(block / f"truth/{n}.csv", delimiter=",", names=True) for n in ("orbits", "points"))
    errors_px = []
    for strip, truth in zip(strips, np.sort(orbits, order="orbit"), strict=True):
        seen, published = points[points["orbit"] == truth["orbit"]], strip.model()
        ground_km = direction(seen["lat_deg"], seen["lon_deg"]) * (6051 + seen["height_m"] / 1000)[:, None]
        # The truth's corrections are on the axes of its own reference burst, which need not be our middle one.
        burst = np.abs(published.bursts.time_s - truth["time_s"]).argmin()
        radial = spiceypy.vhat(published.position_km[burst].copy())
        across = spiceypy.ucrss(radial, published.velocity_km_s[burst].copy())
        offset, drift = np.reshape([truth[name] for name in PARAMETERS], (2, 3)) @ [
            np.cross(across, radial),
            across,
            radial,
        ]
        offset += drift * (strip.placement.value.time_s - truth["time_s"])
        true = published.corrected(np.concatenate([published.axes @ offset, published.axes @ drift]))
        image = np.column_stack([seen["line"], seen["pixel"]])
        unmoved = np.column_stack([seen["published_line"], seen["published_pixel"]])
        back_px = length(true.to_ground(image, length(ground_km)) - ground_km) / 0.075
        errors_px += [
            length(true.to_image(ground_km) - image),
            length(published.to_image(ground_km) - unmoved),
            back_px,
        ]
    worst_px = np.concatenate(errors_px).max()
    print(f"{len(points)} reference points: at most {worst_px:.4f} px")
    assert worst_px < 0.01
