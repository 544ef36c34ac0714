"""Layover, shading, contours and profiles, on shapes whose answers are known from geometry."""

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from cytherea.formats.gis.geopackage import write_shapes
from cytherea.methods.relief.contours import trace_contours
from cytherea.methods.relief.profiles import sample, stations
from cytherea.methods.relief.shading import TINTS, shaded_relief
from cytherea.methods.relief.visibility import LAYOVER, SHADOW, local_cosine, obscured
from cytherea.schemas.grid import MapGrid
from cytherea.tasks.publish.relief_maps import CONTOURS, SHADED_RELIEF, write_contours, write_shaded_relief
from rasterio.enums import ColorInterp
from scipy import ndimage

CRS = "+proj=stere +lat_0=15 +lon_0=13 +R=6051000 +units=m"
GRID = MapGrid(crs=CRS, left=-30_000, top=6_000, pixel=100, rows=120, cols=600)
X, Y = np.meshgrid(-30_000 + 100 * (np.arange(600) + 0.5), 6_000 - 100 * (np.arange(120) + 0.5))
PEAK = (21_000, 500)  # on the edge between two of the writers' windows
CONE_M = np.maximum(1100 - 0.25 * np.hypot(X - PEAK[0], Y - PEAK[1]), 10)


def reader(values):
    def read(window):
        row, col = GRID.offset_of(window)
        assert min(row, col) >= 0 and row + window.rows <= GRID.rows and col + window.cols <= GRID.cols
        return values[row : row + window.rows, col : col + window.cols]

    return read


def contours(values, interval_m, size_px):
    return [line for some in trace_contours(GRID, reader(values), interval_m, size_px) for line in some]


def test_a_slope_that_faces_the_radar_lowers_the_incidence_by_its_angle():
    height_km = np.tan(np.radians(10)) * 0.1 * np.indices((5, 5))[1]
    for side, expected_deg in ((-1, 30), (1, 50)):
        sight = np.array([0, side * np.sin(np.radians(40)), np.cos(np.radians(40))])
        assert np.degrees(np.arccos(local_cosine(height_km, 0.1, sight))) == pytest.approx(expected_deg, abs=1e-3)


@pytest.mark.parametrize("azimuth_deg", [0, 60, 200])
def test_a_mesa_lays_over_its_near_side_and_shadows_its_far_side(azimuth_deg):
    away = np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])
    along_km = 0.05 * np.tensordot(away, np.indices((300, 300)) - 150, 1)
    angle = np.radians(30)
    codes = obscured((np.abs(along_km) < 3).astype(np.float32), 0.05, -away, np.full((300, 300), np.cos(angle)))
    middle = np.hypot(*np.indices((300, 300)) - 150) < 110
    expected = {LAYOVER: (-3 - 1 / np.tan(angle), -3 + 1 / np.tan(angle)), SHADOW: (3, 3 + np.tan(angle))}
    for code, ends_km in expected.items():
        found_km = along_km[middle & (codes == code)]
        assert (found_km.min(), found_km.max()) == pytest.approx(ends_km, abs=0.15)


def test_a_cones_contours_are_whole_circles_across_windows():
    lines = contours(CONE_M, 250, 16)
    assert sorted(line.height_m for line in lines) == [250, 500, 750, 1000]
    for line in lines:
        assert np.hypot(*(line.points - PEAK).T) == pytest.approx((1100 - line.height_m) / 0.25, abs=5)
        assert (line.points[0] == line.points[-1]).all()
        assert not shapely.LinearRing(line.points).is_ccw


def test_windows_leave_no_mark_on_contours_of_whole_metres_with_gaps():
    rough_m = np.rint(ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 400, GRID.shape), 4))
    rough_m[40:60, 100:130] = rough_m[64, 300:400] = rough_m[:33, :33] = np.nan
    whole, pieced = (
        sorted((line.height_m, len(line.points), round(shapely.LineString(line.points).length, 3)) for line in lines)
        for lines in (contours(rough_m, 20, 1000), contours(rough_m, 20, 32))
    )
    assert len(whole) > 100
    assert pieced == whole


def test_contours_are_written_where_they_lie(tmp_path):
    assert write_contours(tmp_path, GRID, reader(CONE_M), 200) == 5
    meta, _, geometry, (height_m, is_index) = pyogrio.raw.read(tmp_path / CONTOURS)
    assert "6051000" in meta["crs"]
    assert height_m[is_index].tolist() == [1000]
    assert shapely.get_coordinates(shapely.centroid(shapely.from_wkb(geometry))) - PEAK == pytest.approx(0, abs=2)


def test_level_ground_gives_an_empty_layer(tmp_path):
    assert write_contours(tmp_path, GRID, reader(0 * CONE_M + 10), 200) == 0
    assert pyogrio.read_info(tmp_path / CONTOURS)["fields"].tolist() == ["height_m", "is_index"]


def test_polygons_are_written_batch_after_batch(tmp_path):
    batches = [(np.array([shapely.box(0, 0, side, side)]), {"side": np.array([side])}) for side in (2, 3)]
    write_shapes(tmp_path / "a.gpkg", "units", "MultiPolygon", batches, CRS)
    _, _, geometry, [sides] = pyogrio.raw.read(tmp_path / "a.gpkg", layer="units")
    assert (shapely.area(shapely.from_wkb(geometry)).tolist(), sides.tolist()) == ([4, 9], [2, 3])


def test_shaded_relief_is_lit_from_the_north_west_and_clear_where_there_is_no_height(tmp_path):
    height_m = np.where(X < -20_000, np.nan, CONE_M)
    write_shaded_relief(tmp_path, GRID, reader(height_m), {})
    with rasterio.open(tmp_path / SHADED_RELIEF) as file:
        assert file.colorinterp == (ColorInterp.red, ColorInterp.green, ColorInterp.blue, ColorInterp.alpha)
        image, limits_m = file.read(), [float(file.tags()[f"{end}EST_TINT_M"]) for end in ("LOW", "HIGH")]
        lit, unlit = (image[:3, *file.index(PEAK[0] - way, PEAK[1] + way)].sum() for way in (1500, -1500))
    assert lit > 1.5 * unlit
    assert ((image[3] == 255) == np.isfinite(height_m)).all()
    assert image[:3, 60, 100] == pytest.approx(TINTS[0], abs=5)  # level ground, beside the gap
    np.testing.assert_allclose(image, shaded_relief(height_m, 100, limits_m), atol=1)


def test_a_line_is_sampled_a_post_apart_where_it_lies_on_the_map():
    places, distance_km = stations(shapely.LineString([(-90_000, 1000), (0, 1000), (3000, -3000)]), GRID)
    assert distance_km == pytest.approx(np.arange(351) * 0.1, abs=2e-3)
    height_m = sample(GRID, reader(0.01 * X + 0.1 * Y), places)
    assert height_m[[100, 300, 350]] == pytest.approx([-100, 100, -270])


def test_a_line_off_the_map_has_no_stations():
    places, _ = stations(shapely.LineString([(0, 50_000), (100, 50_000)]), GRID)
    assert sample(GRID, reader(CONE_M), places).shape == (0,)
