import struct

import numpy as np
import pytest
import rasterio
from archives import edit, write_venera_strip, write_venera_telemetry
from cytherea.formats.venera.strip import find_strips, read_strip, write_strip, write_telemetry
from cytherea.schemas.errors import InputError

NAME = "B-16-001-A"


def numbered(numbers):
    """Lines whose every value is the line's own number."""
    return np.repeat(np.array(numbers)[:, None], 189, axis=1)


@pytest.fixture
def strip(tmp_path):
    return write_venera_strip(tmp_path / f"{NAME}.IMG", range(1, 11), numbered(range(1, 11)))


def test_pds3_target_is_at_its_line_channel_and_element(tmp_path):
    path = write_venera_strip(tmp_path / f"{NAME}.IMG", [3, 4, 7, 8], np.zeros((4, 189)))
    content = bytearray(path.read_bytes())
    struct.pack_into(">H", content, 760 + 2 * 380 + 2 + 2 * (63 + 9), 0x0ABC)  # third record, channel 2, element 10
    path.write_bytes(content)
    values = read_strip([path])
    assert (values.shape, values.dtype) == ((8, 3, 63), np.uint16)
    assert np.argwhere(values).tolist() == [[6, 1, 9]]
    assert values[6, 1, 9] == 0x0ABC


def test_telemetry_target_is_at_its_line_channel_and_element(tmp_path):
    odd, even = bytearray(b"\xee" * 3008 + bytes(378) + b"\xee" * 710) * 3, bytearray(2 * 4096)
    struct.pack_into("<H", odd, 2 * 4096 + 3008, 0x0123)
    struct.pack_into("<H", even, 4096 + 3008 + 2 * 188, 0x0ABC)
    files = [tmp_path / "1610_51.dat", tmp_path / "1610_50.dat"]
    for path, content in zip(files, (even, odd), strict=True):
        path.write_bytes(content)
    values = read_strip(files)
    assert values.shape == (5, 3, 63)
    assert np.argwhere(values).tolist() == [[3, 2, 62], [4, 0, 0]]
    assert values[values > 0].tolist() == [0x0ABC, 0x0123]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_written_target_is_at_the_documented_byte(tmp_path):
    values, path = np.zeros((4, 3, 63), np.uint16), tmp_path / f"{NAME}.IMG"
    values[3, 1, 9] = 0x0ABC
    write_strip(path, NAME, values, np.array([True, False, True, True]))
    assert path.read_bytes()[760 + 2 * 380 :] == b"\0\4" + bytes(2 * 72) + b"\x0a\xbc" + bytes(2 * 116)
    with rasterio.open(path) as image:  # another reader must understand the label
        assert np.argwhere(image.read(1) == 0x0ABC).tolist() == [[2, 72]]
    write_telemetry(tmp_path, NAME, values)
    assert (tmp_path / f"{NAME}_50.dat").read_bytes() == bytes(2 * 4096)
    even = (tmp_path / f"{NAME}_51.dat").read_bytes()
    assert even == (bytes(4096 + 3008 + 2 * 72) + b"\xbc\x0a").ljust(2 * 4096, b"\0")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ([1, 2, 3, 60000, 5, 6], [1, 2, 3, 4, 5, 6]),
        ([1, 2, 3, 1, 5, 6], [1, 2, 3, 4, 5, 6]),
        ([1, 2, 3, 4, 5, 9000], [1, 2, 3, 4, 5]),
        ([0, 2, 3, 4, 5, 6], [0, 2, 3, 4, 5, 6]),
    ],
)
def test_garbled_line_number_is_mended_or_its_line_left_out(tmp_path, written, expected):
    path = write_venera_strip(tmp_path / f"{NAME}.IMG", written, numbered(range(1, 7)))
    assert read_strip([path])[:, 0, 0].tolist() == expected


def test_strip_with_a_detached_label_is_read(strip):
    content = strip.read_bytes()
    strip.write_bytes(content[760:])
    strip.with_suffix(".lbl").write_bytes(content[:760].replace(b"^IMAGE = 3", f'^IMAGE = "{strip.name}"'.encode()))
    assert read_strip(find_strips(strip.parent)[NAME])[:, 2, 62].tolist() == list(range(1, 11))


def test_strips_are_found_by_id_in_any_letter_case(tmp_path):
    names = ["b-15-013-b.img", f"{NAME}_50.dat", f"{NAME}_51.DAT", "notes.txt", "B-17-001-A.IMG", f"._{NAME}.IMG"]
    for name in names:
        (tmp_path / name).touch()
    found = {key: [path.name for path in paths] for key, paths in find_strips(tmp_path).items()}
    assert found == {"B-15-013-B": names[:1], NAME: names[1:3]}


@pytest.mark.parametrize(("folder", "message"), [(".", "holds no strips"), ("absent", "cannot be listed")])
def test_folder_without_strips_is_refused(tmp_path, folder, message):
    with pytest.raises(InputError, match=message):
        find_strips(tmp_path / folder)


@pytest.mark.parametrize(("kept", "message"), [(0, "empty"), (100, "label"), (760, "cut short"), (4559, "cut short")])
def test_short_strip_is_refused(strip, kept, message):
    strip.write_bytes(strip.read_bytes()[:kept])
    with pytest.raises(InputError, match=message):
        read_strip([strip])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("LINES = 10", "LINES = 99", "cut short"),
        ("SAMPLES = 189", "SAMPLES = 188", "a Venera line has 189"),
        ("BITS = 16", "BITS =  8", "a Venera strip has 16"),
        ("MSB", "LSB", "in no order"),
        ("^IMAGE = 3", "^IMAGE = 2", "into the label itself"),
    ],
)
def test_label_that_does_not_describe_a_strip_is_refused(strip, old, new, message):
    with pytest.raises(InputError, match=message):
        read_strip([edit(strip, old, new)])


def test_strip_of_zeros_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing was received"):
        read_strip(write_venera_telemetry(tmp_path / NAME, np.zeros((4, 189))))


def test_telemetry_needs_two_whole_halves(tmp_path):
    odd, even = write_venera_telemetry(tmp_path / NAME, numbered(range(1, 21)))
    with pytest.raises(InputError, match=f"{even.name}, is missing"):
        read_strip([odd])
    even.write_bytes(even.read_bytes()[:9000])
    with pytest.raises(InputError, match=f"{even.name}: the file is cut short"):
        read_strip([odd, even])
