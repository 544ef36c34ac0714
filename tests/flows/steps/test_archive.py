"""The catalogue, the PDS4 copies and the vector layers. Places come from PROJ, and areas from GDAL's rasteriser."""

import json
import shutil
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pyproj
import pystac
import pytest
import rasterio
import shapely
from affine import Affine
from archives import write_midr
from cytherea.formats.gis.sheet_schemes import read_scheme
from cytherea.formats.missions import MISSIONS
from cytherea.formats.pds.pds4 import write_pds4
from cytherea.methods.cartography import footprints
from cytherea.methods.cartography.frames import quadrangle_frame
from cytherea.methods.cartography.outlines import image_outline_deg, limits_deg, neat_line
from cytherea.methods.cartography.seam_lines import seam_lines
from cytherea.schemas.grid import MapGrid
from cytherea.tasks.publish import vectors as map_vectors
from cytherea.tasks.publish.stac import items
from direct import run_directly
from rasterio.features import rasterize

SPHERE = " +R=6051000"
POLAR = "+proj=aeqd +lat_0=90"


def mosaic(folder, crs, pixel_m, **more):
    keys = {"kind": "mosaic", "images": "*.tif", "crs": crs + SPHERE, "pixel_m": pixel_m} | more
    (folder / "campaign.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    return run_directly(folder / "campaign.toml", folder / "out")


def write_image(path, values, crs, left, top, pixel):
    place = {"crs": crs + SPHERE, "transform": Affine(pixel, 0, left, 0, -pixel, top), "nodata": np.nan}
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype="float32", **place) as file:
        file.units = ["dB"]
        file.write(values.astype(np.float32), 1)
    return path


def to_map(crs, lon_deg, lat_deg):
    crs = pyproj.CRS(crs)
    return pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform(lon_deg, lat_deg)


def features(path):
    meta, _, shapes, columns = pyogrio.raw.read(path)
    return shapely.from_wkb(shapes), dict(zip(meta["fields"], columns, strict=True))


def item(out, name):
    return next(pystac.Catalog.from_file(out / "catalog.json").get_items(name))


@pytest.fixture(scope="module")
def venera(tiny_survey, tmp_path_factory):
    folder = shutil.copytree(tiny_survey.parent, tmp_path_factory.mktemp("archive") / "survey")
    with (folder / tiny_survey.name).open("a") as file:
        file.write("pds4 = true\n")
    return run_directly(folder / tiny_survey.name, folder.with_name("out"))


def test_a_moved_catalogue_resolves_every_product_once(venera, tmp_path):
    out = shutil.copytree(venera.store.root, tmp_path / "moved", ignore=shutil.ignore_patterns("work"))
    found = list(pystac.Catalog.from_file(out / "catalog.json").get_items())
    listed = [asset.get_absolute_href() for one in found for asset in one.assets.values()]
    files = [str(path) for path in out.rglob("*") if path.is_file() and path.suffix != ".json"]
    assert sorted(listed) == sorted(files)
    assert not any(str(venera.store.root) in path.read_text() for path in out.rglob("*.json"))

    whole = item(out, "mosaic")
    assert (whole.properties["sar:center_frequency"], whole.properties["ssys:targets"]) == (3.744, ["Venus"])
    assert (whole.common_metadata.start_datetime.year, whole.common_metadata.end_datetime.year) == (1983, 1984)
    assert (whole.assets["mosaic.tif"].media_type, whole.assets["mosaic.tif"].roles) == (pystac.MediaType.COG, ["data"])
    with rasterio.open(out / "mosaic.tif") as file:
        assert (whole.ext.proj.shape, whole.ext.proj.transform) == (list(file.shape), list(file.transform[:6]))
    assert pyproj.CRS(whole.ext.proj.wkt2).ellipsoid.semi_major_metre == 6051000
    assert "sar:center_frequency" not in item(out, "relief").properties


def test_products_of_simulated_data_say_so_and_name_their_frame(venera):
    out = venera.store.root
    for name in (name for name in venera.outputs if name.endswith(".tif")):
        with rasterio.open(out / name) as file:
            assert "Simulated by Cytherea" in file.tags()["NOTE"], name
    assert venera.quality["simulated"] is True
    assert "Simulated" in pystac.Catalog.from_file(out / "catalog.json").title
    assert "Simulated" in ElementTree.parse(out / "pds4/mosaic.xml").findtext(".//{*}title")
    for name in ("mosaic", "relief", "ties"):
        said = item(out, name).properties
        assert (said["cytherea:simulated"], said["cytherea:rotation_model"]) == (True, "IAU 1982")
        assert pyproj.CRS(said["proj:wkt2"]).name.startswith("Venus 6051 km / ")
    assert item(out, "relief").properties["cytherea:height_datum_km"] == 6051
    contours = pyogrio.read_info(out / "contours.gpkg")
    assert contours["layer_metadata"] == {"HEIGHT_DATUM_KM": "6051"} and "Venus 6051 km" in contours["crs"]


