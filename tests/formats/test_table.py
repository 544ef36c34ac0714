import numpy as np
import pytest
from cytherea.formats.table import read_records, write_table
from cytherea.schemas.errors import InputError
from cytherea.schemas.venera import CatalogueRow, ControlPoint

HEADER = "name,id,line,element,lat_deg,lon_deg\n"
TEXT = HEADER + "Cleopatra,B-16-001-A,1520.25,31.5,65.8,-7.1\nColette,B-15-013-A,402,55.1,82.04,322.805\n"
POINTS = [
    ControlPoint(name="Cleopatra", id="B-16-001-A", line=1520.25, element=31.5, lat_deg=65.8, lon_deg=-7.1),
    ControlPoint(name="Colette", id="B-15-013-A", line=402, element=55.1, lat_deg=82.04, lon_deg=322.805),
]
SAVED = {
    "plain": TEXT,
    "windows": TEXT.replace("\n", "\r\n"),
    "classic mac": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "spaces": TEXT.replace(",", "   "),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "thousands": TEXT.replace("1520.25", '"1,520.25"'),
    "title and notes": "Control: name, id\n\n" + TEXT + ",,,,,\n# checked\n",
    "header in words": TEXT.replace("lat_deg", " Lat (deg)").replace("name", "NAME"),
    "header repeated": TEXT.replace("Colette", HEADER + "Colette"),
    "typeset signs": TEXT.replace("-7.1", "\u22127.1").replace("B-16-001-A", "b\u201116\u2011001\u2011a"),
    "extra column": "".join(f"x,{line}\n" for line in TEXT.splitlines()),
}


def read(tmp_path, text, model=ControlPoint, encoding="utf-8", **options):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return read_records(tmp_path / "a.csv", model, **options)


@pytest.mark.parametrize("form", SAVED)
def test_table_reads_the_same_however_it_was_laid_out(tmp_path, form):
    assert read(tmp_path, SAVED[form]) == POINTS


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-8-sig", "Лада"), ("utf-16", "Лада"), ("utf-16-be", "Лада"), ("cp1251", "Лада"), ("cp1252", "Brontë")],
)
def test_names_survive_their_encoding(tmp_path, encoding, name):
    assert read(tmp_path, TEXT.replace("Colette", name), encoding=encoding)[1].name == name


def test_stray_byte_in_utf8_is_reported_and_does_not_garble_every_name(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT.replace("Cleopatra", "Лада").encode().replace(b"Colette", b"Bront\xeb"))
    with pytest.raises(InputError, match=r"byte \d+: the file looks like utf-8"):
        read_records(tmp_path / "a.csv", ControlPoint)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "-"])
def test_empty_cell_of_a_catalogue_is_none(tmp_path, cell):
    (row,) = read(tmp_path, f"id,peripole_deg,look_deg\nB-16-001-A,{cell},-10\n", CatalogueRow)
    assert (row.peripole_deg, row.look_deg) == (None, -10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("1,2,3\n", "no row names the columns"),
        ("PK\x03\x04", "workbook"),
        (TEXT.replace("65.8", "6\x005"), "binary"),
        (TEXT.replace("402", "4O2"), 'row 3: line is "4O2", which is not a number'),
        (TEXT.replace("402", "1e999"), "row 3: line"),
        (TEXT.replace("402", '"2,472"'), "row 3: .*could be 2.472 or 2472"),
        (TEXT.replace("402", ""), "row 3: line is empty"),
        (TEXT.replace("65.8", "95.8"), 'row 2: lat_deg is "95.8"'),
        (TEXT.replace("65.8", "65,8"), "row 2: the row has 7 cells"),
        (TEXT.replace(",322.805", ""), "row 3: the row has 5 cells"),
        (TEXT.replace("B-15-013-A", "B-15-13-A"), 'row 3: id is "B-15-13-A", which is not of the form B-16-001-A'),
        (TEXT.replace("Cleopatra", '"Cleopatra'), "row 2: a quote is opened"),
        (TEXT.replace("lat_deg", "lat_dge"), 'If "lat_dge" is that column'),
        (TEXT.replace("lon_deg", "lat_deg"), "two columns are called lat_deg"),
    ],
)
def test_bad_table_is_refused_with_its_row_and_value(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_required_column_and_unique_id_are_enforced(tmp_path):
    text = "id,look_deg\nB-16-001-A,10\nb-16-001-a,10\n"
    with pytest.raises(InputError, match="lacks energy_km2_s2"):
        read(tmp_path, text, CatalogueRow, required=["energy_km2_s2"])
    with pytest.raises(InputError, match=r"row 3: .* also in row 2"):
        read(tmp_path, text, CatalogueRow, unique="id")


def test_misspelt_optional_column_is_not_silently_dropped(tmp_path):
    with pytest.raises(InputError, match=r'no column look_deg\. If "look_dge" is that column'):
        read(tmp_path, "id,peripole_deg,look_dge\nB-16-001-A,2.6,-10\n", CatalogueRow)


def test_written_table_is_plain_csv_that_a_spreadsheet_will_not_run(tmp_path):
    rows = [{"a": np.float64(-0.1), "b": "Лада, N"}, {"a": np.nan, "b": "=1+1"}, {"a": "-5"}]
    write_table(tmp_path / "a.csv", rows, ["a", "b"])
    assert (tmp_path / "a.csv").read_bytes().decode() == 'a,b\r\n-0.1,"Лада, N"\r\n,\'=1+1\r\n-5,\r\n'


def test_failed_write_leaves_the_previous_table(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("previous")
    with pytest.raises(ZeroDivisionError):
        write_table(path, ({"a": 1 / value} for value in (1, 0)), ["a"])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["previous"]
