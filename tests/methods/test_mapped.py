"""Map-projected images resampled to other maps. Every expected place comes from PROJ."""

from dataclasses import dataclass, replace

import numpy as np
import pyproj
import pytest
from affine import Affine
from cytherea.methods.mapped.extent import covering_grid
from cytherea.methods.mapped.frames import find_frames
from cytherea.methods.mapped.model import MappedModel
from cytherea.methods.mapped.scene import MappedScene
from cytherea.methods.mosaicking.compose import compose
from cytherea.methods.relief.surface import Relief
from cytherea.schemas.errors import UnusableDataError
from cytherea.schemas.mapped import MappedImage

RADIUS_M = 6_051_000
DEGREE_M = np.radians(RADIUS_M)


def crs(words):
    return f"+proj={words} +R={RADIUS_M}"


DEGREES, MERCATOR, SINUSOIDAL = crs("longlat"), crs("merc"), crs("sinu")
NORTH, SOUTH = crs("stere +lat_0=90"), crs("stere +lat_0=-90")
LAMBERT = crs("lcc +lat_1=28 +lat_2=32 +lat_0=30 +lon_0=123")


def transformer(system):
    return pyproj.Transformer.from_crs(pyproj.CRS(system).geodetic_crs, system, always_xy=True)


def vectors(lon_deg, lat_deg):
    lon, lat = np.radians(lon_deg), np.radians(lat_deg)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


@dataclass(frozen=True)
class Raster:
    crs: str
    transform: Affine
    values: np.ndarray

    def places(self, runs_on=False):
        """Longitude and latitude of each pixel's centre; NaN beyond the projection's outline unless it `runs_on`."""
        rows, cols = np.indices(self.values.shape) + 0.5
        x, y = self.transform @ (cols, rows)
        lon, lat = transformer(self.crs).transform(x, y, direction="INVERSE")
        shown = np.abs(lat) <= 90
        if not (runs_on or pyproj.CRS(self.crs).is_geographic):
            shown &= np.abs(transformer(self.crs).transform(lon, lat)[0] - x) < 1e-3 * abs(self.transform.a)
        return np.where(shown, lon, np.nan), np.where(shown, lat, np.nan)

    def row_col(self, lon_deg, lat_deg):
        """Counted from the outer corner."""
        x, y = transformer(self.crs).transform(lon_deg, lat_deg)
        if pyproj.CRS(self.crs).is_geographic:
            x = (x - self.transform.c) % 360 + self.transform.c
        return (~self.transform @ (x, y))[::-1]

    def depth_px(self, lon_deg, lat_deg):
        """How far inside the raster's edge each place lies."""
        with np.errstate(invalid="ignore"):
            row, col = self.row_col(lon_deg, lat_deg)
        return np.min([row, col, self.values.shape[0] - row, self.values.shape[1] - col], axis=0)

    def painted(self, field):
        return replace(self, values=field(vectors(*self.places(runs_on=self.crs == MERCATOR))).astype(np.float32))

    def model(self):
        return MappedModel(self.crs, self.transform[:6], self.values.shape)

    def read(self, rows, cols):
        padded = np.pad(self.values, 1, constant_values=np.nan)
        down, across = (
            np.clip(np.array(span) + 1, 0, n - 1) for span, n in zip((rows, cols), padded.shape, strict=True)
        )
        return padded[np.ix_(down, across)]


def raster(system, left, top, pixel, shape):
    return Raster(system, Affine(pixel, 0, left, 0, -pixel, top), np.zeros(shape, np.float32))


def around(system, lon_deg, lat_deg, pixel=1000.0, side=120):
    x, y = transformer(system).transform(lon_deg, lat_deg)
    return raster(system, x - 0.503 * side * pixel, y + 0.492 * side * pixel, pixel, (side, side))


def mosaic(images, system, pixel_m, bounds=None):
    grid = covering_grid([image.model() for image in images], system, pixel_m, bounds)
    assert grid.rows * grid.cols < 4e6
    scenes = [MappedScene(image.model(), image.read, 0.0, None, False) for image in images]
    level = compose(enumerate(scenes, 1), grid, Relief.level(6051.0), 256, False).level
    return Raster(system, Affine(grid.pixel, 0, grid.left, 0, -grid.pixel, grid.top), level)


def slope(directions):
    """A field that changes by at most 1 in a degree, and has no seam or pole."""
    return np.degrees(directions @ [0.48, 0.6, 0.64])


GLOBE_0_360 = raster(DEGREES, 0, 90, 1.0, (180, 360))
GLOBE_SINUSOIDAL = raster(SINUSOIDAL, -180 * DEGREE_M, 90 * DEGREE_M, DEGREE_M, (180, 360))


