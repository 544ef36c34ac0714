import csv
import tomllib

import numpy as np
import pytest
from cytherea.formats.images import open_image
from cytherea.schemas.errors import InputError
from cytherea.simulate.vidicon.frames import simulate_fidelity

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def columns(table, *names):
    return np.array([[float(row[name]) for name in names] for row in table])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return simulate_fidelity(tmp_path_factory.mktemp("vidicon")).parent


def test_dots_lie_where_the_truth_says_counting_from_one(folder):
    truth, offsets_px, hidden_dn = rows(folder / "truth/marks.csv"), [], []
    for frame in rows(folder / "frames.csv")[:12]:
        pixels = open_image(folder / frame["file"]).read(slice(None), slice(None)).astype(float)
        marks = [row for row in truth if row["file"] == frame["file"]]
        for *place, visible in columns(marks, "line", "sample", "visible"):
            row, col = nearest = np.round(place).astype(int) - 1
            window = pixels[row - 3 : row + 4, col - 3 : col + 4]
            if visible:
                dark = np.maximum(np.median(window) - window, 0)
                offsets_px.append((np.mgrid[-3:4, -3:4] * dark).sum(axis=(1, 2)) / dark.sum() + nearest + 1 - place)
            else:
                hidden_dn.append(window[3, 3])
    assert np.abs(np.median(offsets_px, axis=0)).max() < 0.05
    assert np.median(np.abs(offsets_px)) < 0.2
    assert np.median(hidden_dn) < 5


def test_the_planted_distortion_is_larger_in_the_last_group_and_y_is_up(folder):
    reseau = rows(folder / "reseau.csv")
    places = columns(rows(folder / "truth/marks.csv"), "line", "sample").reshape(3, 12, len(reseau), 2)
    design = np.column_stack([columns(reseau, "x", "y"), np.ones(len(reseau))])
    fits = np.linalg.pinv(design) @ places
    residuals = places - design @ fits
    first, second, last = residuals.mean(axis=1).std(axis=(1, 2))
    assert (second / first, last / first) == pytest.approx((1, 1.6), abs=0.08)
    assert residuals.std(axis=1, ddof=1).mean() == pytest.approx(0.2, abs=0.02)
    assert fits.mean(axis=(0, 1))[:2] == pytest.approx(np.array([[0, 24], [-24, 0]]), abs=0.4)
    assert 1 < np.linalg.norm(places - columns(reseau, "line", "sample"), axis=-1).mean() < 4


def test_a_seed_fixes_the_frames_and_a_new_set_replaces_the_old(tmp_path):
    made = []
    for seed in (1, 2, 1):
        campaign = simulate_fidelity(tmp_path, seed=seed, groups=1, frames=1)
        made.append((tmp_path / "frames/day1_001.vic").read_bytes())
    assert made[0] == made[2] != made[1]
    assert tomllib.loads(campaign.read_text()) == {"kind": "fidelity", "frames": "frames.csv", "reseau": "reseau.csv"}
    with pytest.raises(InputError, match="frames = 0"):
        simulate_fidelity(tmp_path, frames=0)
