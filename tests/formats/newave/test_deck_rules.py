"""A deck's rules and risk aversion, other decks, and the command that runs them."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import headrace as hr
from command import result, run_here
from headrace.hydro.inflows.energy import in_energy
from headrace.hydro.summary import totals

DRY = "newave-2021-01"
QUIET = ["tracking.enabled=false", "tracking.plots=false"]
FEW = ["branches.n=3", "forward.paths=2", "stopping.max_iterations=2", *QUIET]


def read(folder, stages=None):
    return hr.read_deck(folder, stages, group_by="ree", rules="deck")


@pytest.fixture(scope="module")
def system(public_data):
    return read(public_data / DRY)


@pytest.fixture
def deck(public_data, tmp_path):
    return shutil.copytree(public_data / DRY, tmp_path / "deck", copy_function=shutil.copyfile)


def edit(file, pattern, new):
    text, made = re.subn(pattern, new, file.read_text("latin-1"), count=1, flags=re.MULTILINE)
    assert made
    file.write_text(text, "latin-1")


def of(system, name, values):
    return values[:, system.reservoirs.names.index(name)]


def test_the_years_after_the_study_follow_their_own_records(system):
    assert (system.calendar.stages, system.calendar.study_stages) == (120, 60)
    minima = system.rules.hydro.min_generation
    assert of(system, "ITAIPU", minima)[[0, 59, 60, 119], 0].tolist() == [5875, 5872, 6371, 5872]
    assert of(system, "NORTE", minima)[[2, 6, 7, 60, 61], 2].tolist() == [
        1600,
        1600,
        1500,
        1400,
        1600,
    ]
    # The deck asks that flood control stay as in the study's last month.
    assert not np.ptp(system.reservoirs.max_storage[59:], axis=0).any()


def test_the_curve_is_a_share_of_the_full_reservoir_with_its_penalty(system):
    rules, full = system.rules.hydro, system.reservoirs.max_storage.max(axis=0)
    shares = rules.storage_curve[0] / np.maximum(full, 1)
    by_name = dict(zip(system.reservoirs.names, shares, strict=True))
    expected = {"PARANA": 0.2, "IGUACU": 0.3, "NORDESTE": 0.235, "MADEIRA": 0}
    assert {name: by_name[name] for name in expected} == approx(expected, abs=0.002)
    assert by_name["NORTE"] > 0.1  # from MODIF's VMINP alone
    assert set(rules.storage_curve_penalty[0][shares > 0]) == {1881.1}
    assert set(rules.curve_month) == {11}
    assert (set(rules.min_outflow_penalty[0]), set(rules.diversion_penalty[0])) == (
        {6524.05},
        {6531},
    )


def test_an_electrical_limit_caps_its_plant(system):
    data, derating = system.reservoirs, of(system, "BMONTE", system.rules.hydro.derating)[:, 0]
    usable = of(system, "BMONTE", data.max_generation.intercept) - derating
    assert usable[6] - usable[7] == approx(7000 - 5500, abs=1)
    assert derating[1] == 0


def test_groups_of_exchanges_and_orders(system):
    groups = {group.name: group for group in system.rules.exchange_groups}
    assert groups["1"].weights == {("SUDESTE", "NORDESTE"): 1, ("NOFICT1", "NORDESTE"): 1}
    assert groups["1"].limit[[6, 119]].tolist() == [[7600, 7600, 8000], [11000, 11000, 9300]]
    assert np.isinf(groups["13"].limit[2:]).all()
    assert set(system.rules.lead_months.values()) == {2}
    ordered = system.rules.thermal_minima["ST.CRUZ NOVA"][:3]
    assert ordered.tolist() == [[87.5, 83.4, 75.7], [6.6, 10.6, 23.2], [0, 0, 0]]


def test_the_first_month_does_not_look_ahead(system, deck):
    flows = np.fromfile(deck / "vazoes.dat", "<i4").reshape(-1, 320)
    flows[12 * (2021 - 1931) :] = 9999
    flows.tofile(deck / "vazoes.dat")
    model = hr.PeriodicAutoregressiveInflows(series="energy", annual=True)
    first, same = (model.fit(each)[0] for each in (read(deck), system))
    assert first.noise.dimension > 1 and first.intercept == approx(same.intercept)


def test_risk_aversion_is_constant_or_by_month(system, deck):
    assert hr.deck_risk(system) == hr.MeanAVaR([0.35] * 120, [0.5] * 120)
    edit(deck / "dger.dat", r"^(CVAR +)1", r"\g<1>2")
    edit(deck / "cvar.dat", r"^ 2021    0.0    0.0", " 2021    0.0   25.0")
    edit(deck / "cvar.dat", r"^POS     10.0", "POS     60.0")
    risk = hr.deck_risk(read(deck, 62))
    assert (risk.alpha[:3], risk.weight[59:]) == ([0.5, 0.25, 0.5], [0.1, 0.6, 0.1])


def test_thermal_minima_by_load_level(deck):
    lines = "".join(f"{f'   {factor:.4f}' * 12}   1.0000\n" for factor in (1.1, 1, 0.5))
    edit(deck / "gtminpat.dat", r"\s*\Z", f"\n  1     1\n{lines}")
    system = read(deck, 13)
    usual = system.thermals.min_generation[:, [system.thermals.names.index("ANGRA 1")]]
    assert usual[0] > 0
    assert "the minima of 1 thermal plants" in system.warnings[0]
    assert system.rules.thermal_minima["ANGRA 1"] == approx(
        usual * ([[1.1, 1, 0.5]] * 12 + [[1] * 3])
    )


@pytest.mark.parametrize("name", ["curva", "ghmin", "agrint", "re", "adterm"])
def test_a_cut_off_file_of_rules_is_named(deck, name):
    file = deck / f"{name}.dat"
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(hr.InputError, match=file.name):
        read(deck, 2)


def test_unused_rules_are_one_warning_with_their_sizes(deck):
    (deck / "re.dat").write_text("damaged")
    [warning] = hr.read_deck(deck, 2).warnings
    assert f"{5966 + 1235:,} MW of minimum hydro generation" in warning
    assert "case.rules=deck" in warning


def test_wind_farms_give_their_mean_output(public_data, system):
    windy = hr.read_deck(public_data / f"{DRY}-wind", 12)
    assert not system.warnings
    # The other deck of that month has a forecast of the same farms among its small plants.
    ours, forecast = (totals(each).net_load[:12].sum(axis=1).mean() for each in (windy, system))
    assert (ours, forecast) == (approx(forecast, rel=0.02), approx(55_169, abs=1))
    assert re.search(r"wind farms .* \d,\d{3} MW", windy.warnings[0])


def test_a_wind_farm_in_the_newer_records(system, deck):
    period = "1;2021/01;2030/12"
    speeds = [
        f"VENTO-HIST;7;{year}/{month:02};{year}/{month:02};{speed};0"
        for year, speed in ((2000, 4), (2001, 20))
        for month in range(1, 13)
    ]
    farm = ["PEE-SUBM;1;3", "PEE-POSTO;1;7", f"PEE-POT-INST-PER;{period};1000"]
    farm += [f"PEE-FPVP-LIN-PU-PER;{period};-0.2;0.1", f"PEE-GER-PROF-PER-PAT;{period};1;0.5"]
    (deck / "wind.csv").write_text("\n".join(["& comment;", *farm, *speeds]))
    (deck / "indices.csv").write_text("PARQUE-EOLICO-EQUIVALENTE ; ; wind.csv")
    edit(deck / "dger.dat", r"^INCERTEZA GER.EOLICA.*", r"\g<0>\nGERACAO EOLICA          1 0.0063")
    added = read(deck, 2).load.other_generation - system.load.other_generation[:2]
    assert added[:, 2] == approx(np.tile([300, 600, 600], (2, 1)))


def test_losses_that_are_left_out_get_a_warning_with_their_size(deck):
    edit(deck / "dger.dat", r"^(PERDAS P/ TRANSMISSAO +)0", r"\g<1>1")
    edit(deck / "loss.dat", r"\Z", "   1    2    1  0.020 0.035\n")
    [warning] = read(deck, 1).warnings
    assert "transmission losses, of up to 3.5%" in warning


def test_the_expansion_plan_trains_with_its_rules(public_data):
    plan = read(public_data / "newave-pde-2031", 3)
    assert (len(plan.reservoirs.names), len(plan.load.levels)) == (13, 3)
    process = hr.PeriodicAutoregressiveInflows(series="energy", annual=True).fit(plan)
    tree = hr.sample_tree(hr.build_problem(plan, process), hr.ConstantBranches(2))
    risk = hr.deck_risk(plan)
    training = hr.train(tree, hr.Algorithm(hr.IterationLimit(60), forward=hr.Forward(4), risk=risk))
    assert training.compiled_stages == 3
    assert training.bound == approx(hr.solve_extensive_form(tree, risk), rel=1e-5)


def test_a_barely_trained_policy_pays_only_for_the_shortfall_that_it_has(public_data):
    year = read(public_data / DRY, 11)
    process = hr.PeriodicAutoregressiveInflows(series="energy").fit(year)
    tree = hr.sample_tree(hr.build_problem(year, process), hr.ConstantBranches(2))
    training = hr.train(tree, hr.Algorithm(hr.IterationLimit(4), forward=hr.Forward(4)))
    paths = hr.simulate(training.policy, 30)
    for name, curve in zip(year.reservoirs.names, year.rules.hydro.storage_curve.T, strict=True):
        if curve.any():
            short = curve - paths[f"storage[{name}]"].to_numpy().reshape(30, 11)
            paid = paths.groupby("path")[f"storage_curve_shortfall[{name}]"].sum()
            assert paid.to_numpy() == approx(short.max(axis=1).clip(0), abs=0.01)


def test_an_exported_deck_is_the_same_problem(public_data, tmp_path):
    def optimum(system):
        process = hr.HistoricalInflows([1953, 1954], series="energy").fit(system)
        tree = hr.sample_tree(hr.build_problem(system, process))
        return hr.solve_extensive_form(tree, hr.deck_risk(system))

    short = hr.WhatIf(demand_scale=1.15).apply(read(public_data / DRY, 4))
    hr.write_case(short, tmp_path / "case")
    exported = hr.read_case(tmp_path / "case")
    assert optimum(exported) == approx(optimum(short), rel=1e-8)

    def first_inflows(system):
        step = hr.PeriodicAutoregressiveInflows(series="energy", annual=True).fit(system)[0]
        inflows = step.sample(np.empty((1, 0)), np.full((1, step.noise.dimension), 0.1))
        return dict(zip(step.names, inflows[0], strict=True))

    assert first_inflows(exported) == approx(first_inflows(short))


def test_the_preset_gives_a_planners_outputs(public_data, tmp_path):
    sizes = ["case.stages=14", "assess.paths=10", "simulate.paths=10", *FEW]
    keys = ["preset=newave", f"case.path={public_data / DRY}", *sizes, "hydra.run.dir=run"]
    assert "minimum generation penalty" in run_here(tmp_path, *keys).out
    figures = result(tmp_path / "run")
    parts = [value for key, value in figures.items() if key.startswith("cost/")]
    assert sum(parts) == approx(figures["simulation_mean"])
    assert (figures["risk_neutral"], figures["series"], figures["compiled_stages"]) == (
        False,
        12,
        14,
    )
    assert pd.read_csv(tmp_path / "run/annual.csv")["year"].tolist() == [2021, 2022] * 4
    refused = run_here(tmp_path, *keys[:2], "case.stages=2", "assess=cic", *QUIET, status=2)
    assert "risk" in refused.err


def test_a_large_slack_gets_a_warning(public_data, tmp_path):
    deck = ["case=newave", f"case.path={public_data / DRY}", "case.group_by=ree", "case.stages=12"]
    dry = ["inflow=par", "inflow.order=1", "what_if.initial_storage=0", "simulate.paths=20"]
    done = run_here(tmp_path, *deck, *dry, "assess=none", *FEW)
    assert re.search(r"\d+% of the cost is the penalty on slack.*inflow.series=energy", done.err)


def test_a_run_stored_before_the_corrections_resumes_with_its_own_problem(public_data, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "stored/deck-1", tmp_path / "run")
    moved = f"case.path={public_data / 'newave-2021-01-wind'}"
    for count in (2, 3):
        done = run_here(tmp_path, "resume=run", moved, f"stopping.max_iterations={count}")
        assert f"Resuming after iteration {count - 1}" in done.out
    assert "case.revision=1" in done.err


def test_a_run_of_the_second_revision_resumes_with_its_own_noise(public_data, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "stored/deck-2", tmp_path / "run")
    moved = f"case.path={public_data / DRY}"
    done = run_here(tmp_path, "resume=run", moved, "stopping.max_iterations=2")
    assert "Resuming after iteration 1" in done.out


def test_the_presets_inflow_model_is_the_nearest_to_the_history(system):
    """With -s, it prints the figures that docs/guides/newave.md gives."""

    def figures(months):
        """Of the whole system's inflow, as (years, months, paths)."""
        years = months.mean(axis=1)
        driest = np.sort(years, axis=None)[: years.size // 4].mean() / years.mean()
        memory = np.corrcoef(years[:-1].ravel(), years[1:].ravel())[0, 1]
        return np.array([years.std() / years.mean(), driest, memory])

    def modelled(noise=None, annual=True):
        process = hr.PeriodicAutoregressiveInflows(series="energy", annual=annual, noise=noise)
        rng, inflows, totals = np.random.default_rng(0), np.empty((2000, 0)), []
        for step in process.fit(system)[:72]:
            inflows = step.sample(inflows, rng.random((2000, step.noise.dimension)))
            totals.append(inflows[:, :12].sum(axis=1))
        return figures(np.reshape(totals[-36:], (3, 12, -1)))

    history = figures(in_energy(system).inflows.history.sum(axis=2)[..., None])
    preset, bounded, forgetful = modelled(), modelled("bounded"), modelled(annual=False)
    print(np.round([history, preset, bounded, forgetful], 3))
    assert preset == approx(history, abs=0.03)
    assert (abs(preset - history) < abs(bounded - history))[:2].all()
    assert forgetful[2] < history[2] - 0.1


def test_pumping_and_special_constraints_are_warned_of_with_their_size(public_data, tmp_path):
    source = public_data / "newave-2023-10"
    deck = shutil.copytree(source, tmp_path / "deck", copy_function=shutil.copyfile)
    for switch in ("ESTACOES BOMBEAMENTO", "ESPECIAIS", r"\(RHV\)", "CANAL DE DESVIO"):
        edit(deck / "dger.dat", rf"({switch} +)0", r"\g<1>1")
    (deck / "indices.csv").write_text("RESTRICAO-ELETRICA-ESPECIAL ; ; more.csv\n")
    (deck / "more.csv").write_text(
        "ESTACAO-BOMBEAMENTO ; 1 ; A ; 125 ; 131 ; 0.2 ; 100\n"
        "ESTACAO-BOMBEAMENTO ; 2 ; B ; 131 ; 133 ; 0.5 ; 60\n"
        "&RE ; code ; formula\n"
        "RE ; 1 ; 1.0ger_usih(66) + ener_interc(1,2) + ger_usit(1)\n"
    )
    assert "cannot be read are left out: 1 (" in " ".join(read(deck, 1).warnings)
    warnings = " ".join(hr.read_deck(deck, 1).warnings)
    assert "1 of them limit exchanges" in warnings
    assert "pumping stations, 2 of them, which draw up to 50 MW" in warnings
    assert "electrical constraints, 1 of them, on 1 hydro plants with 14,000 MW" in warnings
    assert "on volume, of unknown size, as no file has a record RHV" in warnings
    assert re.search(r"diversion channels, from [1-9]\d* plants with [\d,]+ MW", warnings)
