"""Small campaigns, and ways to look at an output folder from outside."""

import json
import os
import time
from collections import Counter

import numpy as np
import rasterio
from affine import Affine

CRS = "+proj=tmerc +lat_0=30 +lon_0=123 +R=6051000"
WEST, EAST = "r01c01", "r01c02"


def write_image(path, col, seed, side=48):
    """An uncompressed GeoTIFF of noise, whose corner is `col` pixels east of the origin."""
    place = {"crs": CRS, "transform": Affine(75, 0, 75 * col, 0, -75, 0)}
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="float32", **place) as file:
        file.units = ["dB"]
        file.write(np.random.default_rng(seed).integers(-20, 0, (side, side)).astype("float32"), 1)


def write_mosaic(folder, cols=(0, 30, 2500), side=48):
    """The campaign file of images a.tif, b.tif and so on. By default two overlap in WEST, and c.tif is in EAST."""
    folder.mkdir(parents=True)
    for seed, col in enumerate(cols):
        write_image(folder / f"{'abcdef'[seed]}.tif", col, seed, side)
    (folder / "campaign.toml").write_text(f'kind = "mosaic"\nimages = "*.tif"\ncrs = "{CRS}"\npixel_m = 75\n')
    return folder / "campaign.toml"


def add_setting(campaign, **settings):
    with campaign.open("a") as file:
        file.writelines(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())


def overwrite(path, offset, content):
    """Change bytes in place, keeping the file's size and times."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(offset % before.st_size)
        assert file.read(len(content)) != content
        file.seek(offset % before.st_size)
        file.write(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (path.stat().st_size, path.stat().st_mtime_ns) == (before.st_size, before.st_mtime_ns)


def snapshot(folder):
    """The content and modification time of everything in a folder."""
    return {path: (path.is_file() and path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*")}


def products(out):
    """The bytes of every product but the summary and the report, which tell of the run itself."""
    files = {path.relative_to(out).as_posix(): path for path in out.rglob("*") if path.is_file()}
    skipped = ("work/", "summary.json", "report.html")
    return {name: path.read_bytes() for name, path in files.items() if not name.startswith(skipped)}


def assert_same_products(out, clean):
    """Equal bytes, and so equal pixels."""
    found, expected = products(out), products(clean)
    assert "mosaic.tif" in expected
    assert sorted(found) == sorted(expected)
    assert [name for name in expected if found[name] != expected[name]] == []


def entries(out):
    """Every piece of finished work."""
    return {path.parent.relative_to(out) for path in out.glob("work/[!.]*/*/manifest.json")}


def ran(summary):
    """How many tasks of each stage did work."""
    return dict(Counter(stage.name.split()[0] for stage in summary.stages for _ in range(stage.ran)))


def wait_until(condition, limit_s=240):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
