"""The fidelity campaign, on simulated frames with planted marks and on real ones."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from cytherea.formats.cameras.reseau import read_reseau, reseau_file
from cytherea.methods.matching.matcher import high_pass, match_chips
from cytherea.methods.reseau.correct import correct_frame, corrected_grid
from cytherea.methods.reseau.dots import find_dots
from cytherea.methods.reseau.fidelity import analyse, compare_groups, rms_xy
from cytherea.methods.reseau.identify import FrameMarks, identify_marks
from cytherea.methods.reseau.pattern import locate_pattern
from cytherea.schemas import FidelityCampaign, InputError
from cytherea.simulate.vidicon.frames import simulate_fidelity
from rasters import pixels, table
from scipy import ndimage

GRID = np.mgrid[-2:3, -2:3].reshape(2, -1).T.astype(float)


def places(path, column):
    rows = (row for row in table(path) if row.get(column, "1") in ("1", "True"))
    return {(Path(r["file"]).stem, r["mark"]): np.array([float(r["line"]), float(r["sample"])]) for r in rows}


def dotted(centres, shape, seed=0):
    rng = np.random.default_rng(seed)
    values = 120 + 150 * ndimage.gaussian_filter(rng.normal(size=shape), 4)
    for row, col in centres:
        values *= 1 - 0.7 * np.exp(-0.5 * (np.hypot(*(np.indices(shape) - [[[row]], [[col]]])) / 1.2) ** 2)
    return (values + rng.normal(0, 1.5, shape)).astype("f4")


@pytest.fixture(scope="module")
def simulated(run, tmp_path_factory):
    campaign = simulate_fidelity(tmp_path_factory.mktemp("fidelity") / "set", groups=2, frames=10)
    return campaign.parent, campaign.parent.with_name("out"), run(campaign, campaign.parent.with_name("out"))


def test_planted_marks_are_found_and_the_changed_pattern_is_noticed(simulated):
    folder, out, summary = simulated
    found, visible = places(out / "marks.csv", "found"), places(folder / "truth/marks.csv", "visible")
    everywhere = places(folder / "truth/marks.csv", "")
    assert len(found.keys() & visible.keys()) > 0.97 * len(visible)
    assert np.sqrt(np.mean([np.sum((found[key] - everywhere[key]) ** 2) for key in found])) < 0.25
    assert [row["stable"] for row in summary.quality["stability"]] == [False]
    assert not summary.warnings
    assert len(list(out.glob("corrected/*.tif"))) == 20


def test_a_measured_table_stands_in_for_the_images(simulated, run, tmp_path):
    folder, out, _ = simulated
    keys = {"measured": out / "marks.csv", "reseau": folder / "reseau.csv"}
    with pytest.raises(InputError, match="needs frame_px"):
        run(FidelityCampaign(**keys, common_frame_mm=(49, 47)), tmp_path)
    run(FidelityCampaign(**keys, common_frame_mm=(49, 47), frame_px=(490, 235)), tmp_path)
    for again, first in zip(table(tmp_path / "fidelity.csv"), table(out / "fidelity.csv"), strict=True):
        assert float(again["random_rms_px"]) == pytest.approx(float(first["random_rms_px"]), rel=0.01)
        assert float(again["affine_x_common_um"]) == pytest.approx(100 * float(first["affine_x_px"]), rel=0.01)
        assert float(again["affine_y_common_um"]) == pytest.approx(200 * float(first["affine_y_px"]), rel=0.01)


def test_bad_frames_are_set_aside_and_a_short_group_is_warned_of(simulated, run, tmp_path):
    folder = simulated[0]
    good = [folder / row["file"] for row in table(folder / "frames.csv")[:2]]
    (tmp_path / "junk.png").write_bytes(b"not an image")
    (tmp_path / "frames.csv").write_text("file\n" + "".join(f"{name}\n" for name in (*good, "junk.png", "absent.img")))
    summary = run(FidelityCampaign(frames=tmp_path / "frames.csv", reseau=folder / "reseau.csv"), tmp_path / "out")
    assert [item.id for item in summary.set_aside] == ["absent", "junk"]
    assert "fewer than 10" in summary.warnings[0]
    with (
        rasterio.open(next(tmp_path.glob("out/corrected/*"))) as few,
        rasterio.open(next(simulated[1].glob("corrected/*"))) as all_,
    ):
        assert (few.transform, few.shape) == (all_.transform, all_.shape)


def test_the_parts_of_a_planted_distortion_are_told_apart():
    bend = np.column_stack([GRID[:, 0] ** 2 - 2, 0 * GRID[:, 0]]) * 0.5  # no affine fit can take any of it
    noise = np.random.default_rng(1).normal(0, 0.3, (400, 25, 2))
    found = analyse(GRID, GRID * [104, 96] + [300, -300] + bend + noise)
    assert rms_xy(found.systematic) == pytest.approx([bend[:, 0].std(), 0, bend[:, 0].std() / 2**0.5], abs=0.02)
    assert rms_xy(found.random) == pytest.approx(0.3 * (22 / 25) ** 0.5, rel=0.02)
    assert rms_xy(found.conformal)[2] ** 2 == pytest.approx(rms_xy(found.affine)[2] ** 2 + 4**2 * 2, rel=0.01)
    assert np.abs(found.similarity).mean() == pytest.approx(100, abs=0.02)


def test_nine_marks_in_unequal_units_have_no_affine_distortion():
    target = np.mgrid[0:3, 0:3].reshape(2, -1).T * [70.0, 88.0]
    found = analyse(target, (target * [1.4, 1.1])[None])
    assert rms_xy(found.affine)[2] < 1e-9 < 5 < rms_xy(found.conformal)[2]


def test_the_stability_test_keeps_its_false_alarm_rate_when_groups_lack_different_marks():
    rng, p_values = np.random.default_rng(2), []
    for _ in range(100):
        groups = 100 * GRID + rng.normal(0, 1.5, (25, 2)) + rng.normal(0, 0.3, (2, 10, 25, 2))
        groups[0, :6, :10] = np.nan
        p_values.append(compare_groups(GRID, list(groups)).p_value)
    assert 0.1 < np.mean(np.array(p_values) < 0.2) < 0.32
    assert compare_groups(GRID, [groups[0], groups[1] + rng.normal(0, 0.3, (25, 2))]).p_value < 1e-6


def test_an_impostor_beside_a_missing_mark_is_refused():
    true = 150 + 55.3 * GRID + 0.2 * GRID**3
    frame = dotted([*true[:12], true[12] + [6, 3], *true[13:]], (300, 300))
    nominal = np.add(true, [4, -5])
    [marks] = identify_marks([find_dots(frame, nominal, 14)], nominal)
    assert np.flatnonzero(~marks.found).tolist() == [12]
    assert np.abs(marks.position - true)[marks.found].max() < 0.15


def test_the_built_in_reseau_is_located_without_nominal_places():
    target = np.array([(mark.x, mark.y) for mark in read_reseau(reseau_file("surveyor7"))])
    true = [210, 190] + target[:, ::-1] * [-880, 920]
    assert np.abs(locate_pattern([dotted(true, (400, 400), seed) for seed in range(2)], target) - true).max() < 10


def test_correction_puts_a_target_at_its_calibrated_place_and_fills_corner_marks():
    def raw(xy):
        return 121 + xy[..., ::-1] * [-60, 58] + 0.4 * xy[..., :1] * xy[..., 1:]

    target, star = GRID, np.array([0.52, -1.37])
    rows, cols = np.indices((243, 243))
    frame = 100 + 80 * np.exp(-0.5 * (np.hypot(rows - raw(star)[0], cols - raw(star)[1]) / 2) ** 2)
    for row, col in raw(target):
        frame *= 1 - 0.7 * np.exp(-0.5 * (np.hypot(rows - row, cols - col) / 1.2) ** 2)
    grid = corrected_grid(target, 121 + target[:, ::-1] * [-59, 59], frame.shape, None)
    corrected = correct_frame(
        frame, FrameMarks(raw(target), np.ones(25, bool), np.zeros(25), np.full(25, 1.2)), target, grid
    )
    expected = np.array([grid.first_y - star[1], star[0] - grid.first_x]) * grid.px_per_unit
    assert ndimage.center_of_mass(np.nan_to_num(corrected - 102).clip(0)) == pytest.approx(expected, abs=0.1)
    assert np.nanmin(corrected) > 98.5


@pytest.mark.shared
def test_voyagers_marks_and_corrected_frame_agree_with_the_archives(run, shared, tmp_path):
    folder = shared / "reference/frames/real/voyager_c2069302"
    run(folder / "campaign.toml", tmp_path)
    found, expected = places(tmp_path / "marks.csv", "found"), places(folder / "expected.csv", "")
    misses = [np.hypot(*(found[key] - expected[key])) for key in found.keys() & expected.keys()]
    print(len(misses), "marks, rms", np.sqrt(np.mean(np.square(misses))))
    assert len(misses) >= 65 and np.sqrt(np.mean(np.square(misses))) < 0.25
    assert {mark for _, mark in found.keys() - expected.keys()} <= set("456789")

    ours = pixels(tmp_path / "corrected/C2069302_RAW.tif")
    theirs = pixels(shared / "data/frames/voyager/C2069302_GEOMED.IMG")
    chips = np.array(
        [f[r : r + 72, c : c + 72] for r in range(80, 860, 72) for c in range(260, 680, 72) for f in (ours, theirs)]
    )
    valid = np.isfinite(chips)
    matches = match_chips(high_pass(np.nan_to_num(chips), valid, 3), valid, np.arange(len(chips)).reshape(-1, 2), 4)
    shifts = np.hypot(*matches.shift_px[matches.found].T)
    print(len(shifts), "of", len(chips) // 2, "chips, rms", np.sqrt(np.mean(shifts**2)))
    assert ours.shape == theirs.shape and len(shifts) > 50 and np.sqrt(np.mean(shifts**2)) < 0.3


@pytest.mark.shared
@pytest.mark.parametrize(("name", "plain"), [("voyager", (2.34, 2.12, 0.17)), ("viking", (2.54, 1.01, 0.08))])
def test_real_cameras_have_about_the_distortion_that_a_plain_solver_finds(run, shared, tmp_path, name, plain):
    summary = run(shared / f"reference/frames/real/{name}/campaign.toml", tmp_path)
    figures = [
        float(table(tmp_path / "fidelity.csv")[0][f"{part}_rms_px"]) for part in ("conformal", "affine", "random")
    ]
    print(name, figures)
    assert not summary.set_aside
    assert figures[:2] == pytest.approx(plain[:2], rel=0.2) and figures[2] < 2 * plain[2]


@pytest.mark.shared
def test_the_dark_frame_yields_no_marks_even_beside_a_frame_that_has_them(shared):
    reseau = read_reseau(shared / "reference/frames/real/voyager/reseau.csv")
    nominal = np.array([(mark.line - 1, mark.sample - 1) for mark in reseau])
    names = ("dc.cal", "f2048013.byt", "able77v2.vic")
    dots = [find_dots(pixels(shared / "data/frames/voyager" / name), nominal, 14) for name in names]
    counts = [marks.found.sum() for marks in identify_marks(dots, nominal)]
    assert counts[0] == 0 < 100 < counts[1]
    assert not identify_marks(dots[:1], nominal)[0].found.any()
