"""A mosaic of 56 framelets, and one of ten times as many. The larger needs 12 GB of disk for a minute."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from reprojection import dashboard, stage_figures
from timing import CYTHEREA, timed

_SIDE_PX = 1024
_MIDDLE_LINE = 42_244  # of 30 degrees north, at 75 m
_CAMPAIGN = """kind = "mosaic"
images = "*.lbl"
crs = "+proj=lcc +lat_1=28 +lat_2=32 +lat_0=30 +lon_0=123 +R=6051000"
pixel_m = 75
"""
_LABEL = """RECORD_TYPE = FIXED_LENGTH
RECORD_BYTES = {side}
^IMAGE = ("{name}.img", 1)
TARGET_NAME = VENUS
IMAGE_ID = 'F-MIDR.30N123;1'
OBJECT = IMAGE
  LINES = {side}
  LINE_SAMPLES = {side}
  SAMPLE_TYPE = UNSIGNED_INTEGER
  SAMPLE_BITS = 8
END_OBJECT
OBJECT = IMAGE_MAP_PROJECTION_CATALOG
  MAP_PROJECTION_TYPE = SINUSOIDAL
  MAP_SCALE = 75 <M/PIXEL>
  X_AXIS_PROJECTION_OFFSET = {line}
  Y_AXIS_PROJECTION_OFFSET = {sample}
  CENTER_LONGITUDE = 123.0
END_OBJECT
END
"""


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """Each size, then their ratios. A server is up already, and the first run, which is not counted, warms it."""
    with dashboard(scratch) as home:
        _, usual, large = (_run(scratch / "mosaic", *shape, home) for shape in ((1, 2), (7, 8), (20, 28)))
    yield from (usual, large)
    yield {f"{key}_ratio": round(large[key] / usual[key], 2) for key in ("pixels", "run_s", "stages_s", "peak_gib")}


def _run(folder: Path, rows: int, cols: int, home: dict[str, str]) -> dict:
    _write_framelets(folder, rows, cols)
    run = timed(*CYTHEREA, "run", folder / "campaign.toml", "--out", folder / "map", "--workers", 2, env=home)
    quality = json.loads((folder / "map/summary.json").read_text())["quality"]
    seconds, memory_mib = (stage_figures(folder / "map", figure) for figure in ("seconds", "peak_memory_mib"))
    shutil.rmtree(folder)
    return {
        "framelets": quality["images"],
        "pixels": quality["mapped_pixels"],
        "run_s": run.seconds,
        "stages_s": round(sum(map(sum, seconds.values())), 2),  # leaves out the start-up, which flatters the ratio
        "peak_gib": run.peak_gib,
        "by_stage_s": seconds,
        "by_stage_mib": memory_mib,
    }


def _write_framelets(folder: Path, rows: int, cols: int) -> None:
    """One frame of speckle, with a gap along one track in each framelet."""
    folder.mkdir()
    (folder / "campaign.toml").write_text(_CAMPAIGN)
    random = np.random.default_rng(1)
    for row, col in np.ndindex(rows, cols):
        name, counts = f"r{row:02d}c{col:02d}", random.integers(80, 120, (_SIDE_PX, _SIDE_PX), np.uint8)
        counts[:, 500:520] = 0
        counts.tofile(folder / f"{name}.img")
        line, sample = _MIDDLE_LINE + (rows - 2 * row) * _SIDE_PX // 2, (cols - 2 * col) * _SIDE_PX // 2
        (folder / f"{name}.lbl").write_text(_LABEL.format(name=name, side=_SIDE_PX, line=line, sample=sample))
