"""No edit of a table is without effect silently."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import headrace as hr

LAKE = {
    "settings": "stages,start_month,start_year\n12,1,2026\n",
    "demand": "level,A\n,100\n",
    "thermals": "name,region,max_generation,cost\nT,A,100,50\n",
    "exchanges": "from,to,capacity\n",
    "deficit": "level,depth,cost\n1,1,1000\n",
    "reservoirs": "region,max_storage,initial_storage,max_generation,initial_inflow\n"
    "A,1000,500,100,50\n",
    "inflows": "year,month,A\n" + "".join(f"2000,{month},50\n" for month in range(1, 13)),
}


def river(lower_flow=110, **columns):
    cells = {"name": "Up,Down", "region": "A,A", "downstream": "Down,", "capacity": "80,80"}
    cells |= {"productivity": "0.009,0.009", "head": "50,50", "max_volume": "500,0"}
    cells |= {"initial_fraction": "0.5,", "initial_inflow": "100,110"} | columns
    rows = zip(*(text.split(",") for text in cells.values()), strict=True)
    history = "".join(f"2000,{month},100,{lower_flow}\n" for month in range(1, 13))
    return {
        "reservoirs": None,
        "plants": "\n".join(map(",".join, [cells, *rows])),
        "inflows": f"year,month,Up,Down\n{history}",
    }


@pytest.fixture
def read(tmp_path):
    def read(group_by=None, **tables):
        for name, text in (LAKE | tables).items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text)
        with warnings.catch_warnings(record=True, action="always") as caught:
            system = hr.read_case(tmp_path, group_by=group_by)
        return system, [str(each.message) for each in caught]

    return read


@pytest.mark.parametrize(
    ("rows", "costs"),
    [
        ("stage,last,cost\nT,2,3,9", [50, 9, 9, 50, 50]),
        ("date,until,cost\nT,2026-02,mar/2026,9", [50, 9, 9, 50, 50]),
        ("stage,last,cost\nT,46054,46112,9", [50, 9, 9, 50, 50]),  # a spreadsheet's days
        ("last,cost\nT,2026-02,9", [9, 9, 50, 50, 50]),
        ("stage,last,cost\nT,2,,7\nT,2,3,9", [50, 9, 9, 7, 7]),
        ("month,last,cost\nT,2,2026,9", [50, 9, 50, 50, 50]),
        ("date,last,cost\nT,2020-01,2030,9\nT,2024-01,,7", [7] * 5),
        ("date,last,cost\nT,2020-01,2021,9", [50] * 5),
    ],
)
def test_a_change_ends_with_its_last_stage(read, rows, costs):
    system, _ = read(thermal_changes=f"name,{rows}")
    assert system.thermals.cost[:5, 0].tolist() == costs


def test_a_change_cannot_end_before_it_begins(read):
    with pytest.raises(hr.InputError, match="row 2, column last: it lies before"):
        read(thermal_changes="name,stage,last,cost\nT,5,3,9")


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (
            {"thermal_changes": "name,stage,cost\nT,3,60"},
            "thermals.csv, column cost: thermal_changes.csv overrules T in 2026-03 to 2026-12",
        ),
        (
            {"thermal_changes": "name,stage,month,cost\nT,1,,50\nT,,11,70"},
            "column cost: other rows overrule all of row 3 in 2026-11",
        ),
        ({"thermal_changes": "name,stage,cost\nT,30,60"}, "row 2: the change lies outside"),
        ({"thermal_minima": "name,min_generation\nT,120"}, "max_generation overrules it for T"),
        ({"deficit": "region,level,depth,cost\n,1,1,900\nA,1,1,1000"}, "row 2: every region"),
    ],
)
def test_what_is_overruled_gets_a_note(read, tables, note):
    assert note in " ".join(read(**tables)[0].notes)


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"reservoir_rules": "name,storage_curve,storage_curve_penalty\nA,0.2,900"}, "with %"),
        ({"thermal_changes": "name,stage,cost\nT,2026,0"}, "for the year, write 2026-01"),
        (river() | {"machines": "plant,power,first_stage\nUp,5,2027"}, "write 2027-01"),
        (river(lower_flow=10), "set inflows to incremental"),
        (river(min_outflow="0,60"), "drop its min_outflow of 60"),
        (river(initial_fraction=","), "no initial storage is given for Up"),
        (river() | {"lake_curves": "name,volume,penalty\nUp,0.2,9", "group_by": "plant"}, "with %"),
    ],
)
def test_what_can_hardly_be_meant_gets_one_warning(read, tables, warning):
    (message,) = read(**tables)[1]
    assert warning in message


@pytest.mark.parametrize(
    "tables", [{}, river(initial_fraction="0,"), river(min_outflow="0,60") | {"group_by": "plant"}]
)
def test_a_clean_case_is_read_in_silence(read, tables):
    system, said = read(**tables)
    assert not said and not system.notes


@pytest.mark.parametrize(("header", "cell"), [("storage_curve", "20%"), ("storage_curve (%)", 20)])
def test_a_curve_in_percent_follows_the_maximum_storage(read, header, cell):
    system, said = read(
        reservoir_rules=f"name,{header},storage_curve_penalty\nA,{cell},900",
        reservoir_changes="name,stage,max_storage\nA,3,2000",
    )
    assert system.rules.hydro.storage_curve[:3, 0] == approx([200, 200, 400])
    assert not said


def test_a_lakes_curve_in_percent_is_of_its_useful_volume(read):
    curve = "name,volume,penalty\nUp,25%,9"
    system, _ = read("plant", **river(min_volume="100,0"), lake_curves=curve)
    assert system.rivers.plants[1].curves[0].volume == 200


def test_an_export_has_the_usual_value_and_only_the_departures_from_it(read, tmp_path):
    system, _ = read(thermal_changes="name,stage,cost\nT,1,70\nT,3,50")
    hr.write_case(system, folder := tmp_path / "export")
    changes = pd.read_csv(folder / "thermal_changes.csv").dropna(axis=1)
    assert changes.to_dict("records") == [{"name": "T", "stage": 1, "last": 2, "cost": 70}]
    plants = pd.read_csv(folder / "thermals.csv").assign(cost=99)
    plants.to_csv(folder / "thermals.csv", index=False)
    changes = pd.concat([changes, pd.DataFrame([{"name": "T", "month": 7, "max_generation": 0}])])
    changes.to_csv(folder / "thermal_changes.csv", index=False)
    edited = hr.read_case(folder)
    assert edited.thermals.cost[:, 0].tolist() == [70, 70] + [99] * 10
    assert np.flatnonzero(edited.thermals.max_generation == 0).tolist() == [6]
    assert "overrules T in 2026-01 to 2026-02" in " ".join(edited.notes)
