"""A cascade small enough to work out on paper: lake A, then B, lake C and D.

With ρ = 0.01, ρH is 0.9, 0.2, 0.45 and 0.1 at the equivalent heads. The lakes hold 100 and 200
months' worth of 1 m³/s.
"""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from headrace.base.errors import InputError
from headrace.hydro.calendar import Calendar
from headrace.hydro.plants import aggregation
from headrace.hydro.plants.aggregation import fit_line
from headrace.hydro.plants.configuration import Configuration
from headrace.hydro.plants.grouping import Flows, Grid, system_of
from headrace.hydro.rivers import (
    Filling,
    Heads,
    Machines,
    Plant,
    Rivers,
    available_power,
    find_loops,
)
from headrace.hydro.what_if.plants import change_plant
from headrace.problems.cascade import synthetic_cascade

STAGES = 6
FLOW = np.array([100.0, 120, 200, 250])
SMALL = synthetic_cascade(4, STAGES)
GRID = Grid(
    SMALL.calendar, SMALL.regions, (), SMALL.load, SMALL.thermals, SMALL.exchanges, SMALL.deficits
)


def plant(name, downstream, heads, power, **data):
    machines = (Machines(2, power / 2, heads.maximum),)
    return Plant(name, "R1", "R1", name, downstream, 0.01, heads, machines, **data)


PLANTS = (
    plant("A", "B", Heads(80, 93, 100, 90), 200, min_volume=263, max_volume=526),
    plant("B", "C", Heads.constant(20), 40),
    plant("C", "D", Heads(40, 46.5, 50, 45), 100, min_volume=526, max_volume=1052),
    plant("D", None, Heads.constant(10), 30),
)


def system(extra=(), **changes):
    plants = [replace(p, **changes.get(p.name, {})) for p in PLANTS]
    flows = Flows(tuple("ABCD"), 2000, np.tile(FLOW, (2, 12, 1)), FLOW)
    return system_of(Rivers((*plants, *extra), aggregated_after=0), flows, GRID)


def at_levels(line, capacity=275):
    return line.intercept[0, 0] + line.slope[0, 0] * capacity * np.array([0, 0.65, 1])


def test_power_falls_below_the_nominal_head_only():
    groups = (Machines(3, 50, 100), Machines(1, 20, 16))
    hydro = replace(PLANTS[0], machines=groups, turbine_exponent=1.5)
    assert hydro.power(25, 1) == approx([150 / 8 + 20])
    assert hydro.power(400, 1) == approx([170])


def test_stored_energy():
    shares = {"initial_fraction": 0.5, "min_fraction": 0.1, "max_fraction": 0.8}
    assert system().reservoirs.max_storage == approx(np.full((STAGES, 1), 100 * 1.65 + 200 * 0.55))
    limited = system(A=shares).reservoirs
    assert limited.initial_storage == approx([82.5])
    assert limited.min_storage[0] == approx([16.5])
    assert limited.max_storage[0] == approx([132 + 110])


def test_controllable_and_uncontrollable_energy():
    inflows = system().inflows
    assert inflows.controllable[0] @ FLOW == approx([100 * 1.1 + 200 * 0.55])
    assert inflows.uncontrollable[0] @ FLOW == approx([(120 - 100) * 0.2 + (250 - 200) * 0.1])
    assert inflows.controllable[0, 0] + inflows.uncontrollable[0, 0] == approx(
        [0.9, 0.2, 0.45, 0.1]
    )


def test_two_lakes_above_one_run_of_river_plant():
    inflows = system(A={"downstream": "D"}, B={"downstream": "D"}).inflows
    flow = np.array([100, 20, 50, 200])
    assert inflows.controllable[0] @ flow == approx([100 * 1.0 + 50 * 0.55])
    assert inflows.uncontrollable[0] @ flow == approx([20 * 0.2 + (200 - 150) * 0.1])


def test_minimum_outflow_comes_from_lakes_only():
    line = system(A={"min_outflow": 10}, B={"min_outflow": 99}, C={"min_outflow": 20})
    assert at_levels(line.reservoirs.min_outflow) == approx([10 + 10, 11.3 + 11.3, 12 + 12])