@pytest.mark.parametrize(
    ("source", "target", "lon_deg", "lat_deg"),
    [
        (crs("sinu +lon_0=123"), LAMBERT, 120.7, 30),
        (crs("sinu +lon_0=18"), NORTH, 3, 73),
        (crs("sinu +lon_0=325"), MERCATOR, 322, -29),
        (LAMBERT, DEGREES, 120.7, 30),
        (crs("sinu +lon_0=123"), "IAU_2015:29900", 120.7, 30),
        (crs("sinu +lon_0=123"), "IAU_2015:29910", 120.7, 30),
        (crs("sinu +lon_0=200"), "IAU_2015:29935", 205, -75),
        ("IAU_2015:29915", LAMBERT, 120.7, 30),
        (LAMBERT, crs("laea +lat_0=30 +lon_0=120 +units=km"), 120.7, 30),
        (crs("sinu +lon_0=2"), DEGREES, 0, 10),
        (crs("sinu +lon_0=178"), DEGREES, 180, -10),
        (MERCATOR, crs("merc +lon_0=180"), 180, 10),
        (NORTH, crs("laea +lat_0=80 +lon_0=40"), 0, 90),
        (SOUTH, crs("stere +lat_0=-90 +lon_0=70"), 0, -90),
    ],
)
def test_point_target_lands_where_proj_puts_it(source, target, lon_deg, lat_deg):
    spot = vectors(lon_deg, lat_deg)
    image = around(source, lon_deg, lat_deg)
    image = image.painted(lambda v: np.exp(-0.5 * np.sum((v - spot) ** 2, axis=-1) * (RADIUS_M / 2500) ** 2))
    made = mosaic([image], target, 900)
    weights = np.nan_to_num(made.values)
    found = [np.average(axis + 0.5, weights=weights) for axis in np.indices(weights.shape)]
    miss_px = np.hypot(*np.subtract(found, made.row_col(lon_deg, lat_deg)))
    print(f"missed by {miss_px:.4f} px")
    assert miss_px < 0.02


@pytest.mark.parametrize(
    ("image", "target", "pixel_m"),
    [
        pytest.param(around(crs("sinu +lon_0=2"), 0, 10), DEGREES, 1000, id="across 0 in degrees"),
        pytest.param(around(crs("sinu +lon_0=178"), 180, 10), DEGREES, 1000, id="across 180 in degrees"),
        pytest.param(around(crs("sinu +lon_0=178"), 180, 10, 2e4), MERCATOR, 2e4, id="across the edge of Mercator"),
        pytest.param(around(crs("sinu +lon_0=2"), 0, 50, 2e4), crs("sinu +lon_0=180"), 2e4, id="across an outline"),
        pytest.param(raster(DEGREES, 350, 20, 0.2, (90, 100)), MERCATOR, 2e4, id="from 350 to 370"),
        pytest.param(around(NORTH, 0, 90, 2e4), DEGREES, 3e4, id="north pole in degrees"),
        pytest.param(around(SOUTH, 0, -90, 2e4), "IAU_2015:29910", 3e4, id="south pole in plate carree"),
        pytest.param(around(SOUTH, 0, -90, 2e4), SINUSOIDAL, 2e4, id="south pole in sinusoidal"),
        pytest.param(raster(DEGREES, 0, 90, 0.125, (40, 2880)), NORTH, 5e3, id="north cap from degrees"),
        pytest.param(raster(DEGREES, -180, -80, 0.5, (20, 720)), SOUTH, 2e4, id="south cap from degrees"),
        pytest.param(GLOBE_0_360, DEGREES, 9e4, id="globe in degrees"),
        pytest.param(GLOBE_0_360, SINUSOIDAL, 9e4, id="globe in sinusoidal"),
        pytest.param(GLOBE_SINUSOIDAL, DEGREES, 9e4, id="sinusoidal globe in degrees"),
    ],
)
def test_map_shows_all_of_an_image_and_nothing_else(image, target, pixel_m):
    image = image.painted(slope)
    made = mosaic([image], target, pixel_m)
    lon_deg, lat_deg = made.places()
    depth_px, filled = image.depth_px(lon_deg, lat_deg), np.isfinite(made.values)
    assert filled[depth_px > 0.02].all()
    assert not filled[depth_px < -0.02].any()
    assert np.nanmin(made.depth_px(*image.places())) > -0.02
    pixel_deg = image.transform.a / (1 if image.crs == DEGREES else DEGREE_M)
    error_px = np.abs(made.values - slope(vectors(lon_deg, lat_deg))) / pixel_deg
    assert np.nanmedian(error_px) < 0.02
    assert np.nanmax(error_px) < 2  # at an edge the nearest pixel stands in


@pytest.mark.parametrize("globe", [GLOBE_0_360, GLOBE_SINUSOIDAL], ids=["0 to 360", "sinusoidal"])
@pytest.mark.parametrize(
    "target", [NORTH, SOUTH, crs("laea +lat_0=40"), crs("laea +lat_0=-50 +lon_0=180")], ids=["N", "S", "0", "180"]
)
def test_global_image_has_no_gap_at_its_own_edges(globe, target):
    made = mosaic([globe.painted(slope)], target, 1e4, (-1.005e6, -1e6, 1e6, 1e6))
    assert np.abs(made.values - slope(vectors(*made.places()))).max() < 2


def test_gap_at_the_outline_of_a_global_image_stays_a_gap():
    globe = GLOBE_SINUSOIDAL.painted(slope)
    globe.values[85:95, :10] = np.nan
    made = mosaic([globe], DEGREES, DEGREE_M / 4, (-180, -4, -171, 4))
    assert np.isnan(made.values).all()


