"""Windows over regions, against PROJ's places for every pixel; and what their keys cover."""

import os
from pathlib import Path

import numpy as np
import pyproj
import pytest
from affine import Affine
from cytherea.methods.mapped.model import MappedModel
from cytherea.methods.mapped.regions import between, windows_over
from cytherea.tasks.radar.windows import RasterWindow, find_windows, window_of
from labelled import write_planet
from web import web  # noqa: F401

# ruff: noqa: F811
HALF_M = np.pi * 6_051_000
IMAGES = {
    "from 180 W": ("eqc", Affine(HALF_M / 300, 0, -HALF_M, 0, -HALF_M / 300, HALF_M / 2), (300, 600)),
    "from 0": ("longlat", Affine(0.6, 0, 0, 0, -0.6, 90), (300, 600)),
    "sinusoidal": ("sinu", Affine(HALF_M / 300, 0, -HALF_M, 0, -HALF_M / 300, HALF_M / 2), (300, 600)),
    "polar": ("stere +lat_0=90", Affine(20_000, 0, -4e6, 0, -20_000, 4e6), (400, 400)),
    "small and turned": ("eqc", Affine(300, 100, 21e5, 100, -300, 11e5), (40, 40)),
}
REGIONS = [
    ((5, 15), (15, 25)),
    ((60, 70), (350, 12)),
    ((-20, 65), (170, 195)),
    ((80, 90), (0, 360)),
    ((-9, 3), (-8, 4)),
]


@pytest.mark.parametrize("image", IMAGES)
@pytest.mark.parametrize(("latitudes", "longitudes"), REGIONS)
def test_windows_hold_every_pixel_of_a_region_and_little_else(image, latitudes, longitudes):
    name, transform, shape = IMAGES[image]
    crs, (rows, cols) = f"+proj={name} +R=6051000", np.indices(shape) + 0.5
    x, y = transform @ (cols, rows)
    lon_deg, lat_deg = (x, y) if name == "longlat" else pyproj.Proj(crs)(x, y, inverse=True)
    is_real = np.abs(x) <= HALF_M * np.cos(y / 6_051_000) if name == "sinu" else True
    is_between = (lon_deg - longitudes[0]) % 360 <= ((longitudes[1] - longitudes[0]) % 360 or 360)
    wanted = is_real & is_between & (lat_deg >= latitudes[0]) & (lat_deg <= latitudes[1])
    taken = np.zeros(shape, bool)
    for down, across in windows_over(MappedModel(crs, transform[:6], shape), between(latitudes, longitudes)):
        window = np.s_[down.start : down.stop, across.start : across.stop]
        taken[window] = True
        used_rows, used_cols = np.nonzero(wanted[window])
        assert len(down) - np.ptp(used_rows) < 24 and len(across) - np.ptp(used_cols) < 24
    assert taken[wanted].all() and taken.sum() < max(0.35 * taken.size, 2 * wanted.sum())


@pytest.mark.parametrize("tiled", [False, True])
def test_key_follows_the_windows_pixels_and_no_others(tmp_path, tiled):
    def key(inside, outside):
        patches = {(3333, 20_000): np.full((2, 2), inside, "u1"), (3333, 21_000): np.full((2, 2), outside, "u1")}
        path = write_planet(tmp_path / "a.tif", patches, tiled=tiled)
        os.utime(path, (1, 1))
        return window_of(path, between((-1, 1), (359, 1))).content_digest()

    assert key(1, 1) == key(1, 2) != key(2, 2)


def test_key_of_an_address_follows_its_etag_and_fetches_no_pixel(web):
    path = write_planet(web.folder / "a.tif", {})
    found = find_windows([Path(web.url("a.tif"))], between((0, 1), (179, 181)))
    assert list(found) == ["a.tif", "a.tif (2)"]
    index_bytes, keys = web.sent_bytes, [window.content_digest() for window in found.values()]
    os.utime(path, (1, 1))
    assert len({*keys, found["a.tif"].content_digest()}) == 3
    assert web.sent_bytes == index_bytes


def test_key_of_a_refusal_changes_once_the_file_is_mended(tmp_path):
    window = RasterWindow(tmp_path / "a.tif", (range(5), range(5)))
    absent = window.content_digest()
    write_planet(window.path, {})
    assert window.content_digest() != absent
