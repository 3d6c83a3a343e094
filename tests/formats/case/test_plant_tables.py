import numpy as np
import pytest
from pytest import approx

from doc_pages import run_page
from headrace.base.errors import InputError
from headrace.formats.case.reader import read_case

PLANTS = """\
name,region,downstream,productivity,head,capacity,min_volume,max_volume,initial_fraction
Serra Alta,North,Ilha,0.01,90,200,263,526,0.5
Ilha,North,São João,0.01,20,40,,,
São João,South,,0.01,45,,526,1052,0.25
"""
CASE = {
    "plants": PLANTS,
    "machines": "plant,units,power,first_stage\nSão João,2,50,1\nSão João,1,25.5,3\n",
    "plant_changes": "name,month,stage,min_outflow\nSerra Alta,2,,10\nSerra Alta,,4,20\n",
    "inflows": "year,month,Serra Alta,Ilha,São João\n"
    + "".join(
        f"{y},{m},{90 + m}.5,{110 + m},{y - 1800}\n" for y in (2000, 2001) for m in range(1, 13)
    ),
    "recent_inflows": "months_before,Serra Alta,Ilha,São João\n0,100,120,200\n1,80,90,150\n",
    "demand": "month,North,South\n" + "".join(f"{m},150,120\n" for m in range(1, 13)),
    "thermals": "name,region,max_generation,cost\nGas,South,80,100\n",
    "exchanges": "from,to,capacity\nNorth,South,50\n",
    "deficit": "level,depth,cost\n1,1,1000\n",
}


def write(folder, **tables):
    for name, text in (CASE | tables).items():
        (folder / f"{name}.csv").write_text(text, "utf-8")
    return folder


def test_a_plant_level_case_is_aggregated(tmp_path):
    system = read_case(write(tmp_path), stages=5)
    reservoirs, inflows = system.reservoirs, system.inflows
    assert reservoirs.names == ("North", "South")
    assert reservoirs.max_storage[0] == approx([110, 45 + 90])
    assert reservoirs.initial_storage == approx([55, 22.5 + 22.5])
    assert reservoirs.max_generation.intercept[:, 1] == approx([100, 100, 125.5, 125.5, 125.5])
    assert reservoirs.min_outflow.intercept[:, 0] == approx([0, 11, 0, 22, 22])
    assert inflows.controllable[0] @ inflows.initial == approx([110, 90])
    assert inflows.uncontrollable[0] @ inflows.initial == approx([4, 0])
    assert inflows.past[0, inflows.series.index("Ilha")] == 90


def test_a_portuguese_export_with_other_spellings_gives_the_same(tmp_path):
    clean = read_case(write(tmp_path), stages=5)
    header, *rows = PLANTS.replace("North,São João", "NORTH,sao joao").splitlines()
    saved = "\r\n".join(["Usinas", "", header.upper(), *rows[::-1]])
    (tmp_path / "plants.csv").write_bytes(
        saved.replace(",", ";").replace(".", ",").encode("cp1252")
    )
    messy = read_case(tmp_path, stages=5)
    assert np.array_equal(messy.inflows.controllable, clean.inflows.controllable)
    assert np.array_equal(messy.reservoirs.initial_storage, clean.reservoirs.initial_storage)


def test_all_faults_are_listed_at_once(tmp_path):
    plants = (
        PLANTS.replace("South,,", "South,Ilha,")
        .replace("263,526", "600,526")
        .replace("Ilha,North", "Ilha,Nrth")
        .replace("0.01,45", "0.01,tall")
    )
    with pytest.raises(InputError) as error:
        read_case(write(tmp_path, plants=plants, machines="plant,power\nSão João,9\nNobody,1\n"))
    faults = str(error.value)
    assert "5 faults" in faults
    assert "row 4, column downstream: the cascade loops: Ilha -> São João -> Ilha" in faults
    assert "row 2, column min_volume: 600 is above max_volume" in faults
    assert "row 3, column region: unknown region 'Nrth'" in faults
    assert "row 4, column head" in faults
    assert "machines.csv, row 3, column plant: unknown plant 'Nobody'" in faults


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"plants": PLANTS.replace("North,Ilha,", "North,Ilhas,")}, "did you mean 'Ilha'"),
        ({"plants": PLANTS.replace("North,Ilha,", "North,Serra Alta,")}, "Alta -> Serra Alta"),
        ({"plants": PLANTS.replace("0.01,90", "0.9,90")}, "row 2, column productivity"),
        ({"plants": PLANTS.replace("initial_fraction", "inital_fraction")}, "initial_fraction"),
        ({"plants": PLANTS + "Extra,North,,0.01,5,1,,,\n"}, "unknown gauge 'Extra'"),
        ({"plants": PLANTS.splitlines()[0]}, "there is no plant"),
        ({"machines": "plant,power\nIlha,5\n"}, "row 4, column capacity"),
        ({"recent_inflows": "months_before,Ilha\n0,5\n"}, "first stage's flow is missing"),
        ({"plant_changes": "name,min_fraction,max_fraction\nIlha,0.9,0.2\n"}, "is above"),
    ],
)
def test_a_fault_is_named(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        read_case(write(tmp_path, **tables))


def test_the_examples_in_the_docs(tmp_path):
    output, names = run_page("docs/reference/plants.md", tmp_path)
    assert "Wrote my_rivers" in output
    limits = [names[key].reservoirs.max_generation.intercept[2] for key in ("system", "earlier")]
    assert limits[1].sum() > limits[0].sum()
    shown = (tmp_path / "river" / "plants.csv").read_text()
    inflows = CASE["inflows"].replace("Serra Alta,Ilha,São João", "Upper,Middle,Lower")
    write(tmp_path, plants=shown, inflows=inflows)
    for name in ("machines", "plant_changes", "recent_inflows"):
        (tmp_path / f"{name}.csv").unlink()
    assert read_case(tmp_path).reservoirs.max_storage[0] == approx([245])