def test_image_across_180_makes_a_narrow_map_in_degrees():
    made = mosaic([around(crs("sinu +lon_0=180"), 180, 0)], DEGREES, 1000)
    assert max(made.values.shape) <= 122


def test_globe_in_mercator_stops_at_85_degrees():
    made = mosaic([GLOBE_0_360], MERCATOR, 2e5)
    assert made.transform.f == pytest.approx(pyproj.Proj(MERCATOR)(0, 85)[1], abs=2e5)
    assert np.isfinite(made.values[:, 1:-1]).all()


@pytest.mark.parametrize("side", [63, 64, 101])
def test_images_that_meet_on_the_centres_of_map_pixels_leave_no_gap(side):
    system = crs("sinu +lon_0=123")
    tiles = [
        raster(system, 75 * (0.5 + col * side), 75 * (42000.5 - row * side), 75, (side, side))
        for row, col in np.ndindex(3, 3)
    ]
    assert np.isfinite(mosaic(tiles, system, 75).values[1:-1, 1:-1]).all()


def test_gap_keeps_its_outline_and_does_not_darken_its_rim():
    image = around(crs("sinu +lon_0=123"), 120.7, 30)
    image.values[:] = 7
    image.values[40:70, 30:90] = image.values[:, 100] = np.nan
    made = mosaic([image], LAMBERT, 700)
    row, col = image.row_col(*made.places())
    is_clear = (image.depth_px(*made.places()) > 0) & (np.abs([row % 1 - 0.5, col % 1 - 0.5]) < 0.48).all(axis=0)
    nearest = image.values[row[is_clear].astype(int), col[is_clear].astype(int)]
    np.testing.assert_allclose(made.values[is_clear], nearest, rtol=1e-5)


def test_turned_and_south_up_images_are_placed_by_their_transforms():
    upright = around(LAMBERT, 120.7, 30)
    for change in (Affine.rotation(30), Affine.scale(1, -1), Affine.scale(0.5, 2)):
        made = mosaic([replace(upright, transform=upright.transform @ change).painted(slope)], MERCATOR, 1000)
        assert np.nanmedian(np.abs(made.values - slope(vectors(*made.places())))) < 0.02 * 1000 / DEGREE_M


def test_bounds_grow_to_whole_pixels():
    grid = covering_grid([GLOBE_0_360.model()], LAMBERT, 100, (-1050, 2000, 3000, 4010))
    assert (grid.left, grid.top, *grid.shape) == pytest.approx((-1100, 4100, 21, 41))


def test_crs_that_shows_no_image_is_refused():
    with pytest.raises(UnusableDataError, match="shows none of the images"):
        covering_grid([around(LAMBERT, 120.7, 30).model()], crs("ortho +lat_0=-30 +lon_0=300"), 1000)


def test_corrections_move_an_image_east_and_north_and_turn_it_anticlockwise():
    model = raster(crs("aeqd +lat_0=40 +lon_0=70"), -50500, 50500, 1000, (101, 101)).model()

    def place_km(corrections, row, col):
        x, y, z = model.corrected(np.array(corrections)).directions(np.array([row, col], float))
        lon_lat_deg = np.degrees([np.arctan2(y, x), np.arcsin(z)])
        return np.array(pyproj.Proj(crs("aeqd +lat_0=40 +lon_0=70"))(*lon_lat_deg)) / 1000

    assert place_km([3, -2, 0], 50, 50) == pytest.approx([3, -2], abs=1e-3)
    assert place_km([0, 0, 90], 50, 100) == pytest.approx([0, 50], abs=1e-3)


def tile(row, col, **changes):
    transform = (75, 0, 75 * col, 0, -75, 3e6 - 75 * row)
    fields = {"scale": 0.2, "offset": -20.2, "nodata": 0, "units": "dB", "cycle_1_left": True}
    return MappedImage(**{"crs": SINUSOIDAL, "transform": transform, "shape": (10, 20)} | fields | changes)


def test_tiles_that_meet_edge_to_edge_are_one_frame():
    [frame] = find_frames([tile(10, 20), tile(0, 0), tile(0, 20)], ["a"] * 3)
    assert (frame.image.shape, frame.origins) == ((20, 40), [(10, 20), (0, 0), (0, 20)])
    assert frame.image.transform == pytest.approx(tile(0, 0).transform)


@pytest.mark.parametrize(
    ("other", "folder"),
    [
        pytest.param(tile(0, 19), "a", id="overlapping"),
        pytest.param(tile(0, 21), "a", id="apart"),
        pytest.param(tile(10, 20), "a", id="corner to corner"),
        pytest.param(tile(0.3, 20), "a", id="off the grid"),
        pytest.param(tile(0, 20, crs=MERCATOR), "a", id="other projection"),
        pytest.param(tile(0, 20), "b", id="other folder"),
    ],
)
def test_other_tiles_stay_separate(other, folder):
    assert [frame.tiles for frame in find_frames([tile(0, 0), other], ["a", folder])] == [[0], [1]]
