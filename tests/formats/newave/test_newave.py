"""The January 2018 deck, as it is and as altered in temporary folders."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from inewave.newave import Hidr
from pytest import approx

import headrace as hr
from headrace.base.errors import InputError
from headrace.formats.case.reader import read_case
from headrace.formats.case.writer import write_case
from headrace.formats.newave.reader import read_deck
from headrace.hydro.inflows.par import PeriodicAutoregressiveInflows
from headrace.hydro.stage_model import build_problem
from headrace.hydro.what_if import WhatIf

SE, S, NE, N = range(4)


@pytest.fixture(scope="module")
def original(public_data):
    return public_data / "newave-2018-01"


@pytest.fixture(scope="module")
def system(original):
    return read_deck(original, stages=84)


@pytest.fixture
def deck(original, tmp_path):
    for file in original.iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    return tmp_path


def edit(file, pattern, new, count=1):
    text, made = re.subn(pattern, new, file.read_text("latin-1"), count=count, flags=re.MULTILINE)
    assert made
    file.write_text(text, "latin-1")


def energy_history(system, t):
    inflows = system.inflows
    energy = inflows.history @ (inflows.controllable[t] + inflows.uncontrollable[t]).T
    return energy.reshape(-1, len(system.reservoirs.names))


def thermal(system, name):
    data, column = system.thermals, system.thermals.names.index(name)
    return data.min_generation[:, column], data.max_generation[:, column], data.cost[:, column]


def test_stored_energy_agrees_with_the_reference(system):
    # The reference ignores the flood-control limits, which hold in the wet months.
    largest = system.reservoirs.max_storage[:12].max(axis=0)
    assert largest[:3] == approx([203_200, 20_100, 51_800], rel=0.02)


def test_inflow_energy_agrees_with_the_reference(system, public_data):
    published = pd.read_csv(public_data / "brazil-4" / "inflows.csv")[["SE", "S", "NE", "N"]]
    # By March 2018, Belo Monte has the machines to count as operating.
    ours = pd.DataFrame(energy_history(system, 2)[: len(published)], columns=published.columns)
    assert ours.corrwith(published).tolist() == approx([0.99, 1, 1, 0.97], abs=0.006)
    ratios = ours[published.notna()].mean() / published.mean()
    assert ratios.tolist() == approx([1.19, 1.01, 1.00, 1.55], rel=0.035)


def test_the_deck_brings_its_horizon_and_discount(original):
    calendar = read_deck(original).calendar
    assert (calendar.stages, calendar.start_month, calendar.start_year) == (60, 1, 2018)
    assert calendar.discount**-12 == approx(1.12)


def test_flows_are_the_complete_years_and_the_recent_past(system):
    inflows = system.inflows
    furnas = inflows.series.index("FURNAS")
    assert (inflows.years[0], inflows.years[-1], len(inflows.series)) == (1931, 2016, 151)
    assert np.isfinite(inflows.history).all()
    assert (inflows.history[0, 0, furnas], inflows.initial[furnas]) == (1476, 1305)
    assert list(inflows.past[[0, 1, 11], furnas]) == [565, 365, 794]
    assert not any(name.startswith("FICT") for name in inflows.series)


def test_load_and_network(system):
    load, links = system.load, system.exchanges
    assert system.virtual_regions == ("NOFICT1",)
    assert load.durations[0] == approx([0.1048, 0.5229, 0.3723])
    assert load.demand[0, S] @ load.durations[0] == approx(12_366 - 158, rel=1e-4)  # with C_ADIC
    assert load.demand[0, SE] @ load.durations[0] > 40_427 + 1_000  # the added loads
    assert load.other_generation[0, NE] == approx([3531] * 3)
    assert load.demand[72:] == approx(load.demand[48:60])
    pairs = list(zip(links.origin, links.destination, strict=True))
    assert links.capacity[0, pairs.index((SE, S)), 0] == approx(7942 * 1.0703)
    assert links.capacity[0, pairs.index((S, SE))] @ load.durations[0] == approx(3654, rel=1e-3)
    assert system.deficits.cost[0] == approx([4596.31] * 4)


def test_thermal_maintenance_changes_and_costs(system):
    low, high, _ = thermal(system, "ANGRA 1")
    # It stops for 36 days from 10 October 2018; the planned rate holds from 2019.
    assert high[[0, 9, 10]] == approx(640 * (1 - 0.0428) * np.array([1, 9 / 31, 16 / 30]))
    assert low[9] == approx(177.83, abs=0.05)
    assert thermal(system, "CCBS_L1")[1][24:].max() == 0 < thermal(system, "CCBS")[1][24:].max()
    assert thermal(system, "CCBS")[1][:24].max() == 0
    assert thermal(system, "BAIXADA FLU")[2][:3] == approx([114.59, 114.59, 88.32])


def test_belo_monte_waits_for_its_eighth_machine_or_is_brought_forward(system):
    assert system.load.other_generation[1, N, 0] > 180 + 3000
    assert system.load.other_generation[2, N, 0] == 184
    earlier = WhatIf(plants={"Belo Monte": {"stage": 1}}).apply(system)
    assert earlier.load.other_generation[1, N, 0] == 180
    limits = [s.reservoirs.max_generation.intercept[0, N] for s in (system, earlier)]
    assert 0.85 * 18 * 611.1 < limits[1] - limits[0] < 18 * 611.1


def test_rees_add_up_to_their_submarkets(system, original):
    by_ree = read_deck(original, stages=84, group_by="ree")
    member = np.eye(4)[by_ree.reservoirs.region]
    assert len(member) == 12
    assert by_ree.reservoirs.max_storage @ member == approx(system.reservoirs.max_storage)
    assert energy_history(by_ree, 30) @ member == approx(energy_history(system, 30))


def test_what_is_left_out_is_noted_once(system):
    for name in ("ADTERM", "AGRINT", "GHMIN", "LOSS", "PENALID", "POSTOS", "RE"):
        assert sum(f"{name}.DAT" in note for note in (*system.notes, *system.warnings)) == 1


def test_a_deck_written_as_a_csv_case_reads_back(system, tmp_path):
    write_case(system, tmp_path / "case")
    copy = read_case(tmp_path / "case")
    order = [copy.reservoirs.names.index(name) for name in system.reservoirs.names]
    assert copy.reservoirs.max_storage[:, order] == approx(system.reservoirs.max_storage)
    assert energy_history(copy, 30)[:, order] == approx(energy_history(system, 30))


def test_newer_file_layouts_give_the_same_system(system, deck):
    register = Hidr.read(str(deck / "HIDR.DAT"))
    register.converte_tamanho_registro("f64")
    register.write(str(deck / "HIDR.DAT"))
    (deck / "HIDR.DAT").write_bytes((deck / "HIDR.DAT").read_bytes().ljust(600 * 832, b"\0"))
    flows = np.fromfile(deck / "VAZOES.DAT", "<i4").reshape(-1, 320)
    np.pad(flows, ((0, 0), (0, 280))).tofile(deck / "VAZOES.DAT")
    edit(deck / "DGER.DAT", "1931   0", "1931   1")
    edit(deck / "DGER.DAT", r"\Z", "REAMOST. CENARIOS       1    1    1\n")
    edit(deck / "REE.DAT", r"^( +\d+ .{10} +\d) +$", r"\1   5 2019", count=0)
    edit(deck / "MODIF.DAT", r"^ VAZMIN .*", r"\g<0>\n TURBMAXT 1 2018 9.\n NOVEL 1\n novel 2")
    edit(deck / "MODIF.DAT", "VMAXT", "vmaxt", count=0)
    edit(deck / "ARQUIVOS.DAT", "SISTEMA.DAT", "sistema.pmo")
    (deck / "SISTEMA.DAT").rename(deck / "Sistema.PMO")
    (deck / "ARQUIVOS.DAT").rename(deck / "index.dat")
    (deck / "CASO.DAT").write_text("INDEX.DAT\n")
    (deck / "polinjus.csv").write_text("")
    for name in ("CONFHD.DAT", "PATAMAR.DAT", "EXPT.DAT", "DGER.DAT"):
        text = (deck / name).read_text("latin-1")
        (deck / name).unlink()
        (deck / name.capitalize()).write_text(text, "utf-8-sig", newline="\r\n")

    newer = read_deck(deck, stages=84)
    assert newer.reservoirs.max_storage == approx(system.reservoirs.max_storage)
    assert energy_history(newer, 0) == approx(energy_history(system, 0))
    assert newer.thermals.max_generation == approx(system.thermals.max_generation)
    notes = "\n".join(newer.notes)
    for part in ("TURBMAXT (1), NOVEL (2)", "individual plants", "polinjus.csv"):
        assert notes.count(part) == 1


def test_a_study_that_starts_in_july(system, deck):
    edit(deck / "DGER.DAT", "(MES INICIO DO ESTUDO +)1", r"\g<1>7")
    for name in ("SISTEMA.DAT", "C_ADIC.DAT"):
        edit(deck / name, "^2018.{51}", "2018" + " " * 51, count=0)
    july = read_deck(deck)
    assert (july.calendar.stages, july.calendar.start_month) == (54, 7)
    assert july.load.net_demand == approx(system.load.net_demand[6:60])
    assert july.exchanges.capacity == approx(system.exchanges.capacity[6:60])
    assert july.thermals.max_generation == approx(system.thermals.max_generation[6:60])
    assert july.reservoirs.max_storage == approx(system.reservoirs.max_storage[6:60])
    # The deck has no flow for July 2018, and June was dry: the forecast is below the mean.
    furnas = july.inflows.series.index("FURNAS")
    assert july.inflows.past[0, furnas] == 354
    assert 200 < july.inflows.initial[furnas] < july.inflows.history[:, 6, furnas].mean()
    assert any("regression" in note for note in july.notes)


def test_small_plants_by_source_and_load_level(system, deck):
    years = range(2018, 2023)
    block = "   3    2  EOL\n" + "".join(f"{year}  " + "  100.50" * 12 + "\n" for year in years)
    edit(deck / "SISTEMA.DAT", r"^ 999\s*\Z", block + " 999\n")
    rows = "".join(
        f"   {year if level == 0 else '    '}" + f" {factor:.4f}" * 12 + "\n"
        for year in years
        for level, factor in enumerate((0.5, 1, 2))
    )
    edit(deck / "PATAMAR.DAT", r"\Z", "9999\n SBM  BLOCO\n XXX\n ANO\n XXXX\n   3   2\n" + rows)
    added = read_deck(deck, 84).load.other_generation - system.load.other_generation
    assert added[:, NE] == approx(np.tile([50.25, 100.5, 201], (84, 1)))


def test_a_plant_marked_nc_is_passed_through(system, deck):
    edit(deck / "CONFHD.DAT", "(JUPIA .*)EX", r"\1NC")
    without = read_deck(deck, stages=1)
    assert 0.9 < without.reservoirs.max_storage[0, SE] / system.reservoirs.max_storage[0, SE] < 0.99
    assert any("NC" in note and "JUPIA" in note for note in without.notes)


def test_a_looping_cascade_is_named(deck):
    edit(deck / "CONFHD.DAT", "(XINGO +178)     0", r"\1   176")
    with pytest.raises(InputError, match=r"CONFHD.DAT: the cascade loops: .*XINGO"):
        read_deck(deck)


READ = (
    *("ARQUIVOS", "DGER", "SISTEMA", "PATAMAR", "C_ADIC", "REE", "CONFHD", "HIDR", "MODIF", "EXPH"),
    *("DSVAGUA", "VAZOES", "VAZPAST", "CONFT", "TERM", "EXPT", "MANUTT", "CLAST"),
)


@pytest.mark.parametrize("name", READ)
def test_a_missing_or_cut_off_file_is_named(deck, name):
    file = deck / f"{name}.DAT"
    content = file.read_bytes()
    file.write_bytes(content[: len(content) // 2 - 7])
    with pytest.raises(InputError, match=file.name):
        read_deck(deck, stages=2)
    file.unlink()
    with pytest.raises(InputError, match=f"lacks {file.name}"):
        read_deck(deck, stages=2)


def test_bad_keys_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_deck(tmp_path / "nowhere")
    with pytest.raises(InputError, match="submarket or ree"):
        read_deck(tmp_path, group_by="basin")


@pytest.mark.parametrize("group_by", ["submarket", "ree"])
def test_training_on_the_deck_reaches_the_extensive_form(original, group_by):
    short = read_deck(original, stages=3, group_by=group_by)
    # With demand raised, water has a value even over three months.
    short = WhatIf(demand_scale=1.3, initial_storage=0.1).apply(short)
    problem = build_problem(short, PeriodicAutoregressiveInflows().fit(short))
    tree = hr.sample_tree(problem, hr.ConstantBranches(3), hr.LatinHypercube(), seed=0)
    training = hr.train(
        tree, hr.Algorithm(hr.IterationLimit(40), forward=hr.Forward(4), solver="highs"), seed=0
    )
    assert training.bound == approx(hr.solve_extensive_form(tree), rel=1e-5)


def test_a_blank_line_among_records_loses_nothing(system, deck):
    for name in ("CONFT", "EXPT", "MANUTT", "CLAST", "DSVAGUA", "C_ADIC", "CONFHD", "DGER"):
        edit(deck / f"{name}.DAT", r"\A(.*\n){6}", r"\g<0>\n")
    spaced = read_deck(deck, stages=84)
    assert spaced.thermals.max_generation == approx(system.thermals.max_generation)
    assert spaced.load.demand == approx(system.load.demand)
    assert spaced.reservoirs.diversion.intercept == approx(system.reservoirs.diversion.intercept)
