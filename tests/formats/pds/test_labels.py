import numpy as np
import pytest
import rasterio
from archives import edit, pds3_text, write_vicar
from cytherea.formats.files import find_beside
from cytherea.formats.pds.pds3_image import image_raster
from cytherea.formats.pds.pds3_label import read_label
from cytherea.formats.pds.vicar import read_vicar_label, vicar_raster
from cytherea.schemas.errors import InputError

PIXELS = np.arange(12).reshape(3, 4) * 10


def whole(raster):
    return raster.read(*map(range, raster.shape))


def test_pds3_values_are_read_as_the_standard_spells_them(tmp_path):
    path = tmp_path / "a.lbl"
    statements = [
        "CCSD3ZF0000100000001NJPL3IF0PDSX00000001",
        "/* a comment left open",
        "mask = 2#1111# /* closed */",
        'NOTE = "two\r\n  lines, with END = in them"',
        "/* left open again",
        "SCALE = 7.5D1 <m/pixel>",
        'PHASES = {"CYCLE 1", (2, 3)}',
        "TIME = N/A",
        "Object = IMAGE",
        "LINES = 3",
        "End_Object",
    ]
    path.write_bytes(pds3_text(*statements) + b"\xff\0")
    label, length = read_label(path)
    assert (label.number("MASK"), label.number("SCALE"), label.item("SCALE").unit) == (15, 75, "M/PIXEL")
    assert label.text("NOTE") == "two lines, with END = in them"
    assert [item.text for item in label.values["PHASES"]] == ["CYCLE 1", "2", "3"]
    assert "TIME" not in label
    assert label.object("IMAGE").count("LINES") == 3
    assert length == path.stat().st_size - 4


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ('A = "open', "stands where a value should"),
        ("A = (1, 2", "stops before END"),
        ("END_OBJECT", "closes nothing"),
        ("OBJECT = IMAGE", "END comes before END_OBJECT"),
    ],
)
def test_malformed_pds3_label_is_refused_with_its_line(tmp_path, statement, message):
    (tmp_path / "a.lbl").write_bytes(pds3_text("PDS_VERSION_ID = PDS3", statement))
    with pytest.raises(InputError, match=rf"line \d: .*{message}"):
        read_label(tmp_path / "a.lbl")


@pytest.mark.parametrize(("pointer", "start"), [('"A.IMG"', 0), ('("A.IMG", 3)', 20), ('("A.IMG", 4 <BYTES>)', 3)])
@pytest.mark.parametrize(("name", "dtype"), [("INTEGER", ">i2"), ("VAX_UNSIGNED_INTEGER", "<u2"), ("PC_REAL", "<f4")])
def test_pds3_pointer_counts_records_or_bytes_from_one(tmp_path, pointer, start, name, dtype):
    pixels = PIXELS.astype(dtype)
    (tmp_path / "a.img").write_bytes(b"\xff" * start + pixels.tobytes())
    image = ["LINES = 3", "LINE_SAMPLES = 4", f"SAMPLE_TYPE = {name}", f"SAMPLE_BITS = {8 * pixels.itemsize}"]
    head = ["PDS_VERSION_ID = PDS3", "RECORD_BYTES = 10", f"^IMAGE = {pointer}"]
    (tmp_path / "a.lbl").write_bytes(pds3_text(*head, "OBJECT = IMAGE", *image, "END_OBJECT"))
    np.testing.assert_array_equal(whole(image_raster(*read_label(tmp_path / "a.lbl"))), PIXELS)


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", ">i4", "<f4", ">f4"])
def test_vicar_pixels_start_after_the_binary_header_and_each_prefix(tmp_path, dtype):
    path = write_vicar(tmp_path / "a.img", PIXELS.astype(dtype), header_records=2, prefix_bytes=3)
    np.testing.assert_array_equal(whole(vicar_raster(read_vicar_label(path))), PIXELS)


def test_vicar_label_continues_after_the_pixels_and_the_first_key_wins(tmp_path):
    path = write_vicar(tmp_path / "a.img", PIXELS.astype("u1"), EOL=1)
    with pytest.raises(InputError, match="cut short"):
        read_vicar_label(path)
    path.write_bytes(path.read_bytes() + b"LBLSIZE=60 NL=99 NOTE='it''s = late' AT=(1, 2)".ljust(60, b"\0"))
    label = read_vicar_label(path)
    assert (label.count("NL"), label.text("NOTE"), len(label.values["AT"])) == (3, "it's = late", 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"NL": 10**12}, "cut short"),
        ({"LBLSIZE": 10**9}, "cut short or damaged"),
        ({"NS": 5}, "RECSIZE"),
        ({"NB": 3}, "one band"),
        ({"FORMAT": "COMP"}, "FORMAT"),
        ({"REALFMT": "VAX"}, "REALFMT"),
        ({"COMPRESS": "BASIC"}, "uncompressed"),
    ],
)
def test_vicar_image_that_cannot_be_read_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        vicar_raster(read_vicar_label(write_vicar(tmp_path / "a.img", PIXELS.astype("<f4"), **keys)))


def test_malformed_vicar_label_is_refused_with_its_byte(tmp_path):
    path = edit(write_vicar(tmp_path / "a.img", PIXELS.astype("u1")), "NL=3", "NL 3")
    with pytest.raises(InputError, match=r'byte \d+: "NL 3'):
        read_vicar_label(path)


def test_name_that_two_files_share_but_for_case_is_not_guessed(tmp_path):
    for name in ("a.img", "A.img"):
        (tmp_path / name).touch()
    if len(list(tmp_path.iterdir())) == 1:
        pytest.skip("this file system ignores case")
    assert find_beside(tmp_path / "a.lbl", "A.img") == tmp_path / "A.img"
    with pytest.raises(InputError, match="Remove one"):
        find_beside(tmp_path / "a.lbl", "A.IMG")


@pytest.mark.shared
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    "name", ["galileo/venus.img", "voyager/C2069302_RAW.IMG", "viking/218s01.vic", "voyager/dc.cal"]
)
def test_real_vicar_frame_reads_as_gdal_reads_it(shared, name):
    path = shared / "data/frames" / name
    with rasterio.open(path) as dataset:
        np.testing.assert_array_equal(whole(vicar_raster(read_vicar_label(path))), dataset.read(1))
