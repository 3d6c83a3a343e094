import csv
import io
import random
import re
import unicodedata
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from headrace.base.errors import InputError, LimitError
from headrace.base.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from headrace.formats.case.reader import read_case
from headrace.formats.tables.columns import Column, Spec
from headrace.formats.tables.folder import Tables
from headrace.formats.tables.units import PERCENT, Quantity, spellings
from headrace.hydro.inflows.historical import HistoricalInflows
from headrace.hydro.stage_model import build_problem
from hydro_cases import problem_numbers, write_small_case

NUMBER = re.compile(r"[\d.]+")
MESES = "Janeiro fev. MARÇO abr maio jun Julho ago set out Novembro dez"
MONTHS = "Jan february MAR April May Jun July Aug Sept Oct Nov December"
MONEY = Quantity("in money", PERCENT | spellings(1, "R$"))
VALUES = Spec("values", (Column("name", "text"), Column("value", unit=MONEY)), ("name",))


def numbers(path):
    system = read_case(path, stages=13)
    return problem_numbers(build_problem(system, HistoricalInflows().fit(system)))


def rows_of(file):
    return list(csv.reader(io.StringIO(file.read_text(encoding="utf-8"))))


def each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def grouped(group, decimal):
    marks = str.maketrans({",": group, ".": decimal})
    return each_cell(lambda c: f"{float(c):,.10g}".translate(marks) if NUMBER.fullmatch(c) else c)


def month_names(names):
    def change(rows):
        if "month" in rows[0]:
            at = rows[0].index("month")
            for row in rows[1:]:
                row[at] = row[at] and names.split()[int(row[at]) - 1]
        return rows

    return change


def shuffled(rows):
    rng = random.Random(len(rows))
    order = rng.sample(range(len(rows[0])), len(rows[0]))
    return [[row[i] for i in order] for row in [rows[0], *rng.sample(rows[1:], len(rows) - 1)]]


def respelt(rows):
    """Names lose their accents and case in some tables only."""
    if len(rows) % 2:
        return rows
    plain = each_cell(lambda c: unicodedata.normalize("NFKD", c).encode("ascii", "ignore").decode())
    return each_cell(lambda cell: f"  {cell.upper().replace('_', ' ')} ")(plain(rows))


def titled(rows):
    return [["Case 7, by month; revised"], [], ["", ""], rows[0], [], *rows[1:], ["", "", ""]]


@pytest.mark.parametrize(
    ("change", "separator", "encoding"),
    [
        (list, ",", "utf-8-sig"),
        (list, "\t", "utf-16"),
        (list, ",", "utf-16-be"),
        (list, ";", "cp1252"),
        (grouped("", ","), ";", "cp1252"),
        (grouped(".", ","), ";", "utf-8"),
        (grouped(".", ","), "\t", "utf-16"),
        (grouped(",", "."), ",", "utf-8"),
        (grouped("\u00a0", ","), ";", "utf-8"),
        (month_names(MESES), ",", "utf-8"),
        (month_names(MONTHS), ",", "utf-8"),
        (shuffled, ",", "utf-8"),
        (respelt, ",", "utf-8"),
        (titled, ",", "utf-8"),
        (titled, ";", "utf-8"),
    ],
)
def test_a_messy_folder_gives_the_clean_problem(tmp_path, change, separator, encoding):
    clean, messy = write_small_case(tmp_path / "clean"), tmp_path / "messy"
    messy.mkdir()
    for file in clean.iterdir():
        with (messy / file.name.upper()).open("w", encoding=encoding, newline="") as out:
            csv.writer(out, delimiter=separator).writerows(change(rows_of(file)))
    assert np.array_equal(numbers(messy), numbers(clean))


@pytest.mark.parametrize(
    "change", [each_cell(lambda c: float(c) if NUMBER.fullmatch(c) else c), grouped(".", ",")]
)
def test_a_workbook_gives_the_clean_problem(tmp_path, change):
    clean, book = write_small_case(tmp_path / "clean"), Workbook()
    for file in clean.iterdir():
        sheet = book.create_sheet(file.stem.replace("_", " ").title())
        for row in titled(change(rows_of(file))):
            sheet.append([None, *row])
    book.save(tmp_path / "case.xlsx")
    assert np.array_equal(numbers(tmp_path / "case.xlsx"), numbers(clean))


def read_values(folder, content=None):
    if content is not None:
        (folder / "values.csv").write_bytes(content.encode("utf-8", "surrogateescape"))
    tables = Tables(folder)
    table = tables.read(VALUES)
    tables.faults.raise_if_any()
    return table["value"].tolist()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("name,value\na,1.234", [1.234]),
        ("name;value\na;1.234\nb;0,5", [1234, 0.5]),
        ("name;value\na;1.234\nb;0.5", [1.234, 0.5]),
        ("name;value\na;1.234\nb;1.234.567", [1234, 1234567]),
        ("sep=;\nName;Value (R$)\na;R$ 2,5\nb;5%\nc;(3)\nd;1,5E+3", [2.5, 0.05, -3, 1500]),
        (",name,value,Remarks\n0,b,2,checked\n1,a,1", [1, 2]),
    ],
)
def test_numbers(tmp_path, content, expected):
    assert read_values(tmp_path, content) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;value\na;1.234", r"row 2, column value: '1.234' is ambiguous: 1.234 or 1234"),
        ('name,value\na,"1,234"', "is ambiguous"),
        ("name;value\na;1,5\nb;2,5\nc;3.5", r"row 4, column value: '3.5' does not fit"),
        ("name,value\na,1,5", "row 2, column 3: '5' is under no heading"),
        ("name,value\na,nan", "'nan' is not a number"),
        ("name,value\na,1e999", "above the most allowed"),
        ("name,value,Value\na,1,2", "appears twice"),
        ("name,value\nsão,1\ns\udce9,2", "row 3: the file mixes UTF-8"),
        ("a,1\nb,2", "found no header"),
        ("PK\x03\x04", "is a workbook"),
    ],
)
def test_doubtful_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_values(tmp_path, content)


def test_an_uncalculated_formula_is_not_a_blank(tmp_path):
    book = Workbook()
    book.active.title = "values"
    book.active.append(["name", "value"])
    book.active.append(["a", "=1+1"])
    book.save(tmp_path / "case.xlsx")
    with pytest.raises(InputError, match=r"sheet values, row 2, column value.*no saved value"):
        read_values(tmp_path)


def test_a_damaged_workbook_is_named(tmp_path):
    (tmp_path / "case.xlsx").write_text("name,value")
    with pytest.raises(InputError, match=r"case\.xlsx cannot be read"):
        read_values(tmp_path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "values.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match=r"bytes in values\.csv"):
        read_values(tmp_path)


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "case.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = MAX_UNPACKED_BYTES + 1
    with pytest.raises(LimitError, match="unpacked bytes"):
        read_values(tmp_path)
