import numpy as np
import pytest
from affine import Affine
from cytherea.cli.convert import convert
from cytherea.formats.heights import HeightReader
from cytherea.formats.images import open_image
from cytherea.schemas.errors import InputError
from labelled import SINUSOIDAL, write_pds3, write_pds4, write_tiff

HEIGHT_M = np.linspace(-1200, 1150, 48).reshape(6, 8)
IAU = SINUSOIDAL.replace("6051000", "6051800")


def read(path, datum_km=None):
    heights = HeightReader(open_image(path), datum_km)
    return heights.read(slice(None), slice(None)), heights.warnings()


def herrick(path):
    element = "<unit>m</unit><value_offset>6040000</value_offset>"
    return write_pds4(path, (HEIGHT_M + 11_000).astype("f4"), element=element).with_suffix(".img")


SOUND = {
    "no unit": lambda p: write_tiff(p, HEIGHT_M),
    "Kilometres": lambda p: write_tiff(p, HEIGHT_M / 1000, units="Kilometres"),
    "feet": lambda p: write_tiff(p, HEIGHT_M / 0.3048, units="feet"),
    "IAU's sphere": lambda p: write_tiff(p, HEIGHT_M - 800, crs=IAU, units="metre"),
    "a tag against the sphere": lambda p: write_tiff(p, HEIGHT_M, crs=IAU, tags={"HEIGHT_DATUM_KM": "6051"}),
    "radii": lambda p: write_tiff(p, HEIGHT_M + 6_051_000, crs=IAU),
    "PDS3 radii in km": lambda p: write_pds3(
        p, (HEIGHT_M / 1000).astype("<f4"), "PC_REAL", 32, place={}, UNIT="KILOMETER", OFFSET=6051.0
    ),
    "PDS3 offset in its own unit": lambda p: write_pds3(
        p, HEIGHT_M.astype("<f4"), "PC_REAL", 32, place={}, UNIT="METER", OFFSET="6051.0 <KM>"
    ),
    "PDS4 offset": herrick,
}


@pytest.mark.parametrize("case", SOUND)
def test_heights_come_out_in_metres_above_6051_km_and_so_do_a_copys(tmp_path, case):
    path = SOUND[case](tmp_path / "a.tif")
    convert(path, tmp_path / "copy.tif")
    for height_m, warnings in map(read, (path, tmp_path / "copy.tif")):
        np.testing.assert_allclose(height_m, HEIGHT_M, atol=0.01)
        assert warnings == []


def test_given_datum_overrules_the_files(tmp_path):
    np.testing.assert_allclose(read(write_tiff(tmp_path / "a.tif", HEIGHT_M), 6051.8)[0], HEIGHT_M + 800, atol=0.01)


@pytest.mark.parametrize(("fill", "added"), [(-32768, 0), (32767, 0), (-9999, 0), (9999, 0), (0, 6_051_000)])
@pytest.mark.parametrize("posts", [3, 40])
def test_undeclared_fill_is_missing_with_a_warning(tmp_path, fill, added, posts):
    is_fill = np.arange(48).reshape(6, 8) < posts
    height_m, [warning] = read(write_tiff(tmp_path / "a.tif", np.where(is_fill, fill, HEIGHT_M + added)))
    np.testing.assert_allclose(height_m, np.where(is_fill, np.nan, HEIGHT_M))
    assert f"a.tif: {posts} posts hold values such as {fill}," in warning and "nodata" in warning


@pytest.mark.parametrize(
    ("stored", "units", "cause"),
    [
        (HEIGHT_M + 11_000, "", "radius less 6040 km"),
        (HEIGHT_M / 1000, "", "If they are in km"),
        (HEIGHT_M / 1000 + 6051, "", "taken for radii in km"),
        (HEIGHT_M, "km", "metres that are labelled as km"),
        (HEIGHT_M, "fathom", "not known as a length"),
        (HEIGHT_M * 5, "m", "Venus spans"),
    ],
)
def test_heights_that_venus_does_not_have_are_put_down_to_their_likely_cause(tmp_path, stored, units, cause):
    assert cause in " ".join(read(write_tiff(tmp_path / "a.tif", stored, units=units))[1])


def test_maxwell_montes_is_not_doubted(tmp_path):
    place = {"crs": "+proj=longlat +R=6051000", "transform": Affine(0.1, 0, 3, 0, -0.1, 65.5)}
    height_m, warnings = read(write_tiff(tmp_path / "a.tif", HEIGHT_M + 9999 + 1200 - 1000, **place))
    assert np.isfinite(height_m).all() and warnings == []


def test_brightness_is_refused(tmp_path):
    with pytest.raises(InputError, match="brightness and not heights"):
        read(write_tiff(tmp_path / "a.tif", HEIGHT_M, units="decibel"))
