"""F-MIDR 30N123 to a Lambert COG, beside gdalwarp. Both use two threads, bilinear sampling and one grid.

gdalwarp writes one COG of float32 counts. Cytherea writes one like it in dB, and also its sheets, layers, vectors,
catalogue, report and store. For the resampling alone, each side reads bytes from cached files and fills memory.
"""

import json
import re
import shutil
import signal
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from os import environ
from pathlib import Path

import numpy as np
import rasterio
from cytherea.engine.store.folder import Store
from cytherea.engine.threads import one_thread_a_task
from cytherea.formats.campaign import read_campaign
from cytherea.methods.mapped.frames import find_frames
from cytherea.methods.mosaicking.compose import compose
from cytherea.schemas.campaign import MosaicCampaign
from cytherea.schemas.grid import MapGrid
from cytherea.schemas.mapped import MappedImage
from cytherea.tasks.mosaic import images
from cytherea.tasks.mosaic.source import FrameSource
from cytherea.tasks.pixels import chunk_at
from cytherea.tasks.radar.source import terrain
from cytherea.tasks.radar.windows import RasterWindow
from timing import CYTHEREA, SHARED, side_by_side, timed

_FRAME = SHARED / "data/magellan/f30n123"
_THREADS = 2
# XSCALE and YSCALE keep gdalwarp to its plain bilinear kernel, which is its fastest and is the same as ours.
_WARP = (
    *("gdalwarp", "-q", "-overwrite", "-r", "bilinear", "-et", 0.05, "-ot", "Float32", "-dstnodata", "nan"),
    *("-multi", "-wo", f"NUM_THREADS={_THREADS}", "-wo", "XSCALE=1", "-wo", "YSCALE=1"),
)
_COG = ("COMPRESS=DEFLATE", "LEVEL=1", "PREDICTOR=NO", "OVERVIEW_RESAMPLING=AVERAGE", f"NUM_THREADS={_THREADS}")


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """The resampling alone, the whole commands, and how the two maps agree."""
    campaign = read_campaign(_FRAME / "campaign.toml")
    assert isinstance(campaign, MosaicCampaign)
    source, grid = _ingested(campaign, Store(scratch / "ingested"))
    bounds = grid.left, grid.top - grid.rows * grid.pixel, grid.left + grid.cols * grid.pixel, grid.top
    warp = (*_WARP, "-t_srs", grid.crs, "-te", *bounds, "-tr", grid.pixel, grid.pixel, _joined_for_gdal(scratch))
    best = side_by_side(3, cytherea=lambda: _resample(source, grid), gdalwarp=lambda: _call(*warp, "-of", "MEM", "m"))
    yield {"job": "resampling", **best, "times_faster": round(best["gdalwarp_s"] / best["cytherea_s"], 2)}

    ours, theirs, rounds = scratch / "map", scratch / "gdalwarp.tif", []
    with dashboard(scratch) as home:
        for _ in range(3):
            shutil.rmtree(ours, ignore_errors=True)
            theirs.unlink(missing_ok=True)
            run = timed(*CYTHEREA, "run", _FRAME / "campaign.toml", "--out", ours, "--workers", _THREADS, env=home)
            rounds.append((run, timed(*warp, "-of", "COG", *(word for co in _COG for word in ("-co", co)), theirs)))
    run, peer = (min(runs, key=lambda one: one.seconds) for runs in zip(*rounds, strict=True))
    yield {
        "job": "whole command",
        "cytherea_s": run.seconds,
        "gdalwarp_s": peer.seconds,
        "times_faster": round(peer.seconds / run.seconds, 2),
        "cytherea_peak_gib": run.peak_gib,
        "gdalwarp_peak_gib": peer.peak_gib,
        "stages_s": stage_figures(ours, "seconds"),
    }
    yield {"job": "agreement", **_agreement(ours / "mosaic.tif", theirs)}


@contextmanager
def dashboard(scratch: Path) -> Iterator[dict[str, str]]:
    """Keep a server up. Gives the environment in which a run finds it."""
    home = {"PREFECT_HOME": str(scratch / "prefect"), "PREFECT_API_URL": ""}
    words = (*CYTHEREA, "dashboard", "--port", "0")
    # A shell's background job ignores Ctrl-C, and would pass that on. A handler is not passed on.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=environ | home) as server:
        try:
            if not (server.stdout and server.stdout.readline()):
                raise SystemExit("The dashboard did not start.")
            yield home
        finally:
            server.send_signal(signal.SIGINT)


def stage_figures(out: Path, figure: str) -> dict[str, list[float]]:
    """One figure of each stage in a run's summary."""
    found: dict[str, list[float]] = {}
    for stage in json.loads((out / "summary.json").read_text())["stages"]:
        found.setdefault(stage["name"], []).append(stage[figure])
    return found