def test_maximum_generation():
    outages = {"forced_outage": 0.1, "planned_outage": 0.5, "turbine_exponent": 1}
    line = system(A=outages, C={"turbine_exponent": 1}).reservoirs.max_generation
    assert at_levels(line) == approx([72 + 80 + 70, 83.7 + 93 + 70, 90 + 100 + 70])


def test_evaporation():
    # 263 mm from 10 km² is 1 m³/s for a month.
    line = system(A={"evaporation": 263, "areas": (10, 10, 10)}).reservoirs.evaporation
    assert at_levels(line) == approx([1.5, 1.695, 1.8])


def test_evaporation_follows_the_area():
    lake = {"evaporation": 263, "areas": (10, 23, 30), "heads": Heads.constant(40)}
    assert at_levels(system(C=lake).reservoirs.evaporation, 260) == approx([0.5, 1.15, 1.5])


def test_diversion_above_a_lake_is_all_controllable():
    reservoirs = system(A={"diversion": 10}).reservoirs
    assert at_levels(reservoirs.diversion) == approx([15, 16.95, 18])
    assert not reservoirs.run_of_river_diversion.any()


def test_diversion_above_a_run_of_river_plant_is_split_at_the_next_lake():
    reservoirs = system(B={"diversion": 10}).reservoirs
    assert at_levels(reservoirs.diversion) == approx([5, 5.65, 6])
    assert reservoirs.run_of_river_diversion[0] == approx([2])


def test_lines_are_least_squares():
    values = [3.0, 10.0, 11.0]
    line = fit_line(np.array([200.0, 0]), [np.full(2, value) for value in values])
    slope, intercept = np.polyfit([0, 130, 200], values, 1)
    assert line.slope == approx([slope, 0])
    assert line.intercept == approx([intercept, 10])


NEW_C = {
    "filling": Filling(first_stage=2, stages=2, done=0.5),
    "machines": (Machines(1, 50, 40, first_stage=5), Machines(1, 50, 40, first_stage=6)),
    "base_units": 2,
}


def test_a_new_plant_goes_through_its_states():
    assert list(replace(PLANTS[2], **NEW_C).states(STAGES)) == [0, 1, 1, 2, 2, 3]
    built = system(C=NEW_C)
    reservoirs = built.reservoirs
    assert reservoirs.max_storage[:, 0] == approx([120, 120, 120, 140, 140, 275])
    assert reservoirs.correction[:, 0] == approx([1, 1, 1, 1, 1, 275 / 140])
    assert reservoirs.filling_loss[:, 0] == approx([0, 5, 5, 0, 0, 0])
    # Until C's lake is there, D is among the run-of-river plants below A.
    assert built.inflows.controllable[:, 0, 0] == approx([1.2, 1.2, 1.2, 1.1, 1.1, 1.1])
    growth = np.diff(reservoirs.max_generation.intercept[:, 0])
    assert growth == approx([0, 0, 0, 0, 100])


def test_net_demand_takes_off_a_plant_being_fitted_out():
    saved = GRID.load.net_demand - system(C=NEW_C).load.net_demand
    assert saved[:, 0, 0] == approx([0, 0, 0, 0, 50, 0])
    assert not saved[:, 1:].any()


def test_a_plant_being_fitted_out_makes_no_more_than_its_river_allows():
    machines = (Machines(1, 500, 40), Machines(1, 500, 40, first_stage=9))
    saved = GRID.load.net_demand - system(C={"machines": machines, "base_units": 2}).load.net_demand
    assert saved[0, 0] == approx([200 * 0.465] * 3)


def test_filling_with_no_storage_draws_on_the_river():
    reservoirs = system(A={"max_volume": 263}, C=NEW_C).reservoirs
    assert not reservoirs.filling_loss.any()
    assert reservoirs.run_of_river_diversion[:, 0] == approx([0, 5, 5, 0, 0, 0])


