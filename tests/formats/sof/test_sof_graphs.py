import json
from dataclasses import replace

import numpy as np
import pytest

import headrace as hr
from command import QUIET, result, run_here
from graph_cases import Shop, climate, random_graph, valley
from headrace.base.errors import InputError
from headrace.model.earlier_identity import fingerprint
from headrace.model.problem import TerminalCost
from sof_parts import affine, within


def trained(problem, iterations=25):
    algorithm = hr.Algorithm(hr.IterationLimit(iterations), forward=hr.Forward(4))
    return hr.train(problem, algorithm, seed=0)


def heating(start, edges, prices, sets=()):
    """Laid out as by SDDP.jl: a subproblem per node, each with the variable for its future cost.

    Each node burns 1.5 or 2.5 units. A tank holds 2, and fuel has the node's price.
    """

    def subproblem(price):
        names = ["tank_in", "tank_out", "buy", "_SDDPjl_rhs__", "x5"]
        balance = affine(tank_in=1, tank_out=-1, buy=1, _SDDPjl_rhs__=-1)
        return {
            "state_variables": {"tank": {"in": "tank_in", "out": "tank_out"}},
            "random_variables": ["_SDDPjl_rhs__"],
            "subproblem": {
                "name": "MathOptFormat Model",
                "version": {"major": 1, "minor": 7},
                "variables": [{"name": name} for name in names],
                "objective": {"sense": "min", "function": affine(buy=price)},
                "constraints": [
                    within(balance, "GreaterThan", lower=0) | {"name": "c1"},
                    within("tank_out", "Interval", lower=0, upper=2),
                    *(within(name, "GreaterThan", lower=0) for name in ("buy", "x5")),
                    *(within(name, kind) for name, kind in sets),
                ],
            },
        }

    needs = [{"probability": 0.5, "support": {"_SDDPjl_rhs__": need}} for need in (1.5, 2.5)]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"tank": 0}, "successors": start},
        "nodes": {
            name: {"subproblem": name, "realizations": needs, "successors": edges.get(name, {})}
            for name in prices
        },
        "subproblems": {name: subproblem(price) for name, price in prices.items()},
    }


def markov(sets=()):
    """At the price 1 the tank is filled, and at 9 it is not."""
    later = {"(2, 1)": 0.25, "(2, 2)": 0.75}
    edges = {"(1, 1)": later, "(1, 2)": {"(2, 1)": 1, "(2, 2)": 0}, "(1, 3)": later}
    prices = {"(2, 2)": 8, "(1, 1)": 1, "(1, 2)": 9, "(1, 3)": 0, "(2, 1)": 4}
    return heating({"(1, 1)": 0.5, "(1, 2)": 0.5, "(1, 3)": 0}, edges, prices, sets)


CHEAP, DEAR = 4 + 7 * 0.25, 9 * 2 + 4 * 2


def seasons():
    """The tank is filled each summer, and in winter half a unit is left over or lacking."""
    edges = {"summer": {"winter": 1}, "winter": {"summer": 0.8}}
    return heating({"summer": 1}, edges, {"summer": 1, "winter": 8})


ENDLESS = (4 + 8 * 0.25 - 0.8 * 0.25) / (1 - 0.8)


def visits(*pairs):
    return [{"node": node, "support": {"_SDDPjl_rhs__": need}} for node, need in pairs]