def _call(*words: object) -> None:
    subprocess.run([str(word) for word in words], check=True)


def _ingested(campaign: MosaicCampaign, store: Store) -> tuple[FrameSource, MapGrid]:
    one_thread_a_task()
    tiles = []
    with store.locked():
        for label in sorted(_FRAME.glob("ff*.lbl")):
            job = images.ingest.job(RasterWindow(label), campaign.pixel_m)
            done = job.perform(store)
            tiles.append(job.product(store, done.trace, done.manifest))
    placed = [MappedImage(**tile.value.model_dump(include=set(MappedImage.model_fields))) for tile in tiles]
    [frame] = find_frames(placed, [""] * len(tiles))
    source = FrameSource(1, "frame", frame.image, tuple(tiles[index] for index in frame.tiles), tuple(frame.origins))
    return source, images.grid.function(store.root, [source], campaign.crs, campaign.pixel_m, None)


def _resample(source: FrameSource, grid: MapGrid) -> None:
    """What the sheet stage does, short of saving: geometry, reading, sampling and all four layers."""

    def one(window: MapGrid) -> None:
        compose([(1, source.open(None))], window, terrain(None), 256, False)

    chunk_at.cache_clear()
    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(one, grid.sheets(2048).values()))


def _joined_for_gdal(scratch: Path) -> Path:
    """The framelets as one plain GeoTIFF, placed by the archive's equations. GDAL cannot read their labels."""
    parts = []
    for label in sorted(_FRAME.glob("ff*.lbl")):
        keys = dict(re.findall(r"(\w+) = ([-\d.]+)", label.read_text()))
        pixel_m, line, sample = (
            float(keys[key]) for key in ("MAP_SCALE", "X_AXIS_PROJECTION_OFFSET", "Y_AXIS_PROJECTION_OFFSET")
        )
        parts.append(scratch / f"{label.stem}.vrt")
        parts[-1].write_text(
            f'<VRTDataset rasterXSize="{keys["LINE_SAMPLES"]}" rasterYSize="{keys["LINES"]}">'
            f"<SRS>+proj=sinu +lon_0={keys['CENTER_LONGITUDE']} +R=6051000</SRS>"
            f"<GeoTransform>{-sample * pixel_m},{pixel_m},0,{(line + 0.5) * pixel_m},0,{-pixel_m}</GeoTransform>"
            '<VRTRasterBand dataType="Byte" band="1" subClass="VRTRawRasterBand"><NoDataValue>0</NoDataValue>'
            f"<SourceFilename>{label.with_suffix('.img')}</SourceFilename></VRTRasterBand></VRTDataset>"
        )
    _call("gdalbuildvrt", "-q", scratch / "frame.vrt", *parts)
    _call("gdal_translate", "-q", "-co", "TILED=YES", scratch / "frame.vrt", scratch / "frame.tif")
    return scratch / "frame.tif"


def _agreement(ours: Path, theirs: Path) -> dict[str, object]:
    """Ours less theirs in dB, and the shift that best explains it."""
    with rasterio.open(ours) as first, rasterio.open(theirs) as second:
        layouts = [
            (image.shape, image.transform, image.dtypes, image.block_shapes, image.compression)
            for image in (first, second)
        ]
        overviews = [len(image.overviews(1)) for image in (first, second)]
        level_db, peer_db = first.read(1), second.read(1) * np.float32(0.2) - np.float32(20.2)
    difference = level_db - peer_db
    both = np.isfinite(difference)
    inner = np.s_[1:-1:4, 1:-1:4]
    slopes = (peer_db[2::4, 1:-1:4] - peer_db[:-2:4, 1:-1:4], peer_db[1:-1:4, 2::4] - peer_db[1:-1:4, :-2:4])
    samples = np.column_stack([(slopes[0] / 2).ravel(), (slopes[1] / 2).ravel(), difference[inner].ravel()])
    samples = samples[np.isfinite(samples).all(axis=1)].astype(float)
    return {
        "same_layout": layouts[0] == layouts[1],
        "overviews": overviews,
        "megabytes": [round(path.stat().st_size / 1e6) for path in (ours, theirs)],
        "pixels_in_both": int(both.sum()),
        "pixels_in_one": int((np.isfinite(level_db) != np.isfinite(peer_db)).sum()),
        "mean_db": round(float(difference[both].mean(dtype=float)), 5),
        "rms_db": round(float(np.sqrt(np.square(difference[both]).mean(dtype=float))), 4),
        "shift_px": np.linalg.lstsq(samples[:, :2], samples[:, 2])[0].round(4).tolist(),
    }