def test_a_mosaic_of_simulated_sheets_says_so_too_and_may_be_in_zstandard(venera, tmp_path):
    run = mosaic(tmp_path, POLAR, 4e4, images=str(venera.store.root / "sheets"), compression="zstd")
    for name in (name for name in run.outputs if name.endswith(".tif")):
        with rasterio.open(tmp_path / "out" / name) as file:
            assert file.compression.value == "ZSTD" and "Simulated" in file.tags()["NOTE"]


def test_the_polar_mosaic_warns_of_its_pds4_label(venera):
    assert sum("mosaic.tif" in warning and "PDS4 label" in warning for warning in venera.warnings) == 1
    with (
        rasterio.open(venera.store.root / "mosaic.tif") as file,
        rasterio.open(venera.store.root / "pds4/mosaic.xml") as copy,
    ):
        np.testing.assert_array_equal(copy.read(1, masked=True).filled(np.nan), file.read(1))
        assert copy.transform == file.transform


def test_footprints_hold_the_source_layer_and_add_up_to_the_looks(venera):
    shapes, columns = features(venera.store.root / "footprints.gpkg")
    with (
        rasterio.open(venera.store.root / "layers/source.tif") as file,
        rasterio.open(venera.store.root / "layers/looks.tif") as other,
    ):
        source, looks = file.read(1), other.read(1, masked=True).filled(0)
        masks = np.array([rasterize([shape], file.shape, transform=file.transform) for shape in shapes])
    key = (venera.store.root / "layers/sources.csv").read_text().split()[1:]
    assert [f"{number},{name}" for number, name in zip(*columns.values(), strict=True)] == key
    assert all(mask[source == number].mean() > 0.99 for number, mask in zip(columns["number"], masks, strict=True))
    assert masks.sum() == pytest.approx(looks.sum(), rel=0.1)
    assert masks.any(axis=0)[source == 0].sum() < 0.01 * (source > 0).sum()


def test_seams_are_the_edges_of_the_source_layer(venera):
    with rasterio.open(venera.store.root / "layers/source.tif") as file:
        source, edges = file.read(1), Counter()
    for one, other in ((source[1:], source[:-1]), (source[:, 1:], source[:, :-1])):
        differ = (one != other) & (one > 0) & (other > 0)
        edges.update(zip(np.minimum(one, other)[differ], np.maximum(one, other)[differ], strict=True))
    lines, columns = features(venera.store.root / "seams.gpkg")
    pairs = zip(columns["number_a"], columns["number_b"], strict=True)
    assert dict(zip(pairs, shapely.length(lines) / file.res[0], strict=True)) == edges != {}
    middles = shapely.get_coordinates(shapely.line_interpolate_point(lines, file.res[0] / 2))
    for pair, middle in zip(np.column_stack([columns["number_a"], columns["number_b"]]), middles, strict=True):
        assert {source[file.index(*(middle + shift))] for shift in (-1, 1)} == set(pair)


def test_a_seam_is_one_line_across_tiles_and_along_their_edge():
    source = np.pad(np.where((np.arange(8) < 4) & (np.arange(8)[:, None] < 6), 7, 3), (0, 1))
    grid = MapGrid(crs=POLAR, left=0, top=0, pixel=1, rows=8, cols=8)
    pairs, [line] = seam_lines(((r, c, source[r : r + 5, c : c + 5]) for r in (0, 4) for c in (0, 4)), grid)
    assert (pairs.tolist(), len(line.geoms)) == ([[3, 7]], 1)
    assert line.equals(shapely.LineString([(4, 0), (4, -6), (0, -6)]))