@pytest.mark.parametrize(
    "advance",
    [lambda one: one.advance_plant("c", 3), lambda one: change_plant(one, "c", {"stage": 3})],
)
def test_a_plant_brought_forward(advance):
    built = advance(pickle.loads(pickle.dumps(system(C=NEW_C))))
    assert built.reservoirs.max_storage[:, 0] == approx([120, 120, 275, 275, 275, 275])
    assert built.reservoirs.filling_loss[:, 0] == approx([5, 5, 0, 0, 0, 0])
    assert built.reservoirs.correction[2, 0] == approx(165 / 120)


@pytest.mark.parametrize(("name", "message"), [("A", "that stage are: C"), ("Z", "unknown hydro")])
def test_only_an_unfinished_plant_can_be_brought_forward(name, message):
    with pytest.raises(InputError, match=message):
        system(C=NEW_C).advance_plant(name, 1)


def test_a_what_if_leaves_a_finished_plant_as_it_is():
    before = system(C=NEW_C)
    after = change_plant(before, "A", {"stage": 1})
    assert after.reservoirs.max_storage == approx(before.reservoirs.max_storage)
    limits = [one.reservoirs.max_generation.intercept for one in (before, after)]
    assert limits[1] == approx(limits[0])
    with pytest.raises(InputError, match="unknown plant 'Z'"):
        change_plant(before, "Z", {"stage": 1})


def test_a_cascade_across_reservoirs_equals_one_with_a_fictitious_plant():
    lower = {"reservoir": "R2", "region": "R2"}
    crossing = system(C=lower, D=lower)
    copy = replace(PLANTS[0], name="FICT.A", downstream="C", productivity=0, **lower)
    fictitious = system([copy], B={"downstream": None}, C=lower, D=lower)
    for built in (crossing, fictitious):
        assert built.reservoirs.max_storage[0] == approx([110, 165])
        assert list(built.reservoirs.region) == [0, 1]
    assert crossing.inflows.controllable == approx(fictitious.inflows.controllable)
    limits = [built.reservoirs.max_generation.intercept for built in (crossing, fictitious)]
    assert limits[0] == approx(limits[1])


def test_thermal_availability():
    assert available_power(500, 0.1, 0.2, factor=0.5) == approx(180)


def test_loops_are_found_and_refused():
    links = {"a": "b", "b": "c", "c": "b", "d": "d", "e": "a", "f": None}
    assert find_loops(links) == [["b", "c", "b"], ["d", "d"]]
    with pytest.raises(InputError, match="B -> C -> D -> B"):
        system(D={"downstream": "B"})


def two_aggregates():
    """A lake and a small run-of-river plant in one aggregate, above a plant in another."""

    def plant(name, reservoir, below, heads, power, **more):
        machines = (Machines(1, power, 1.0),)
        return Plant(name, reservoir, "A", name, below, 0.01, Heads(*heads), machines, **more)

    lake = {"max_volume": 263.0, "initial_fraction": 0.5, "initial_head": 80.0, "min_outflow": 10.0}
    plants = [
        plant("lake", "upper", "weir", (74, 100, 114, 90), 1000, **lake),
        plant("weir", "upper", "dam", [50] * 4, 20),
        plant("dam", "lower", None, [60] * 4, 1000),
    ]
    return Configuration(plants, Calendar(1), linked=True), np.array([[100.0], [160.0], [200.0]])


def test_an_aggregate_without_a_lake_leaves_its_energy_in_the_one_above():
    configuration, flow = two_aggregates()
    assert aggregation.stored_energy(configuration).sum(axis=0)[0] == approx([200, 0])
    assert aggregation.initial_storage(configuration) == approx([50 * 1.9, 0])
    [link] = aggregation.links(configuration, flow, aggregation.MEDIUM)
    assert (link.upper, link.lower, *link.stored, *link.inflow) == approx((0, 1, 0.3, 0.6 / 2.1))


def test_head_and_turbine_losses():
    configuration, flow = two_aggregates()
    line = aggregation.head_loss(configuration, flow)  # the head is a line in the storage here
    assert (line.intercept[0, 0], line.slope[0, 0]) == approx((26, -40 / 200))
    # The weir gets its own 60 m³/s and the lake's least 10, worth 35 MW, and turbines 20.
    spilled = aggregation.turbine_loss(configuration, np.tile(flow.T, (1, 12, 1)), np.array([0]))
    assert spilled[0] == approx([15, 0])
