from dataclasses import replace

import numpy as np
import pytest

from headrace.base.errors import InputError, LimitError
from headrace.formats.case.reader import read_case
from headrace.formats.case.writer import write_case
from headrace.hydro.inflows.historical import HistoricalInflows
from headrace.hydro.stage_model import build_problem
from headrace.problems.brazil import BRAZIL, brazil_case
from headrace.problems.brazil.history import history_csv
from hydro_cases import TABLES, problem_numbers, write_small_case

# The table, a text in it, its replacement, and the fault.
MISTAKES = [
    ("thermals", "Óleo,Norte", "Óleo,Nort", "row 4, column region: unknown region 'Nort'; did"),
    ("thermals", "40,220", "240,220", "row 2, column min_generation: 240 is above max_generation"),
    ("thermals", "180,120", "180,cheap", "row 3, column cost: 'cheap' is not a number"),
    ("reservoirs", "800,0,250", "800,0,850", "row 3, column initial_storage: 850 is above"),
    ("reservoirs", ",filling_loss", ",filing_loss", "row 1: unknown column 'filing_loss'; did"),
    ("reservoirs", "400,520.5", "400,", "row 2, column initial_inflow: the first stage's inflow"),
    ("reservoir_changes", "1260", "20", "row 2, column max_storage: in stage 2, min_storage 50"),
    ("demand", "\n4,", "\n3,", "row 5, column month: duplicate of row 4"),
    ("demand", "\n7,455,1080.5", "", "column month: missing month 4, 7"),
    ("inflows", "\n2003,5,", "\n2003,4,", "row 30, column year/month: duplicate of row 29"),
    ("exchanges", "São Paulo,Norte", "São Paulo,Note", "row 4, column to: unknown region 'Note'"),
    ("exchange_changes", "peak", "pico", "row 2, column level: unknown level 'pico'"),
    ("deficit", "rest,0.9", "rest,0.5", "row 3, column depth: the depths of São Paulo sum to 0.6"),
    ("load_levels", "0.25", "0.35", "row 3, column duration: the levels' durations sum to 1.1"),
    ("thermal_changes", "Gás", "Gaz", "row 2, column name: unknown name 'Gaz'"),
    ("settings", "3,11", "3,Nob", "row 2, column start_month: 'Nob' is not a month"),
]


def edit(folder, table, old, new):
    file = folder / f"{table}.csv"
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def numbers(system):
    return problem_numbers(build_problem(system, HistoricalInflows().fit(system)))


def test_all_faults_are_listed_at_once(tmp_path):
    folder = write_small_case(tmp_path)
    for table, old, new, _ in MISTAKES:
        edit(folder, table, old, new)
    with pytest.raises(InputError) as error:
        read_case(folder)
    for table, *_, fault in MISTAKES:
        assert f"{table}.csv, {fault}" in str(error.value)
    assert "column month: missing month 5 of 2003" in str(error.value)


@pytest.mark.filterwarnings("ignore::headrace.hydro.plausibility.ImplausibleCase")
@pytest.mark.parametrize("table", [*TABLES, "inflows"])
def test_no_damage_to_a_table_gives_a_traceback(tmp_path, table):
    folder = write_small_case(tmp_path)
    file = folder / f"{table}.csv"
    header, first, *rest = file.read_text(encoding="utf-8").splitlines()
    cells = first.split(",")
    damaged = [[], [header], [header, first, first, *rest]] + [
        [header, ",".join([*cells[:at], junk, *cells[at + 1 :]]), *rest]
        for at in range(len(cells))
        for junk in ("", "?", "-1", "0")
    ]
    refused = 0
    for lines in damaged:
        file.write_text("\n".join(lines), encoding="utf-8")
        try:
            assert not np.isnan(numbers(read_case(folder, stages=3))).any()
        except InputError:
            refused += 1
    assert refused >= 3


