"""The format version.

fixtures/version-1 is the output of `old_campaign`, less its report and picture, which are large. Never make it again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
from cytherea.engine.store.arrays import load_array
from cytherea.engine.store.entries import is_whole, read_manifest
from cytherea.engine.store.folder import Store
from cytherea.engine.store.maintenance import clean, status
from cytherea.schemas.summary import FORMAT_VERSION
from folders import entries, snapshot, write_mosaic


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).with_name("fixtures") / "version-1", tmp_path / "old")


@pytest.fixture
def old_campaign(tmp_path):
    return write_mosaic(tmp_path / "inputs", cols=[0], side=16)


def pixels(path):
    with rasterio.open(path) as file:
        return file.read(1)


def test_a_version_1_store_opens_whole(old):
    summary, journal = status(old), Store(old).journal()
    assert (summary.format_version, summary.kind, summary.status) == (1, "mosaic", "done")
    listed = {Path("work", stage, trace.key) for stage, traces in journal.tasks.items() for trace in traces.values()}
    assert listed == entries(old)
    assert all(is_whole(old / entry, read_manifest(old / entry)) for entry in listed)
    arrays = {path.stem: load_array(path) for path in old.rglob("*.zarr")}
    assert arrays["pixels"].shape == (16, 16)
    np.testing.assert_array_equal(arrays["level"], pixels(old / "mosaic.tif"))
    assert np.isfinite(arrays["level"]).sum() == 16 * 16
    assert clean(old) == 0


def test_a_run_on_a_version_1_store_succeeds(run, old, old_campaign):
    summary = run(old_campaign, old)
    assert summary.status == "done"
    made = pixels(old / "mosaic.tif")
    np.testing.assert_allclose(made[np.isfinite(made)], pixels(old_campaign.with_name("a.tif")).ravel(), atol=0.01)


@pytest.mark.parametrize(
    "words", ["run {0} --out {1}", "run {0} --out {1} --dry-run", "rerun {1}", "status {1}", "clean {1}"]
)
def test_a_newer_store_is_refused_and_left_alone(command, old, old_campaign, words):
    (old / "work/store.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    before = snapshot(old)
    result = command(*(word.format(old_campaign, old) for word in words.split()))
    assert result.returncode == 2
    assert f"has format {FORMAT_VERSION + 1}, and this Cytherea reads up to {FORMAT_VERSION}. Upgrade" in result.stderr
    assert snapshot(old) == before


def test_a_work_folder_of_the_users_own_is_left_alone(command, old_campaign, tmp_path):
    (tmp_path / "out/work").mkdir(parents=True)
    (tmp_path / "out/work/thesis.tex").write_text("mine")
    before = snapshot(tmp_path / "out")
    result = command("run", old_campaign, "--out", tmp_path / "out")
    assert result.returncode == 2
    assert "files that Cytherea did not write" in result.stderr
    assert snapshot(tmp_path / "out") == before