def test_a_markov_chain_with_its_scenarios(read, tmp_path):
    document = markov()
    document["root"]["successors"] = {"(1, 1)": 0.25, "(1, 2)": 0.25}
    document["validation_scenarios"] = [
        visits(("(1, 2)", 1), ("(2, 1)", 3)),
        [],
        visits(("(1, 1)", 2)),
        visits(("(1, 1)", 1), ("(2, 2)", 5)),
    ]
    case = read(document)
    assert case.problem.graph.names == ("(1, 1)", "(1, 2)", "(2, 1)", "(2, 2)")
    training = trained(case.problem)
    assert training.bound == pytest.approx((CHEAP + DEAR) / 4)
    case.write_results(training.policy, tmp_path / "result.json")
    scenarios = json.loads((tmp_path / "result.json").read_text())["scenarios"]
    costs = [[visit["objective"] for visit in scenario] for scenario in scenarios]
    assert costs == [pytest.approx(each) for each in ([9, 12], [], [4], [3, 24])]
    assert scenarios[3][1]["primal"]["tank_in"] == pytest.approx(2)
    assert scenarios[3][1]["dual"] == pytest.approx({"c1": 8})


def test_a_scenario_must_follow_the_edges(read):
    document = markov() | {"validation_scenarios": [visits(("(1, 2)", 1), ("(2, 2)", 3))]}
    with pytest.raises(InputError, match=r"\[0\]\[1\].node: the graph has node '\(2, 1\)' here"):
        read(document)


def test_the_order_of_keys_does_not_matter(read):
    resaved = json.dumps(markov(), sort_keys=True).encode()
    assert fingerprint(read(resaved).problem) == fingerprint(read(markov()).problem)


def test_horizon_and_discount_of_a_graph(read):
    assert hr.solve_extensive_form(read(markov(), stages=1).problem) == pytest.approx(10)
    halved = hr.solve_extensive_form(read(markov(), discount=0.5).problem)
    assert halved == pytest.approx((4 + 3.5 * 0.25 + 18 + 2 * 2) / 2)
    assert hr.solve_extensive_form(read(seasons(), stages=2).problem) == pytest.approx(6)
    assert read(seasons(), discount=0.5).problem.discounts.tolist() == [0.5, 0.5]
    with pytest.raises(InputError, match="node 'summer' may come in stage 1 or 3"):
        read(seasons(), stages=3)


def test_a_cycle_through_the_command(tmp_path):
    laps = visits(("summer", 1), ("winter", 1), ("summer", 1), ("winter", 4), ("summer", 0))
    document = seasons() | {"validation_scenarios": [laps, laps[:2]]}
    (tmp_path / "a.sof.json").write_text(json.dumps(document))
    effort = ("stopping.max_iterations=40", "forward.paths=4", *QUIET, "hydra.run.dir=run")
    run_here(tmp_path, "case=sof", "case.path=a.sof.json", *effort)
    assert result(tmp_path / "run")["lower_bound"] == pytest.approx(ENDLESS)
    scenarios = json.loads((tmp_path / "run/sof_results.json").read_text())["scenarios"]
    costs = [[visit["objective"] for visit in scenario] for scenario in scenarios]
    assert costs == [pytest.approx([3, 0, 2, 16, 2]), pytest.approx([3, 0])]


@pytest.mark.parametrize(
    ("sets", "cheap", "dear"),
    [
        # The cheap node keeps 1.5, as 2 saves no more; the dear one is left with 0.5.
        ([("buy", "Integer")], 3.5 + 7 * 0.5, 9 * 2.5 + 4 * 1.5),
        ([("tank_out", "ZeroOne"), ("tank_in", "ZeroOne")], 3 + 7 * 1, DEAR),
    ],
)
def test_whole_numbers_both_ways(read, tmp_path, sets, cheap, dear):
    document = markov(sets) | {"validation_scenarios": [visits(("(1, 1)", 1.25))]}
    case = read(document)
    assert hr.solve_extensive_form(case.problem) == pytest.approx((cheap + dear) / 2)
    hr.write_sof(case.problem, tmp_path / "again.json")
    assert f'"{sets[0][1]}"' in (tmp_path / "again.json").read_text()
    again = hr.read_sof(tmp_path / "again.json").problem
    assert hr.solve_extensive_form(again) == pytest.approx((cheap + dear) / 2)
    case.write_results(trained(case.problem, 5).policy, tmp_path / "result.json")
    [[visit]] = json.loads((tmp_path / "result.json").read_text())["scenarios"]
    assert visit["primal"][sets[0][0]].is_integer() and "dual" not in visit