def test_missing_and_misspelt_tables(tmp_path):
    folder = write_small_case(tmp_path, demand=None)
    (folder / "thermal_changes.csv").rename(folder / "termal_changes.csv")
    with pytest.raises(InputError, match=r"(?s)2 faults.*demand is missing.*mean thermal_changes"):
        read_case(folder)
    with pytest.raises(InputError, match="does not exist"):
        read_case(folder / "elsewhere")


def test_horizon_and_discount(tmp_path):
    calendar = read_case(write_small_case(tmp_path / "a"), stages=5).calendar
    assert (calendar.months.tolist(), calendar.discount) == ([10, 11, 0, 1, 2], 0.97)
    calendar = read_case(write_small_case(tmp_path / "b", settings=None)).calendar
    assert (calendar.stages, calendar.start_month, calendar.discount) == (24, 1, 1)
    with pytest.raises(LimitError):
        read_case(tmp_path / "a", stages=10**9)
    with pytest.raises(InputError, match="discount"):
        read_case(tmp_path / "a", discount=12)


def test_gaps_and_unread_files_are_noted(tmp_path):
    folder = write_small_case(tmp_path, prices="a,b")
    edit(folder, "inflows", "Vale\n", "Vale\n1999,12,NA,5\n")
    system = read_case(folder)
    assert system.inflows.first_year == 1999
    assert "prices.csv" in system.notes[-2]
    assert "gaps in 1999, 2000." in system.notes[-1]


def test_brazil_has_the_papers_figures_and_repeats_its_last_year():
    system = brazil_case(stages=120)
    assert system.calendar.discount**-12 == pytest.approx(1.12)
    south_east, high = system.regions.index("SE"), system.load.levels.index("high")
    assert system.load.demand[0, south_east, high] == pytest.approx(35632 * 1.15)
    assert np.array_equal(system.load.demand[108:], system.load.demand[12:24])
    assert system.virtual_regions == ("IM",)
    assert "synthetic" in " ".join(system.notes)


def test_the_generator_makes_brazils_history():
    assert (BRAZIL / "inflows.csv").read_text().strip() == history_csv()


@pytest.mark.parametrize("name", ["small", "brazil"])
def test_a_written_case_reads_back_as_the_same_problem(tmp_path, name):
    system = read_case(BRAZIL if name == "brazil" else write_small_case(tmp_path / "in"), stages=14)
    inflows = system.inflows
    mixing = np.random.default_rng(0).uniform(0, 0.1, inflows.controllable.shape).round(3)
    system = replace(system, inflows=replace(inflows, controllable=inflows.controllable + mixing))
    write_case(system, tmp_path / "out")
    again = read_case(tmp_path / "out")
    assert np.array_equal(numbers(again), numbers(system))
    assert np.array_equal(again.inflows.past, inflows.past)
    assert again.calendar == system.calendar
    assert set(again.notes) - again.about_files == set(system.notes) - system.about_files


def test_writing_overwrites_nothing_and_keeps_text_as_text(tmp_path):
    system = read_case(write_small_case(tmp_path / "in"))
    with pytest.raises(InputError, match="not an empty folder"):
        write_case(system, tmp_path / "in")
    names = ('=SUM(1;2), "x"', "@a", "Ç")
    write_case(replace(system, thermals=replace(system.thermals, names=names)), tmp_path / "out")
    assert "'=SUM" in (tmp_path / "out" / "thermals.csv").read_text(encoding="utf-8")
    assert read_case(tmp_path / "out").thermals.names == names


def test_tables_of_one_column_saved_with_semicolons(tmp_path):
    folder = write_small_case(tmp_path)
    (folder / "settings.csv").write_text("discount\n0,99\n")
    (folder / "case_notes.csv").write_text("note\nDry, warm and late\n")
    system = read_case(folder, stages=3)
    assert system.calendar.discount == 0.99 and "Dry, warm and late" in system.notes


def test_inflow_energy_without_rows_is_a_fault(tmp_path):
    folder = write_small_case(tmp_path)
    (folder / "inflow_energy.csv").write_text("reservoir,series,controllable\n")
    with pytest.raises(InputError, match=r"inflow_energy\.csv: has no rows"):
        read_case(folder)
