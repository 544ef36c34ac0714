import csv

import numpy as np
import pytest
import rasterio
from cytherea.cli.convert import convert
from cytherea.cli.info import describe
from cytherea.formats.cameras.jpl_reseau import is_jpl_table, read_jpl_reseau, read_resloc
from cytherea.formats.images import open_image
from cytherea.schemas.errors import InputError
from frame_files import fits_header, imq_records, write_fits, write_ibis, write_imq, write_vicar

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

# Few pixels and many levels, so that the histogram of differences is full of ties.
PIXELS = np.random.default_rng(1).integers(0, 256, (9, 31)).astype(np.uint8)


def whole(path):
    return open_image(path).read(slice(None), slice(None))


def read_csv(path):
    return np.array([list(map(float, row)) for row in list(csv.reader(path.read_text().splitlines()))[1:]])


@pytest.mark.parametrize(("pixels", "suffix_bytes"), [(PIXELS, 0), (PIXELS, 36), (np.full((3, 20), 9, np.uint8), 0)])
def test_an_imq_frame_is_decoded_without_its_suffix(tmp_path, pixels, suffix_bytes):
    path = write_imq(tmp_path / "a.imq", imq_records(pixels, suffix_bytes))
    assert np.array_equal(whole(path), pixels)
    assert np.array_equal(open_image(path).read(slice(1, 3), slice(4, 9)), pixels[1:3, 4:9])
    assert describe(path)["product_id"] == "1739S2-001"


@pytest.mark.parametrize(
    ("at", "record", "message"),
    [
        (15, lambda old: bytes([old[0] ^ 1]) + old[1:], "file's own histogram"),
        (17, lambda old: old[:5], "image line 3.*code ends"),
        (17, lambda old: b"", "image line 3.*code ends"),
        (6, lambda old: b"ENCODING_TYPE = CLEM_JPEG", "only HUFFMAN"),
        (8, lambda old: b"LINE_SAMPLES = 99999999999", "more than the coded lines"),
        (2, lambda old: b"^ENCODING_HISTOGRAM = 900", "no histogram of 511"),
    ],
)
def test_a_damaged_imq_frame_is_refused(tmp_path, at, record, message):
    records = imq_records(PIXELS)
    records[at] = record(records[at])
    with pytest.raises(InputError, match=message):
        whole(write_imq(tmp_path / "a.imq", records))


@pytest.mark.parametrize(("keep", "message"), [(100, "label stops"), (-10, "8 of its 9 lines")])
def test_an_imq_frame_that_is_cut_short_says_so(tmp_path, keep, message):
    path = write_imq(tmp_path / "a.imq", imq_records(PIXELS))
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=f"cut short.*{message}"):
        open_image(path)


@pytest.mark.parametrize(("keys", "dtype"), [("FORMAT='WORD' DIM=2", "<i2"), ("FORMAT='HALF' INTFMT='HIGH'", ">i2")])
def test_a_vicar_frame_is_read_past_its_header_and_prefixes(tmp_path, keys, dtype):
    body = b"h" * 68 + b"".join(b"prefix" + line.astype(dtype).tobytes() for line in PIXELS)
    keys += " RECSIZE=68 NL=9 NS=31 NB=1 NBB=6 NLB=1"
    path = write_vicar(tmp_path / "a.vic", keys, body)
    assert np.array_equal(whole(path), PIXELS)
    assert open_image(path).nodata == -32768
    with pytest.raises(InputError, match="cut short: it has 8 of its 9 lines"):
        open_image(write_vicar(path, keys, body[:-1]))


@pytest.mark.parametrize("dtype", ["u1", ">i2", ">f4"])
def test_the_first_row_of_fits_is_the_bottom_unless_it_says_otherwise(tmp_path, dtype):
    image = open_image(write_fits(tmp_path / "a.fits", PIXELS[::-1].astype(dtype), BZERO=32768, BSCALE="2.D0"))
    assert np.array_equal(image.read(slice(1, 4), slice(2, 7)), PIXELS[1:4, 2:7])
    assert (image.scale, image.offset, image.format) == (2, 32768, "FITS, first stored row at the bottom")
    assert np.array_equal(whole(write_fits(tmp_path / "b.fits", PIXELS.astype(dtype), ROWORDER="'TOP-DOWN'")), PIXELS)