@pytest.mark.parametrize(
    ("centre", "crs", "parts"),
    [
        ((0, 20), "+proj=merc", 1),
        ((180, 20), "+proj=merc +lon_0=180", 1),
        ((180, 20), "+proj=merc", 2),
        ((0, 90), POLAR, 1),
    ],
)
def test_a_coarse_footprint_is_the_data_with_its_hole(tmp_path, monkeypatch, centre, crs, parts):
    monkeypatch.setattr(footprints, "_SAMPLES", 2000)
    monkeypatch.setattr(map_vectors, "_WINDOW_SAMPLES", 512 if parts == 2 else 20)
    local = f"+proj=stere +lon_0={centre[0]} +lat_0={centre[1]}"
    radius_km = 10 * np.hypot(*np.mgrid[-59.5:60, -59.5:60])
    write_image(tmp_path / "a.tif", np.where(abs(radius_km - 400) < 150, 1, np.nan), local, -6e5, 6e5, 1e4)
    mosaic(tmp_path, crs, 1e4)
    [shape], _ = features(tmp_path / "out/footprints.gpkg")
    turn = np.linspace(0.05, 6.2, 50)
    for radius_m, inside in ((2.2e5, False), (2.8e5, True), (5.2e5, True), (5.8e5, False)):
        lon_lat = pyproj.Proj(local + SPHERE)(radius_m * np.cos(turn), radius_m * np.sin(turn), inverse=True)
        assert (shapely.contains_xy(shape, *to_map(crs + SPHERE, *lon_lat)) == inside).all()
    assert len(shape.geoms) == parts


def test_a_mosaic_of_unknown_images_claims_no_radar_and_gives_the_same_bytes(tmp_path):
    written = []
    for folder in (tmp_path / "first", tmp_path / "second"):
        folder.mkdir()
        write_image(folder / "a.tif", np.ones((20, 40)), "+proj=longlat", 178, 11, 0.1)
        run = mosaic(folder, "+proj=merc +lon_0=180", 4e4, sheet_scheme="usgs62", maps=False, pds4=True)
        written.append({name: (folder / "out" / name).read_bytes() for name in run.outputs})
    assert written[0] == written[1] and not run.warnings
    whole = item(folder / "out", "mosaic")
    assert not [key for key in whole.properties if key.startswith("sar:") or key == "mission"]
    assert whole.properties["cytherea:simulated"] is False and "simulated" not in run.quality
    assert whole.bbox == pytest.approx([178, 9, -178, 11], abs=0.8)

    shapes, columns = features(folder / "out/sheet_index.gpkg")
    sheets = sorted(path.stem for path in folder.glob("out/sheets/*"))
    assert len(shapes) == 62 and sorted(columns["name"][columns["written"]]) == sheets and len(sheets) == 2
    assert sorted(columns["west_deg"][columns["written"]]) == [150, 180]
    assert all(f"pds4/sheets/{name}.img" in item(folder / "out", f"sheets-{name}").assets for name in sheets)


def test_a_mosaic_of_midrs_is_magellans(tmp_path):
    write_midr(tmp_path / "a", np.full((32, 32), 99), line_offset=42290, sample_offset=16, centre_lon_deg=123)
    mosaic(tmp_path, "+proj=tmerc +lat_0=30 +lon_0=123", 75, images="*.lbl")
    assert item(tmp_path / "out", "mosaic").properties["sar:center_frequency"] == 2.385


def test_files_of_one_name_share_an_item():
    assert items(["maps/V-1.pdf", "orbits.csv", "orbits.bsp", "sheets/V-1.tif", "pds4/sheets/V-1.xml.aux.xml"]) == {
        "orbits": {"orbits.bsp": "data", "orbits.csv": "data"},
        "sheets-V-1": {"sheets/V-1.tif": "data", "maps/V-1.pdf": "visual", "pds4/sheets/V-1.xml.aux.xml": "metadata"},
    }


@pytest.mark.parametrize(
    ("crs", "half", "limits", "parts"),
    [
        (POLAR, 6051000 * np.radians(10) / 2**0.5, (-180, 80, 180, 90), 1),
        ("+proj=aeqd +lat_0=-90", 6051000 * np.radians(10) / 2**0.5, (-180, -90, 180, -80), 1),
        ("+proj=eqc +lon_0=180", 6051000 * np.radians(10), (170, -10, -170, 10), 2),
        ("+proj=longlat", 10, (-10, -10, 10, 10), 1),
        ("+proj=sinu", 6051000 * np.pi, (-180, -90, 180, 90), 1),
    ],
)
def test_outlines_in_degrees(crs, half, limits, parts):
    outline = image_outline_deg(crs + SPHERE, Affine(half / 50, 0, -half, 0, -half / 50, half), (100, 100))
    assert limits_deg(outline) == pytest.approx(limits, abs=1e-5)
    assert outline.is_valid and len(outline.geoms) == parts


