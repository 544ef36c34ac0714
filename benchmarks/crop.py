"""A 100 km crop from a planet-wide mosaic, against the same crop from a small file, and by address.

    python benchmarks/crop.py MOSAIC.tif LAT_DEG LON_DEG

Each run is a process of its own, without Prefect, whose fixed cost would only bring the ratios nearer to 1.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyproj
import rasterio
from rasterio.windows import Window

TESTS = Path(__file__).resolve().parents[1] / "tests"
SMALL_PX = 1800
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


def main(mosaic: Path, lat_deg: float, lon_deg: float) -> None:
    """Print each run's cost, and how far its map is from the small file's."""
    sys.path.insert(0, str(TESTS))
    from web import Web

    crs, web = f"+proj=stere +lat_0={lat_deg} +lon_0={lon_deg} +R=6051000", Web(mosaic.parent)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cut_small(mosaic, lat_deg, lon_deg, small := folder / mosaic.name)
        expected, _ = crop(str(small), crs, folder / "warm")
        print(f"{np.isfinite(expected).mean():.0%} of {expected.size:,} pixels have data")
        url = web.url(mosaic.name)
        for title, image in {"small": str(small), "whole": str(mosaic), "address": url, "again": url}.items():
            web.sent_bytes = 0
            values, cost = crop(image, crs, folder / title)
            unequal = np.count_nonzero(np.nan_to_num(values, nan=99) != np.nan_to_num(expected, nan=99))
            print(f"{title}: {cost}, {web.sent_bytes / 1e6:.1f} MB fetched, {unequal} pixels differ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), float(sys.argv[2]), float(sys.argv[3]))