def rain(multiplicative=False):
    noise = hr.Discrete([0.5, 1.5] if multiplicative else [0, 20])
    return hr.Autoregressive(
        [0.5, 0.2], noise, intercept=5, initial=[30, 10], multiplicative=multiplicative
    )


def some_nodes_remember():
    """Of two successors only one has lags, and the series has the name of a state."""
    model = hr.Model(random_graph(3))
    for at, node in enumerate(model.stages):
        level, buy = node.state("v", initial=1, upper=25), node.variable("buy")
        need = node.random("v", rain() if at % 2 else hr.Discrete([10, 40]))
        node.constraint("cover", level.outgoing == level.incoming + buy - need)
        node.objective((1 + at) * buy)
    return model.build()


ACYCLIC = {
    "markov": lambda: valley(climate()),
    "maximising": lambda: valley(climate(), sense="max"),
    "irregular": lambda: valley(random_graph(1)),
    "lags": lambda: valley(climate(), rain()),
    "multiplicative": lambda: valley(random_graph(2), rain(True)),
    "mixed": some_nodes_remember,
    "terminal": lambda: replace(
        valley(random_graph(4)), terminal=TerminalCost(0.0, np.array([[2000, -30.0]]))
    ),
}


@pytest.mark.parametrize("name", ACYCLIC)
def test_a_written_graph_reads_back_to_the_same_optimum(name, tmp_path):
    problem = ACYCLIC[name]()
    hr.write_sof(problem, tmp_path / "graph.json")
    again = hr.read_sof(tmp_path / "graph.json").problem
    assert set(again.graph.names) == set(problem.graph.names)
    optimum = hr.solve_extensive_form(problem)
    assert hr.solve_extensive_form(again) == pytest.approx(optimum, rel=1e-9)


def test_written_graphs_are_valid(read, validate, tmp_path):
    others = [read(seasons()).problem, read(markov([("buy", "Integer")])).problem]
    for problem in [*others, *(build() for build in ACYCLIC.values())]:
        hr.write_sof(problem, tmp_path / "graph.json")
        validate(json.loads((tmp_path / "graph.json").read_text()), "sof-1")


def test_nodes_with_one_lp_share_a_subproblem_and_again_a_solver(tmp_path):
    hr.write_sof(valley(climate()), tmp_path / "graph.json")
    document = json.loads((tmp_path / "graph.json").read_text())
    assert (len(document["nodes"]), len(document["subproblems"])) == (8, 2)
    assert len(hr.read_sof(tmp_path / "graph.json").problem.nodes_by_lp) == 4


def test_a_written_cycle_reads_back_to_the_same_optimum(tmp_path):
    shop = Shop(hr.markov_chain([[1], [[0.3, 0.7]], [[0.6, 0.4], [0.1, 0.9]]], back_to=2), 0.6)
    hr.write_sof(shop.problem(), tmp_path / "cycle.json")
    again = hr.read_sof(tmp_path / "cycle.json").problem
    assert trained(again, 40).bound == pytest.approx(shop.optimum())


@pytest.mark.parametrize("back_to", [1, 2])
def test_the_lags_of_a_cycle_become_states(tmp_path, back_to):
    problem = valley(hr.cycle(2, back_to), rain(), discount=0.5)
    hr.write_sof(problem, tmp_path / "cycle.json")
    again = hr.read_sof(tmp_path / "cycle.json").problem
    assert trained(again, 60).bound == pytest.approx(trained(problem, 60).bound, rel=1e-3)


def test_a_converted_library_problem(public_data):
    case = hr.read_sof(public_data / "msplib/15.sof.json.gz")
    assert trained(case.problem, 10).bound == pytest.approx(4_160_001, rel=2e-7)