@pytest.mark.parametrize(
    "crs", [POLAR, "+proj=sinu +lon_0=100", "+proj=stere +lat_0=40 +lon_0=10", "+proj=ortho +lat_0=60"]
)
@pytest.mark.parametrize("scheme", ["venera27", "usgs62"])
def test_the_index_puts_each_place_in_its_own_sheet_alone(crs, scheme):
    grid = MapGrid(crs=crs + SPHERE, left=-2e6, top=2e6, pixel=1e4, rows=400, cols=400)
    lon_deg, lat_deg = np.meshgrid(np.arange(0.7, 360, 7), np.arange(-88.3, 90, 4))
    x, y = to_map(grid.crs, lon_deg, lat_deg)
    on_map = (abs(x) < 2e6) & (abs(y) < 2e6)
    for sheet in read_scheme(scheme):
        shape = neat_line(quadrangle_frame(sheet, 1e4), grid)
        inside, holds = shapely.contains_xy(shape, x, y), sheet.holds(lat_deg, lon_deg)
        assert shape.is_valid and not (inside & ~holds).any() and not (holds & on_map & ~inside).any(), sheet.name
        if crs == POLAR and sheet.north_deg == 90:
            assert shape.length == pytest.approx(2 * np.pi * 6051000 * np.radians(90 - sheet.south_deg), rel=0.001)


@pytest.mark.parametrize(
    ("mission", "cited"),
    [
        ("venera", "mission.venera_15 mission.venera_16 spacecraft.v15 spacecraft.v16"),
        ("magellan", "mission.magellan spacecraft.mgn mgn.rdrs"),
        (None, "individual.none"),
    ],
)
def test_a_label_cites_only_ids_of_nasas_registry(tmp_path, mission, cited):
    source = write_image(tmp_path / "a.tif", np.ones((4, 4)), "+proj=merc", 0, 0, 75)
    write_pds4(source, tmp_path, "mosaic", (0, -1, 1, 0), MISSIONS.get(mission))
    found = [element.text for element in ElementTree.parse(tmp_path / "mosaic.xml").findall(".//{*}lid_reference")]
    assert all(identifier.startswith("urn:nasa:pds:context:") for identifier in found)
    assert [identifier.rpartition(":")[2] for identifier in found] == [*cited.split(), "planet.venus"]


@pytest.mark.parametrize(
    ("crs", "place", "in_label"),
    [
        (POLAR, (40, 80), False),
        ("+proj=stere +lat_0=30 +lon_0=123", (124, 31), False),
        ("+proj=stere +lat_0=90 +lat_ts=83 +lon_0=20", (200, 85), True),
        ("+proj=stere +lat_0=-90 +lat_ts=-80", (70, -82), True),
        ("+proj=lcc +lat_1=63 +lat_2=77 +lat_0=70 +lon_0=0", (-5, 66), True),
        ("+proj=merc +lat_ts=16.7 +lon_0=180", (-175, 12), True),
        ("+proj=longlat", (15, -40), True),
    ],
)
def test_gdal_finds_a_point_target_in_a_pds4_copy(tmp_path, crs, place, in_label):
    (x, y), pixel = to_map(crs + SPHERE, *place), 0.01 if "longlat" in crs else 75
    values = np.zeros((600, 9))
    values[550, 3], values[0, 0] = 5, np.nan
    source = write_image(tmp_path / "a.tif", values, crs, x - 3.5 * pixel, y + 550.5 * pixel, pixel)
    assert write_pds4(source, tmp_path, "sheets/V-1", (-10, 1, 10, 2), MISSIONS["magellan"]) == in_label
    with rasterio.open(tmp_path / "V-1.xml") as copy:
        found = copy.read(1, masked=True)
        assert (found.argmax(), found.mask.sum(), found.mask[0, 0], copy.units) == (550 * 9 + 3, 1, True, ("dB",))
        assert ~copy.transform @ to_map(copy.crs, *place) == pytest.approx((3.5, 550.5), abs=0.01)
        assert pyproj.CRS(copy.crs).ellipsoid.semi_major_metre == 6051000
    text = (tmp_path / "V-1.xml").read_text()
    label = ElementTree.fromstring(text)
    assert "${" not in text and label.findtext(".//{*}Target_Identification/{*}name") == "Venus"
    assert np.isfinite(float(label.findtext(".//{*}missing_constant")))
    assert label.findtext(".//{*}west_bounding_coordinate") == ("350.000000" if in_label else None)
    assert (tmp_path / "V-1.xml.aux.xml").exists() != in_label
