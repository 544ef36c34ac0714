"""Sheets in a scheme, with targets planted beside longitude 0 and the poles, and the relief that goes with them."""

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from cytherea.formats.gis.sheet_schemes import read_scheme
from cytherea.methods.cartography.frames import quadrangle_frame
from cytherea.schemas.errors import CythereaError, InputError
from rasters import Map, campaign, write_tif

DEGREES = "+proj=longlat +R=6051000"
PIXEL_M = 10_000


def write_targets(folder, lat_deg, lon_deg, targets):
    """An image 1400 km wide about a place, with a round spot at each target."""
    crs = f"+proj=aeqd +lat_0={lat_deg} +lon_0={lon_deg} +R=6051000"
    x, y = np.meshgrid(np.arange(-69.5, 70) * PIXEL_M, np.arange(69.5, -70, -1) * PIXEL_M)
    places = [pyproj.Proj(crs)(lon, lat) for lat, lon in targets]
    values = sum(10 * np.exp(-0.5 * (np.hypot(x - east, y - north) / (2 * PIXEL_M)) ** 2) for east, north in places)
    write_tif(folder / f"{lat_deg}.tif", values, -70, -70, crs=crs, pixel=PIXEL_M)


@pytest.mark.parametrize(
    ("scheme", "centre", "targets"),
    [
        ("venera27", (50, 0), {"B-6": (52, 4), "B-15": (48.5, 356)}),
        ("venera27", (90, 0), {"B-1": (89.9, 200)}),
        ("usgs62", (0, 0), {"V-20": (3, 2), "V-31": (2, 357), "V-32": (-3, 3), "V-43": (-2.5, 358)}),
        ("usgs62", (-90, 0), {"V-62": (-90, 0)}),
        ("usgs62", (-40, 180), {"V-49": (-41, 176), "V-50": (-38, 184)}),
        ("polar49", (90, 0), {"r04c04": (89.5, 33)}),
    ],
)
def test_a_target_lands_in_its_sheet_within_a_tenth_of_a_pixel(run, tmp_path, scheme, centre, targets):
    write_targets(tmp_path, *centre, targets.values())
    crs = "+proj=stere +lat_0={} +lon_0={} +R=6051000".format(*centre)
    summary = run(campaign(tmp_path, crs=crs, pixel_m=PIXEL_M, sheet_scheme=scheme, maps=False), tmp_path / "out")
    assert {name for name in summary.outputs if name.startswith("sheets/")} == {f"sheets/{n}.tif" for n in targets}
    for name, target in targets.items():
        sheet = Map(tmp_path / f"out/sheets/{name}.tif")
        assert sheet.miss_px(*target) < 0.1
        steps = np.linspace(-1.5, 1.5, 40)  # the ground round it is whole, as at the pole
        lat_deg = np.clip(target[0] + steps, -90, 90)
        rows, cols = np.rint(
            sheet.row_col(lat_deg, target[1] + steps[::-1] * (100 if abs(target[0]) > 89 else 1))
        ).astype(int)
        assert np.isfinite(sheet.values[rows, cols]).all()


@pytest.mark.parametrize(("scheme", "count", "south_deg"), [("venera27", 27, 20), ("usgs62", 62, -90)])
def test_a_scheme_covers_its_ground_once_in_conformal_projections(scheme, count, south_deg):
    sheets = read_scheme(scheme)
    lat_deg, lon_deg = np.meshgrid(np.arange(south_deg, 90.1, 2.5), np.arange(-180, 360.1, 3))
    assert len(sheets) == count
    assert (sum(sheet.holds(lat_deg, lon_deg) for sheet in sheets) == 1).all()
    for sheet in sheets:
        shown = pyproj.Proj(quadrangle_frame(sheet, 2500).grid.crs)
        scale = shown.get_factors(sheet.west_deg + 1, (sheet.south_deg + sheet.north_deg) / 2)
        assert scale.angular_distortion < 1e-4
        assert scale.meridional_scale == pytest.approx(1, abs=0.025)


