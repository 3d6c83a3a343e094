"""Edits that planners make to a case give the same system, or one message with the cause."""

import csv
import io
import zipfile
from datetime import datetime

import numpy as np
import pytest
from openpyxl import Workbook

import headrace as hr
from hydro_cases import TABLES, problem_numbers, small_history, write_small_case

MESES = ["jan", "fev", "mar", "abr", "mai", "jun", "jul", "ago", "set", "out", "nov", "dez"]
HISTORY = [
    (2001 + year, month + 1, *flows)
    for year, months in enumerate(small_history().tolist())
    for month, flows in enumerate(months)
]
SETTINGS = "start_month,start_year,discount\n11,2025,0.97\n"
THERMALS = TABLES["thermals"].lstrip()
NOTED = THERMALS.replace("\n", ",\n").replace("cost,", "cost,notes")

pytestmark = pytest.mark.filterwarnings("error")


def text(*rows):
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()


def edited(table, *pairs):
    content = TABLES[table]
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in content
        content = content.replace(old, new)
    return {table: content}


def load(month):
    return 420 + 5 * month, 1150.5 - 10 * month


def demand(header, row, months=range(1, 13)):
    return {"demand": text(header.split(","), *map(row, months))}


def dated_demand(label, first=0, count=12):
    """`first` counts months from January 2025."""
    dates = [(2025 + n // 12, n % 12 + 1) for n in range(first, first + count)]
    return demand("month,Norte,São Paulo", lambda date: (label(*date), *load(date[1])), dates)


def dated_inflows(label):
    return {
        "inflows": text(["Data", "Serra", "Vale"], *((label(y, m), *f) for y, m, *f in HISTORY))
    }


def wide_inflows(*header):
    rows = (
        [name, 2001 + year, *months[:, at], months[:, at].mean()]
        for at, name in enumerate(["Serra", "Vale"])
        for year, months in enumerate(small_history())
    )
    return {"inflows": text([*header, "Média"], *rows)}


def numbers(system):
    return problem_numbers(hr.build_problem(system, hr.HistoricalInflows().fit(system)))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return numbers(hr.read_case(write_small_case(tmp_path_factory.mktemp("clean")), stages=14))


def read(folder, **tables):
    return hr.read_case(write_small_case(folder, **tables), stages=14)


def workbook(path, change=lambda sheet: None, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(io.StringIO(rows.lstrip())) if isinstance(rows, str) else rows:
            sheet.append(row)
    change(sheet)
    book.save(path)


# The edit, and a part of the note on it.
HARMLESS = {
    "total column": (
        demand("month,Norte,São Paulo,Total", lambda m: (m, *load(m), sum(load(m)))),
        "column Total was left out",
    ),
    "other columns": (
        demand("month,Norte,São Paulo,°C,source", lambda m: (m, *load(m), 25, "ONS")),
        "°C, source was left out",
    ),
    "total of inflows": (
        {"inflows": text(["year", "month", "Serra", "Vale", "Soma"], *((*r, 9) for r in HISTORY))},
        "column Soma was left out",
    ),
    "year column": (demand("ano,mês,Norte,São Paulo", lambda m: (2025, m, *load(m))), "of 2025"),
    "stage and month": (
        demand(
            "stage,month,Norte,São Paulo",
            lambda m: ((m + 1) % 12 + 1, m, *load(m)),
        ),
        None,
    ),
    "units of regions": (
        demand("month,Norte (MWmed),São Paulo [GW]", lambda m: (m, load(m)[0], f"{load(m)[1]}e-3")),
        None,
    ),
    "units without brackets": (edited("demand", "Norte,São Paulo", "Norte_MW,São Paulo MW"), None),
    "codes above the header": ({"demand": "code,4,1\n" + TABLES["demand"]}, None),
    "unit in a header": (
        edited(
            "exchanges", "capacity", "capacity_GW", ",260", ",.26", ",240", ",.24", "120", ".12"
        ),
        None,
    ),
    "row of units": (
        edited(
            "exchanges",
            "cost\n",
            "cost\n,-,[kW],MW,$\n",
            "260",
            "26e4",
            "240",
            "24e4",
            "120",
            "12e4",
        ),
        None,
    ),
    "units in cells": (edited("thermals", "220", "0.22 GW", "180", "180MW", "35.5", "$35.5"), None),
    "prices per MWh": (
        edited(
            "thermals", "cost", "CVU (R$/kWh)", "35.5", ".0355", "120", ".12", "310.25", ".31025"
        ),
        "costs are per MWh",
    ),
    "share of storage": (edited("reservoirs", "800,0,250", "800,0,31.25%"), None),
    "percent in a header": (
        edited("deficit", "depth", "depth (%)", "0.1,", "10,", "0.9,", "90%,", "all,1", "all,100"),
        None,
    ),
    "discount factor": (edited("settings", "0.97", "97%"), None),
    "dashes": (edited("thermals", ",0,180", ", -   ,180", ",0,90", ",–,90"), None),
    "accounting zero": (edited("reservoir_changes", "3,,,0", "3,-,, -   "), None),
    "note of two lines": ({"thermals": NOTED.replace("120,", '120,"old,\nsee 2, 3"')}, None),
    "total row": ({"thermals": THERMALS + "Total,,40,490,\n"}, "row 5: 'Total' was left out"),
    "total with a region": ({"thermals": THERMALS + "Total,all,40,490,0\n"}, "was left out"),
    "footnote": ({"thermals": f"```csv\n{THERMALS}Source: ONS\n```\n"}, "taken for a comment"),
    "short row": (edited("reservoirs", "0.005,3,0", "0.005,3"), "row 2: the row has 16 cells"),
    "number in the notes": ({"thermals": NOTED.replace("120,", "120,7")}, "row 3: the number '7'"),
    "portuguese": (
        {
            "thermals": None,
            "Térmicas": THERMALS.replace(
                "name,region,min_generation,max_generation,cost",
                "Usina,Submercado,Geração Mín. (MW),Potência,Custo variável",
            ),
        },
        None,
    ),
    "twelve dates": (dated_demand(lambda y, m: f"{MESES[m - 1]}/{y % 100}"), "month 11 of 2025"),
    "dates around the horizon": (
        dated_demand(lambda y, m: f"01/{m:02}/{y}", -12, 48) | {"settings": SETTINGS},
        "22 row(s) dated before the first stage",
    ),
    "dates give the start": (
        dated_demand(lambda y, m: f"{y}-{m:02}", 10, 15) | {"settings": "discount\n0.97"},
        "month 11 of 2025",
    ),
    "dated change": (
        edited("thermal_changes", "stage", "month", ",3,", ",Jan 2026,") | {"settings": SETTINGS},
        None,
    ),
    "dates as stages": (
        edited("thermal_changes", ",3,", ",15/01/2026,")
        | {"settings": "start_month,discount\n2025-11-01,0.97"},
        None,
    ),
    "history by date": (dated_inflows(lambda y, m: f"{y}-{m:02}-01 00:00:00"), None),
    "history, month first": (dated_inflows(lambda y, m: f"{m}/1/{y}"), None),
    "history, day first": (dated_inflows(lambda y, m: f"28/{m}/{y % 100:02}"), None),
    "history by yyyymm": (dated_inflows(lambda y, m: 100 * y + m), None),
    "year on its first row": (
        {
            "inflows": text(
                ["year", "month", "Serra", "Vale"],
                *((y if m == 1 else "", m, *f) for y, m, *f in HISTORY),
            )
        },
        None,
    ),
    "wide history": (wide_inflows("REE", "Ano", *MESES), "Média was left out"),
    "wide, months by number": (wide_inflows("reservoir", "year", *range(1, 13)), "Média"),
    "tall history": (
        {
            "inflows": text(
                ["year", "month", "series", "ENA (MWmed)"],
                *(
                    (y, m, n, f[at])
                    for y, m, *f in HISTORY
                    for at, n in enumerate(["Serra", "Vale"])
                ),
            )
        },
        None,
    ),
    "wide demand": (
        {
            "demand": text(
                ["region", *(f"{name}/25" for name in MESES)],
                ["Norte", *(load(m)[0] for m in range(1, 13))],
                ["São Paulo", *(load(m)[1] for m in range(1, 13))],
            )
        },
        "month 11 of 2025",
    ),
}


def of_layout(system):
    """The notes, without those on the small case's own tables of changes."""
    return [note for note in system.notes if " overrule" not in note]


@pytest.mark.parametrize("edit", HARMLESS)
def test_an_edit_gives_the_same_problem(tmp_path, clean, edit):
    tables, note = HARMLESS[edit]
    system = read(tmp_path, **tables)
    assert np.array_equal(numbers(system), clean)
    notes = of_layout(system)
    assert any(note in each for each in notes) if note else not notes


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (edited("demand", "Norte", "North"), "no column for region 'Norte'.*column North is in no"),
        (
            demand("month,Norte,São Paulo,Hubb", lambda m: (m, *load(m), 5)),
            "column Hubb: .* did you mean 'Hub'",
        ),
        (edited("demand", "Norte", "Norte (GWh)"), "row 1, column Norte: the unit 'GWh'.*730"),
        (edited("thermals", "max_generation", "max_generation (hp)"), "unit 'hp'.* in MW"),
        (edited("reservoirs", "initial_inflow", "initial_inflow (m³/s)"), "counts water"),
        (edited("thermals", "220", "$220"), r"row 2, column max_generation: the unit '\$'"),
        (edited("thermals", "35.5", "€35.5", "120", "R$120"), "row 3.*currency is R. here, but €"),
        (
            edited("thermals", "cost", "cost ($/MWh)")
            | edited("deficit", "cost", "cost ($/MW-month)"),
            "MW-month here, but MWh in thermals.csv",
        ),
        ({"demand": "Load in GW\n" + TABLES["demand"]}, "row 1: the title speaks of 'GW'"),
        (edited("deficit", "depth", "depth (%)"), "may be shares already"),
        (edited("thermal_changes", "240", "50%"), "give the amount itself"),
        (edited("thermal_changes", "240", "-"), "a dash may mean 0 or no value"),
        (edited("settings", "0.97", "12%"), "name the column annual_rate"),
        ({"thermals": NOTED.replace("35.5,", '35.5,"ask')}, "row 2: a quotation mark is left open"),
        (
            {"thermals": NOTED.replace("35.5,", '35.5,"ask').replace("120,", '120,6"')},
            "row 2: a quotation mark is left open",
        ),
        ({"thermals": '"Plants\n' + THERMALS}, "row 1: a quotation mark is left open"),
        ({"thermals": NOTED.replace(",180,", ",1,180,")}, "row 3: the row has 7 cells"),
        ({"thermals": "Eólica,Norte,0,5,1\n" + THERMALS}, "row 1: this row of data is above"),
        (
            edited("thermal_changes", "name,", "Óleo,2,,5\nname,"),
            "row 1: this row of data is above",
        ),
        (edited("settings", "0.97", "12% a.a."), "name the column annual_rate"),
        (edited("thermals", "cost", "cost (€/kWh)", "120", "120 EUR"), "but the header says"),
        (edited("thermal_changes", ",3,", ",2026-01,"), "needs start_year"),
        (
            edited("thermal_changes", ",3,", ",01/02/2026,") | {"settings": SETTINGS},
            "day or the month first",
        ),
        (
            {"thermal_changes": "name,stage,cost\nGás,3,1\nGás,2026-01,2", "settings": SETTINGS},
            "duplicate of row",
        ),
        (dated_inflows(lambda y, m: f"{y}-{m:02}" if m != 5 else "fifth"), r"\(12 times; also row"),
        (
            demand("month,Norte,São Paulo", lambda m: (m, f"~{m}", f"~{m}0")),
            r"'~1' is not a number \(24 times",
        ),
    ],
)
def test_one_cause_is_one_fault(tmp_path, tables, message):
    with pytest.raises(hr.InputError, match=f"has 1 fault:\n.*({message})"):
        read(tmp_path, **tables)


def test_dates_that_differ_by_year_and_changes_before_the_start(tmp_path):
    changes = "name,year,month,cost\nGás,2025,6,2\nGás,2024,9,1\nGás,2026,3,3\nÓleo,,3,400\n"
    dates = [(y, m) for y in (2025, 2026) for m in range(1, 13)]
    growing = demand("year,month,Norte,São Paulo", lambda d: (*d, d[0] - 1600, 1000), dates)
    system = read(tmp_path, settings=SETTINGS, thermal_changes=changes, **growing)
    assert system.thermals.cost[:, 1].tolist() == [2] * 4 + [3] * 10
    assert np.flatnonzero(system.thermals.cost[:, 2] == 400).tolist() == [4]
    assert system.load.demand[:, 0, 0] / 0.9 == pytest.approx([425] * 2 + [426] * 12)


def test_a_plant_may_be_called_total(tmp_path):
    system = read(tmp_path, thermals=THERMALS + "Total Energia,Norte,0,50,99\n")
    assert "Total Energia" in system.thermals.names


def test_thousands_points_follow_the_decimal_commas_of_other_files(tmp_path):
    folder = write_small_case(tmp_path)
    for file in folder.iterdir():
        rows = csv.reader(io.StringIO(file.read_text("utf-8")))
        file.write_text(text(*([c.replace(".", ",") for c in row] for row in rows)), "utf-8")
    (folder / "demand.csv").write_text("month,Norte,São Paulo\n,450,1.100\n", "utf-8")
    assert hr.summarise_case(hr.read_case(folder))["load"].tolist() == pytest.approx([450, 1100])


def test_a_workbooks_formats_and_merged_cells_count(tmp_path, clean):
    def as_percentage(sheet):
        sheet["E3"] = 0.3125
        sheet["E3"].number_format = "0.0%"
        sheet["C2"] = 1.2
        sheet["C2"].number_format = '0.0" GWmês"'

    workbook(tmp_path / "reservoirs.xlsx", as_percentage, notes=[["draft"]], a=TABLES["reservoirs"])
    assert np.array_equal(numbers(read(tmp_path, reservoirs=None)), clean)

    rows = [["name", "month", "cost"], ["Gás", datetime(2026, 3, 1), 7], ["Óleo", None, 8]]
    workbook(tmp_path / "thermal_changes.xlsx", lambda s: s.merge_cells("B2:B3"), a=rows)
    (tmp_path / "thermal_changes.csv").unlink()
    system = read(tmp_path, reservoirs=None, thermal_changes=None, settings=SETTINGS)
    assert system.thermals.cost[3:5, 1:].tolist() == [[120, 310.25], [7, 8]]


@pytest.mark.parametrize("is_calculated", [False, True])
def test_a_formulas_zero_counts_only_if_it_was_calculated(tmp_path, is_calculated):
    workbook(tmp_path / "draft", a=THERMALS.replace(",40,", ",=40-40,"))
    with (
        zipfile.ZipFile(tmp_path / "draft") as draft,
        zipfile.ZipFile(tmp_path / "thermals.xlsx", "w") as saved,
    ):
        for name in draft.namelist():
            data = draft.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")
            saved.writestr(
                name, data.replace(b'fullCalcOnLoad="1"', b"") if is_calculated else data
            )
    if is_calculated:
        assert not read(tmp_path, thermals=None).thermals.min_generation.any()
        return
    with pytest.raises(hr.InputError, match="row 2, column min_generation: the formula '=40-40'"):
        read(tmp_path, thermals=None)


def test_a_workbook_among_other_files(tmp_path, clean):
    sheets = {f.stem: f.read_text("utf-8") for f in write_small_case(tmp_path / "csv").iterdir()}
    (tmp_path / "inflows.csv").write_text(sheets.pop("inflows"))
    (tmp_path / "README.txt").write_text("Our case")
    workbook(tmp_path / "case.xlsx", **sheets)
    assert np.array_equal(numbers(hr.read_case(tmp_path, stages=14)), clean)
    workbook(tmp_path / "case (2).xlsx", **sheets)
    with pytest.raises(hr.InputError, match="give the path of one workbook"):
        hr.read_case(tmp_path)
    workbook(tmp_path / "csv" / "old.xlsx", settings="discount\n0.5")
    assert np.array_equal(numbers(read(tmp_path / "csv")), clean)


def test_a_table_in_another_format_is_never_passed_over(tmp_path):
    (tmp_path / "thermal_changes.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    with pytest.raises(hr.InputError, match=r"thermal_changes\.xls is in a format that is not"):
        read(tmp_path, thermal_changes=None)
    assert of_layout(read(tmp_path)) == ["thermal_changes.xls was not read."]


def test_a_folder_that_is_no_case(tmp_path):
    (tmp_path / "prices.csv").write_text("a,b")
    with pytest.raises(hr.InputError, match=r"holds none of a case's tables.*has prices\.csv"):
        hr.read_case(tmp_path)
