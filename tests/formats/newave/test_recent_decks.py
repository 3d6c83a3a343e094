"""What today's revision of the reader reads that the earlier ones did not."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from inewave.newave import Dger

import headrace as hr
from command import run_here
from headrace.formats import newave

RECENT = "newave-2025-08"
# The settings that concern only NEWAVE's own method, its printing or its files.
OF_THE_METHOD = re.compile(
    r"nome_caso|tipo_execucao|impr.*|intervalo_para_gravar|.*_arquivo.*|.*memoria.*|solver"
    r"|.*cortes.*|.*converg.*|delta.*|tolerancia|num_minimo_iteracoes|consulta_fcf"
    r"|.*simulacao_final.*|.*risco_deficit|.*reamostragem.*|aberturas_variaveis|tipo_geracao_enas"
    r"|representacao_agregacao|matriz_correlacao_espacial|reducao_automatica_ordem"
    r"|utiliza_gerenciamento_pls|comunicacao_dois_niveis|aproveitamento_bases_backward"
    r"|ordenacao_automatica|calcula_prodt_media_sin"
    # One is disabled, and the others serve features that have a note of their own.
    r"|equalizacao_penal_intercambio|mes_inicio_pre_estudo|penalidade_corte_geracao_eolica"
)


def altered(public_data, tmp_path, name, file, change):
    deck = shutil.copytree(public_data / name, tmp_path / "deck", copy_function=shutil.copyfile)
    (deck / file).write_text(change((deck / file).read_text("latin-1")), "latin-1")
    return deck


def one_year(system):
    return hr.build_problem(system, hr.HistoricalInflows(years=[2001, 2001]).fit(system))


@pytest.fixture(scope="module")
def system(public_data):
    return hr.read_deck(public_data / RECENT, 3, group_by="ree", rules="deck")


def test_aggregated_months_keep_the_special_electrical_limits(system):
    def beyond(system):
        """MW above the deck's constraints 20 and 21 in October, in the mean over load levels."""
        dry = hr.WhatIf({"region": {"SUDESTE": 0.15, "SUL": 1, "NORDESTE": 1}}).apply(system)
        training = hr.train(one_year(dry), hr.Algorithm(stopping=hr.IterationLimit(3)))
        october = hr.simulate(training.policy, 1).iloc[2]
        flows = [
            october["exchange[SUL,SUDESTE]"] + 0.5 * october["hydro[ITAIPU]"],
            october["exchange[NOFICT1,SUDESTE]"] + 0.16 * october["hydro[SUDESTE]"],
        ]
        limits = np.array([[8000, 8000, 10900], [5400, 5400, 5200]]) @ system.load.durations[2]
        return max(flows - limits)

    others = tuple(g for g in system.rules.exchange_groups if not g.reservoirs)
    assert beyond(replace(system, rules=replace(system.rules, exchange_groups=others))) > 100
    assert beyond(system) < 1e-3
    assert not any("special elec" in text for text in system.warnings)


def test_an_exported_deck_keeps_those_limits(system, tmp_path):
    hr.write_case(system, tmp_path)
    own, again = (
        {g.name: g for g in each.rules.exchange_groups}["special 20"]
        for each in (system, hr.read_case(tmp_path))
    )
    assert (again.weights, again.reservoirs) == (own.weights, {"ITAIPU": 0.5})
    assert np.array_equal(np.sort(again.limit), np.sort(own.limit))  # levels come back by name


def test_a_percentage_is_of_the_volume_that_a_later_line_sets(public_data):
    """FICT.SERRA MESA has VMINP 20% before VOLMAX 55%, and Tucuruí has VMINP 15.8%."""
    path = public_data / "newave-2021-01"
    for revision, is_within in ((3, False), (4, True)):
        system = hr.read_deck(path, 1, group_by="ree", rules="deck", revision=revision)
        north = system.reservoirs.names.index("NORTE")
        share = system.rules.hydro.storage_curve[0, north] / system.reservoirs.max_storage[0, north]
        assert (0.158 < share < 0.2) == is_within


def test_switches_for_thermal_limits_and_diversions_are_followed(public_data, tmp_path):
    def switched(text):
        text = re.sub(r"(CORRECAO DESVIO +)1", r"\g<1>0", text)
        text = re.sub(r"(SUBMOT. +)2", r"\g<1>0", text)
        text = re.sub(r"(No DE ABERTURAS +)20", r"\g<1>30", text)
        added = ("ELIMINACAO CORTES", 0), ("PRODT MEDIA", 0), ("SAZ. GTMIN E GTMAX", 1)
        return text.rstrip() + "\n" + "".join(f"{label:24}{value}\n" for label, value in added)

    system = hr.read_deck(altered(public_data, tmp_path, RECENT, "DGER.DAT", switched), 65)
    minima = system.thermals.min_generation
    assert np.ptp(minima[53:], axis=0).any() and np.array_equal(minima[53:], minima[41:53])
    diversion = system.reservoirs.diversion
    assert diversion.intercept.any() and not diversion.slope.any()
    notes = " ".join(system.notes)
    assert "representacao_submotorizacao of 0" in notes and "branches.n=30" in notes


def test_every_setting_that_inewave_knows_is_read_or_concerns_only_the_method():
    source = "".join(file.read_text() for file in Path(newave.__file__).parent.rglob("*.py"))
    settings = [name for name, own in vars(Dger).items() if isinstance(own, property)]
    unread = [name for name in settings if not re.search(rf'[."]{name}\b', source)]
    assert len(settings) > 100
    assert [name for name in unread if not OF_THE_METHOD.fullmatch(name)] == []


def test_a_run_of_the_third_revision_resumes_with_its_own_reading(public_data, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "stored/deck-3", tmp_path / "run")
    moved = f"case.path={public_data / RECENT}"
    done = run_here(tmp_path, "resume=run", moved, "stopping.max_iterations=2")
    assert "Resuming after iteration 1" in done.out
