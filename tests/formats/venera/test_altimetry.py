import re
from datetime import date

import numpy as np
import pytest
from cytherea.formats.venera.altimetry import read_altimetry, write_altimetry
from cytherea.schemas.errors import InputError
from cytherea.schemas.venera import AltimetryPass

TEXT = """\
  1    2 VENERA 16 1983 11  1
80.123  211.305 6051.412
79.871  211.990 6050.977
  2    0 VENERA 16 1983 11  2
  3    1 VENERA 15 1984  7 10
65.200    3.300 6062.000
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "alt.dat").write_bytes(text.encode(encoding))
    return read_altimetry(tmp_path / "alt.dat")


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace("\n", "\r\n") + "\x1a",
        TEXT.replace(".", ","),
        re.sub(r"(?<=\S) +", ",", TEXT),
        re.sub(r"(?<=\S) +", "\t", TEXT.lower()),
        "70km footprints. Venera 15 and 16\n\n" + TEXT.replace("\n", "\n\n# note\n"),
    ],
    ids=["archive", "dos", "decimal commas", "csv", "tabs", "notes"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_soundings_belong_to_their_pass_however_the_file_was_saved(tmp_path, text, encoding):
    first, last = read(tmp_path, text, encoding)
    assert (first.station, first.date, last.station, last.date) == (16, date(1983, 11, 1), 15, date(1984, 7, 10))
    assert first.lat_deg.tolist() == [80.123, 79.871]
    assert (last.lat_deg.item(), last.lon_deg.item(), last.radius_km.item()) == (65.2, 3.3, 6062)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("nothing of the kind\n", "no line reads like"),
        (TEXT.replace("79.871  211.990 6050.977\n", ""), "line 1: the header announces 2 soundings, but 1 follow"),
        (TEXT.replace("    2 V", " 999999999 V"), "announces 999999999"),
        (TEXT.replace("6050.977", "6O50.977"), "line 3: .* is not a latitude"),
        (TEXT.replace("79.871  211.990", "211.990 79.871"), "line 3: .* is not a latitude"),
        (TEXT.replace("6050.977", "nan"), "line 3"),
        (TEXT.replace("1984  7", "1984 13"), "line 5"),
        (TEXT.replace("VENERA 15", "VENERA 14"), "line 5"),
        (TEXT.partition("\n")[2], "line 1: this sounding comes before any header"),
        (TEXT.replace(" 60", " "), "Give the planet's radius"),
        ("  1    2 VENERA 16 1983 11  1\n  2    5 VENERA 16 1983 11  2\n", "headers of 2 passes but no soundings"),
    ],
)
def test_bad_altimetry_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_written_pass_has_the_archives_layout(tmp_path):
    columns = np.array([[80.1234, 79.871], [211.305, 211.99], [6051.412, 6050.9768]])
    write_altimetry(tmp_path / "alt.dat", [AltimetryPass(16, date(1983, 11, 1), *columns)])
    assert (tmp_path / "alt.dat").read_text().splitlines() == TEXT.splitlines()[:3]


@pytest.mark.shared
def test_archive_note_is_told_from_the_data_that_it_describes(shared):
    with pytest.raises(InputError, match="headers of 262 passes but no soundings"):
        read_altimetry(shared / "data/venus/mpi-venus-alt.txt")


@pytest.mark.shared
def test_every_real_header_is_read(shared, tmp_path):
    headers = (
        (shared / "data/venus/mpi-venus-alt.txt").read_text().partition("Header Lines:")[2].strip("\n").split("\n")
    )
    text = "".join(f"{header}\n" + "65.200    3.300 6062.000\n" * int(header[3:8]) for header in headers)
    passes = read(tmp_path, text)
    assert len(passes) == 262
    assert (passes[0].station, passes[0].date, len(passes[0].lat_deg)) == (16, date(1983, 11, 1), 1587)
    assert (passes[-1].station, passes[-1].date, len(passes[-1].lat_deg)) == (15, date(1984, 7, 10), 1570)