def test_a_fits_image_may_be_in_the_first_extension(tmp_path):
    extension = fits_header(XTENSION="'IMAGE   '", BITPIX=8, NAXIS=2, NAXIS1=31, NAXIS2=9, BLANK=3)
    (path := tmp_path / "a.fit").write_bytes(
        fits_header(SIMPLE="T", BITPIX=8, NAXIS=0) + extension + PIXELS[::-1].tobytes()
    )
    assert np.array_equal(whole(path), PIXELS)
    assert open_image(path).nodata == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"NAXIS2": 10}, "cut short"), ({"NAXIS": 3, "NAXIS3": 2}, "cut short"), ({"BITPIX": 12}, "BITPIX")],
)
def test_bad_fits_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        open_image(write_fits(tmp_path / "a.fits", PIXELS, **keys))


def test_tie_points_lose_their_repeats_and_have_y_up(tmp_path):
    path = write_ibis(tmp_path / "a.dat", [[10, 20, 1, 2], [10, 20, 1, 2.03], [11, 50.5, 3, 4]])
    assert describe(path)["marks"] == 2
    convert(path, tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv").tolist() == [[1, 20, -10, 1, 2], [2, 50.5, -11, 3, 4]]


def test_resloc_converts_but_is_no_reseau(tmp_path):
    path = write_ibis(tmp_path / "a.dat", [[0, 0, 0, 0, 0, 1.5, 2, 3, 4]])
    convert(path, tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv").tolist() == [[1, 1.5, 2], [2, 3, 4]]
    with pytest.raises(InputError, match="Name the GEOMA"):
        read_jpl_reseau(path)


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ([1, 2, 3], "", "has 4 columns"),
        ([1, 2, np.nan, 4], "", "not numbers"),
        ([1, 2, 1e9, 4], "", "far outside"),
        ([1, 2, 3, 4], "NR=3", "more rows"),
        ([1, 2, 3, 4], "NR=3 NLB=12", "cut short"),
        ([1, 2, 3, 4], "COFFSET=(0,8,16,24)", "by rows"),
    ],
)
def test_a_bad_tie_point_table_is_refused(tmp_path, row, keys, message):
    with pytest.raises(InputError, match=message):
        read_jpl_reseau(write_ibis(tmp_path / "a.dat", [row, row], keys))


@pytest.mark.shared
def test_every_real_frame_is_read_but_the_one_cut_short(shared):
    paths = [path for path in (shared / "data/frames").glob("*/*") if not is_jpl_table(path)]
    paths = [path for path in paths if path.suffix != ".txt"]  # Akatsuki's headers, which have no pixels
    assert len(paths) >= 20
    for path in paths:
        if path.suffix == ".ressar77":
            with pytest.raises(InputError, match="cut short: it has 651 of its 800 lines"):
                describe(path)
        else:
            sides = {"viking": 1056, "venus_express": 512, "mariner10": 700, "cassini": 1024}
            side = sides.get(path.parent.name, 1000 if "GEOMED" in path.name else 800)
            assert describe(path)["lines"] == len(whole(path)) == side


@pytest.mark.shared
def test_a_converted_viking_frame_has_its_labels_checksum(shared, tmp_path):
    convert(shared / "data/frames/viking/F429A13.IMQ", tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert dataset.read(1).sum() == 138608864


@pytest.mark.shared
@pytest.mark.parametrize(
    ("table", "name"), [("vikor.cam7", "viking"), ("vgr2.cam5", "voyager"), ("vgr2.cam4", "voyager_c2069302")]
)
def test_real_tie_points_give_the_known_reseau(shared, tmp_path, table, name):
    convert(shared / f"data/frames/reseau_tables/{table}.vic", tmp_path / "a.csv")
    expected = read_csv(shared / f"reference/frames/real/{name}/reseau.csv")
    np.testing.assert_allclose(read_csv(tmp_path / "a.csv"), expected, atol=0.006)


@pytest.mark.shared
def test_every_real_table_has_its_cameras_marks(shared):
    counts = [len(read_jpl_reseau(path)) for path in sorted((shared / "data/frames/reseau_tables").iterdir())]
    assert counts == [111] * 4 + [201] * 4 + [103] * 4


@pytest.mark.shared
def test_geoma_marks_are_numbered_as_in_resloc(shared):
    marks = read_jpl_reseau(shared / "data/frames/voyager/C2069302_GEOMA.DAT")
    places = read_resloc(shared / "data/frames/voyager/C2069302_RESLOC.DAT")
    np.testing.assert_allclose([(mark.line, mark.sample) for mark in marks], places[:201], atol=0.001)
