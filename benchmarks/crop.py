"""A 100 km crop from a planet-wide mosaic, against the same crop from a small file, and by address.

Each run is a process of its own, without Prefect, whose fixed cost would only bring the ratios nearer to 1.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from rasterio.windows import Window
from timing import published_set, reference_set

TESTS = Path(__file__).resolve().parents[1] / "tests"
SMALL_PX, LAT_DEG, LON_DEG = 1800, 15.0, 12.96
RUN = "import sys; from pathlib import Path; from direct import run_directly; run_directly(*map(Path, sys.argv[1:]))"


def cut_small(mosaic: Path, lat_deg: float, lon_deg: float, small: Path) -> None:
    """The ground round a place, cut out by GDAL."""
    with rasterio.Env(GTIFF_DIRECT_IO="YES"), rasterio.open(mosaic) as file:
        row, col = file.index(*pyproj.Proj(file.crs.to_wkt())(lon_deg, lat_deg))
        window = Window(col - SMALL_PX // 2, row - SMALL_PX // 2, SMALL_PX, SMALL_PX)
        place = (file.crs, file.window_transform(window), file.dtypes[0], file.nodata)
        with rasterio.open(small, "w", "GTiff", SMALL_PX, SMALL_PX, 1, *place) as part:
            part.write(file.read(1, window=window), 1)


def crop(image: str, crs: str, out: Path) -> tuple[np.ndarray, str]:
    """The map, and what it cost."""
    keys = {"kind": "mosaic", "images": image, "crs": crs, "pixel_m": 75, "bounds": [-5e4, -5e4, 5e4, 5e4]}
    campaign = out.with_suffix(".toml")
    campaign.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    settings = os.environ | {"PYTHONPATH": str(TESTS), "CYTHEREA_CACHE": str(out.parent / "cache")}
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, "-P", "-c", RUN, campaign, out], env=settings).pid, 0)
    if status:
        raise SystemExit(f"The crop of {image} failed.")
    with rasterio.open(out / "mosaic.tif") as file:
        return file.read(1), f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MiB"


def measure(scratch: Path) -> Iterator[dict[str, object]]:
    """Each run's cost, and how far its map is from the small file's."""
    sys.path.append(str(TESTS))
    from web import Web

    [mosaic] = published_set(reference_set("magellan/magellan.py", "--seed", 0), "--rows").glob("*LeftLook*.tif")
    crs, web = f"+proj=stere +lat_0={LAT_DEG} +lon_0={LON_DEG} +R=6051000", Web(mosaic.parent)
    cut_small(mosaic, LAT_DEG, LON_DEG, small := scratch / mosaic.name)
    expected, url = crop(str(small), crs, scratch / "warm")[0], web.url(mosaic.name)
    for title, image in {"small": str(small), "whole": str(mosaic), "address": url, "again": url}.items():
        web.sent_bytes = 0
        values, cost = crop(image, crs, scratch / title)
        unequal = int(np.count_nonzero(np.nan_to_num(values, nan=99) != np.nan_to_num(expected, nan=99)))
        yield {"from": title, "cost": cost, "fetched_mb": round(web.sent_bytes / 1e6, 1), "pixels_that_differ": unequal}
