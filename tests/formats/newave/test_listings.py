"""The decks that come with NEWAVE's own listings, held against them."""

import re

import numpy as np
import pandas as pd
import pytest
from inewave.newave import Pmo
from pytest import approx

import headrace as hr
from headrace.hydro.summary import by_region, totals

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # inewave's
MONTHS = 51  # October 2023 to December 2027
PLANT_BY_PLANT = 12  # the first stages, for which NEWAVE lists no minimum outflow by REE


@pytest.fixture(scope="module")
def folder(public_data):
    return public_data / "newave-2023-10"


@pytest.fixture(scope="module")
def system(folder):
    return hr.read_deck(folder, stages=MONTHS, group_by="ree", rules="deck")


@pytest.fixture(scope="module")
def report(folder):
    return Pmo.read(str(folder / "pmo.dat"))


def listing(folder, name, label=r"\d"):
    """(series, months, submarkets), from the lines of each year that begin with `label`."""
    submarkets = []
    for code in range(1, 5):
        years = re.split(r"ANO:.*\n.*\n", (folder / f"{name}00{code}.out").read_text("latin-1"))
        lines = [re.findall(rf"(?m)^ +{label} +([-\d].*)", year)[:7] for year in years[1:]]
        values = np.array([[line.split()[:12] for line in year] for year in lines], float)
        submarkets.append(np.hstack(values)[:, -MONTHS:])
    return np.stack(submarkets, axis=2)


@pytest.mark.parametrize("keys", [{}, {"group_by": "ree", "rules": "deck"}])
def test_the_initial_water_is_valued_at_its_own_heads(folder, keys):
    sums = hr.summarise_case(hr.read_deck(folder, stages=1, **keys))["initial_storage"]
    assert sums.tolist() == approx([146_145, 14_259, 33_423, 12_532], abs=1.5)


def test_each_plants_productivity_is_newaves_to_the_last_digit_listed(system, report):
    table = report.produtibilidades_equivalentes.query("configuracao == 1").set_index("nome_usina")
    theirs = table["produtibilidade_equivalente_volmin_volmax"].dropna()
    ours = {p.name: p.productivity * p.heads.equivalent[0] for p in system.rivers.plants}
    assert len(theirs) == 165
    assert [ours[name] for name in theirs.index] == approx(theirs.tolist(), abs=1e-4)


def test_each_ree_stores_what_newave_says(system, report):
    data, names = system.reservoirs, list(system.reservoirs.names)
    initial = report.energia_armazenada_inicial.set_index("nome_ree")["valor_MWmes"]
    assert data.initial_storage == approx(initial[names].to_numpy(), rel=1e-4, abs=0.1)
    table = report.energia_armazenada_maxima
    full = table.pivot(index="configuracao", columns="nome_ree", values="valor_MWmes")[names]
    assert not data.max_storage[:, names.index("ITAIPU")].any()
    # NEWAVE lists these without flood control, which never holds in the North.
    assert data.max_storage[:, -3:] == approx(full.to_numpy()[:, -3:], rel=0.001, abs=0.1)
    assert data.max_storage.max(axis=0) == approx(full.max().to_numpy(), rel=0.035)


def test_simulated_storage_reaches_each_months_limit_and_never_passes_it(system, folder):
    filled = listing(folder, "earmfm") / totals(system).storage[:, :4]
    assert filled.max(axis=(0, 1)) == approx(0.993, abs=0.008)


def test_net_load_is_newaves_in_every_month(system, folder):
    assert totals(system).net_load[:, :4] == approx(listing(folder, "mercl", "")[0], abs=0.6)


def test_generation_limits_are_newaves_in_every_month(system, folder, report):
    for ours, table in (
        (system.thermals.max_generation, report.geracao_maxima_usinas_termicas),
        (system.thermals.min_generation, report.geracao_minima_usinas_termicas),
    ):
        theirs = table.groupby("data")["valor_MWmed"].sum()["2023-10":"2027-12"]
        assert ours.sum(axis=1) == approx(theirs.to_numpy(), rel=0.001)
    assert (listing(folder, "ghtotm", "TOTAL") <= totals(system).hydro[:, :4]).all()


def test_the_cost_of_thermal_minima_is_newaves_when_nothing_else_runs(system, report):
    data, weights = system.thermals, system.calendar.discount ** np.arange(MONTHS)
    ours = weights @ (data.min_generation * data.cost).sum(axis=1) * 730e-6
    parts = report.custo_operacao_series_simuladas.set_index("parcela")["valor_esperado"]
    assert ours == approx(parts["GERACAO TERMICA"], rel=0.011)


def test_minimum_outflow_at_empty_storage_is_newaves_in_every_month(system, folder):
    data = system.reservoirs
    ours = by_region(system, data.min_outflow.intercept, data.region)[PLANT_BY_PLANT:, :4]
    assert ours == approx(listing(folder, "mevminm")[0, PLANT_BY_PLANT:], rel=0.01)


def test_mean_inflow_energy_is_near_that_of_the_seven_series(system, folder):
    theirs = listing(folder, "eafbm").mean(axis=(0, 1))
    assert totals(system).inflow[:, :4].mean(axis=0) == approx(theirs, rel=0.08)


def test_past_inflow_energy_is_newaves_for_each_ree_and_month(public_data):
    folder = public_data / "newave-2021-01"
    system = hr.read_deck(folder, stages=12, group_by="ree", rules="deck")
    inflows = system.inflows
    ours = (inflows.controllable[0] + inflows.uncontrollable[0]) @ inflows.past[::-1].T
    table = pd.read_csv(folder / "eafpast.dat", sep=r"\s+", skiprows=[1], index_col="SISTEMA")
    theirs = table.loc[list(system.reservoirs.names)].to_numpy()[:, 1:]
    assert ours == approx(theirs, rel=0.005)