def test_a_users_sheet_may_straddle_longitude_0_and_is_forced_by_name(run, tmp_path):
    write_targets(tmp_path, 30, 0, [(30, 359.95)])
    (tmp_path / "mine.csv").write_text(
        "name,south_deg,north_deg,west_deg,east_deg\nGula,27,33,356,4\nEmpty,0,5,90,95\n"
    )
    file = campaign(tmp_path, crs=DEGREES, pixel_m=PIXEL_M, sheet_scheme="mine.csv", maps=False)
    assert run(file, tmp_path / "out").quality["sheets"] == 1
    sheet = Map(tmp_path / "out/sheets/Gula.tif")
    assert sheet.miss_px(30, 359.95) < 0.1
    lat_deg, lon_deg = sheet.lat_lon(*np.nonzero(np.isfinite(sheet.values)))
    assert [lat_deg.min(), lat_deg.max(), lon_deg.min(), lon_deg.max()] == pytest.approx([27, 33, -4, 4], abs=0.25)
    again = run(file, tmp_path / "out", force_sheets=("Gula",))
    assert [stage.ran for stage in again.stages if stage.name == "sheet"] == [1]
    with pytest.raises(CythereaError, match="Its sheets are Gula"):
        run(file, tmp_path / "out", force_sheets=("r01c01",))


@pytest.mark.parametrize(
    ("scheme", "row", "message"),
    [
        ("usgs26", "", "not polar49, venera27, usgs62 or a file"),
        ("mine.csv", "A,40,30,0,9", "sheet A: south_deg"),
        ("mine.csv", "../A,0,9,0,9", "name"),
    ],
)
def test_a_bad_scheme_is_refused_before_any_work(run, tmp_path, scheme, row, message):
    write_targets(tmp_path, 30, 0, [(30, 0)])
    (tmp_path / "mine.csv").write_text(f"name,south_deg,north_deg,west_deg,east_deg\n{row}\n")
    with pytest.raises(InputError, match=message):
        run(campaign(tmp_path, crs=DEGREES, pixel_m=PIXEL_M, sheet_scheme=scheme), tmp_path / "out")
    assert not (tmp_path / "out/work/ingest").exists()


def test_contours_of_a_planted_cone_are_whole_circles(run, tmp_path):
    write_targets(tmp_path, 50, 0, [(50, 0)])
    crs = "+proj=aeqd +lat_0=50 +lon_0=0 +R=6051000"
    apart_m = np.hypot(*(np.indices((200, 200)) - 99.5)) * PIXEL_M
    write_tif(
        tmp_path / "gtdr/radius.tif", 6051000 + 2100 - apart_m / 250, -100, -100, crs=crs, pixel=PIXEL_M, units="m"
    )
    run(campaign(tmp_path, crs=crs, pixel_m=PIXEL_M, relief="gtdr/radius.tif", contour_m=750), tmp_path / "out")
    assert Map(tmp_path / "out/relief.tif").values.max() == pytest.approx(2100, abs=30)
    meta, _, lines, columns = pyogrio.raw.read(tmp_path / "out/contours.gpkg")
    heights_m = columns[list(meta["fields"]).index("height_m")]
    assert sorted(heights_m[heights_m >= 0]) == [0, 750, 1500]
    for line, height_m in zip(shapely.from_wkb(lines)[heights_m >= 0], heights_m[heights_m >= 0], strict=True):
        assert line.is_closed
        assert np.hypot(*shapely.get_coordinates(line).T) == pytest.approx((2100 - height_m) * 250, abs=0.1 * PIXEL_M)


def test_a_venera_survey_has_its_relief_and_contours_by_default(tiny_map):
    relief, mosaic = Map(tiny_map / "relief.tif"), Map(tiny_map / "mosaic.tif")
    rows, cols = np.rint(relief.row_col(*mosaic.lat_lon(*np.nonzero(np.isfinite(mosaic.values))))).astype(int)
    assert np.isfinite(relief.values[rows, cols]).all()
    heights_m = pyogrio.raw.read(tiny_map / "contours.gpkg", columns=["height_m"])[3][0]
    assert set(heights_m) == set(range(-10_000, int(np.nanmax(relief.values)), 500)) - set(
        range(-10_000, int(np.nanmin(relief.values)), 500)
    )
    assert len(heights_m)
