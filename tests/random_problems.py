"""Small synthetic problems, hard in many ways and written in odd units, whose optimum is known.

Each seed gives a chain of LPs, to which any of `FEATURES` can be added. For example::

    python tests/random_problems.py 0 9999
    python tests/random_problems.py 0 299 --features graph caps
    python tests/random_problems.py 0 299 --mixed --algorithm "cuts=hr.KeepLast(20)"
"""

import argparse
import sys
import warnings
from bisect import bisect_left
from collections import Counter
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy import sparse

import headrace as hr
from headrace.base.errors import InfeasibleStageError
from headrace.model.stage import AT_MOST, EQUAL, RandomEntries, Stage
from random_optima import (
    expectation,
    mean_avar,
    mean_semideviation,
    optimum,
    total_variation,
    worst_case,
)

FALSE, RIGHT = 1e-8, 1e-6
FEATURES = ("graph", "cycle", "integers", "caps", "warm")
# Each measure, and the same one in the extensive form. Problems with features draw from them all.
RISKS = {
    "none": (hr.Expectation(), expectation),
    "avar": (hr.MeanAVaR(0.4, 0.35), mean_avar),
    "semideviation": (hr.MeanSemideviation(0.7), mean_semideviation),
}
# These are never drawn, but can be named among the features. The second has a reference only on
# chains, as two nodes may have equal outcomes, which are at distance 0.
NAMED_RISKS = {
    "worst_case": (hr.WorstCase(), worst_case),
    "wasserstein": (hr.Wasserstein(0.2, lambda a, b: float((a != b).any())), total_variation),
}


def plain_stage(rng, style):
    """`A`, `B` and `c` have a fixed part and one that the last random value multiplies.

    The columns are stocks, a free debt, activities, a free total, spills and penalised slacks.
    The rows of the stocks are hard, so a state on the edge of feasibility is common.
    """
    stocks, acts, needs = style.stocks, rng.integers(2, 7), rng.integers(1, 4)

    def numbers(low, high, shape, density=1.0):
        values = rng.uniform(low, high, shape)
        return (values.round() if style.is_degenerate else values) * (rng.random(shape) < density)

    act, total = stocks + 1 + np.arange(acts), stocks + 1 + acts
    spill, slack = total + 1 + np.arange(stocks), total + 1 + stocks + np.arange(2 * needs)
    stock, need = np.arange(stocks), stocks + 2 + np.arange(needs)
    rows, columns = stocks + 2 + needs, slack[-1] + 1
    A, B = np.zeros((2, rows, columns)), np.zeros((2, rows, stocks + 1))
    c, sides = np.zeros((2, columns)), np.zeros((rows, 1 + style.components))
    lower, upper = np.zeros(columns), np.full(columns, np.inf)
    sense = np.r_[rng.choice([AT_MOST, EQUAL], stocks), EQUAL, EQUAL, rng.integers(-1, 2, needs)]

    upper[stock] = np.where(rng.random(stocks) < 0.5, np.inf, numbers(20, 150, stocks))
    upper[act] = np.where(rng.random(acts) < 0.4, np.inf, numbers(5, 80, acts, 0.8))
    lower[[stocks, total]] = -np.inf
    is_capped = np.isfinite(upper[act])
    uses = numbers(-1.4, 2, (stocks, acts), 0.5)
    uses = np.where(is_capped | style.can_buy, uses, abs(uses))
    A[0, stock, stock] = A[0, stock, spill] = A[0, stocks, stocks] = A[0, stocks + 1, total] = 1
    A[0][np.ix_(stock, act)] = uses
    B[0, stock, stock], B[0, stocks, stocks] = rng.choice([1, 1, 0.9, 0.3], stocks), 1
    sides[stock, 1 + stock % (style.components - 1)] = rng.random(stocks) < style.supplied
    A[0, stocks, act], sides[stocks, 0] = numbers(-1, 1, acts, 0.4) * is_capped, numbers(-9, 9, ())
    A[0, stocks + 1, act] = numbers(-2, 2, acts, 0.6)
    A[0][np.ix_(need, act)] = numbers(0.2, 2, (needs, acts), 0.6)
    A[0][np.ix_(need, slack)] = np.hstack([np.eye(needs), -np.eye(needs)])
    B[0, need, stocks] = numbers(-1, 1, needs, 0.4)
    sides[need] = np.c_[numbers(0, 60, needs, 0.7), numbers(0, 2, (needs, style.components), 0.5)]

    can_profit = is_capped | (uses.any(axis=0) & (not style.can_buy))
    c[0, act] = np.where(can_profit, numbers(-30, 50, acts), numbers(0, 60, acts, 0.9))
    c[0, stock], c[0, slack] = rng.choice([0, 1e-4, 0.1], stocks), style.penalty
    c[0] += numbers(-5, 5, ()) * A[0, stocks + 1]
    c[1, act] = numbers(-10, 10, acts, 0.5) * is_capped * style.random_costs
    A[1][np.ix_(need, act)] = numbers(0, 1, (needs, acts), 0.3) * style.random_rows
    B[1, stock, stock] = numbers(0, 1, stocks, 0.5) * style.random_carry

    mix = np.eye(rows)
    for _ in range(rng.choice([0, 0, 1, 3])):  # rows that follow from the others
        first, second = rng.integers(rows), rng.choice(np.flatnonzero(sense[:rows] == EQUAL))
        extra = rng.choice([1, 0.3, 7]) * mix[first] + rng.choice([0, 1, -0.7]) * mix[second]
        if first != second:
            mix, sense = np.vstack([mix, extra]), np.append(sense, sense[first])
    arrays = {"A": mix @ A, "B": mix @ B, "c": c, "sides": mix @ sides, "sense": sense}
    columns = {"acts": act, "slacks": np.r_[spill, slack], "integers": act[:0]}
    return SimpleNamespace(**arrays, **columns, lower=lower, upper=upper)


def plain_problem(seed):
    rng = np.random.default_rng(seed)
    style = SimpleNamespace(
        stocks=rng.integers(1, 4),
        components=rng.integers(2, 5),
        is_degenerate=rng.random() < 0.4,
        can_buy=rng.random() < 0.5,
        supplied=rng.choice([0, 0.6, 1]),
        penalty=rng.choice([100, 1e3, 1e5]),
        random_costs=rng.random() < 0.12,
        random_rows=rng.random() < 0.12,
        random_carry=rng.random() < 0.25,
    )
    count, width = rng.integers(2, 5), style.components
    lags = np.diag(np.append(rng.uniform(0, 0.8, width - 1), 0)) if rng.random() < 0.5 else None
    is_multiplicative, steps = rng.random() < 0.5, []
    for index in range(count):
        outcomes = rng.integers(2, 4) if index or rng.random() < 0.2 else 1
        noise = rng.integers(0, 9, (outcomes, width)) / (4 if style.is_degenerate else 4.37)
        mean = np.append(rng.integers(5, 30, width - 1), 0.0)
        shift = noise * np.append(np.full(width - 1, 0 if is_multiplicative else 10), 1)
        steps.append(
            SimpleNamespace(
                mean=mean,
                lags=lags if index else None,
                scale=noise if is_multiplicative else np.ones_like(noise),
                shift=shift,
                probabilities=rng.dirichlet([5] * outcomes),
            )
        )
    stages = [plain_stage(rng, style) for _ in range(count)]
    return SimpleNamespace(
        stages=stages if rng.random() < 0.5 else stages[:1] * count,
        steps=steps,
        initial=rng.integers(0, 50, style.stocks + 1) * (rng.random(style.stocks + 1) < 0.6) * 1.0,
        discount=rng.choice([1, 0.9]),
        risk=rng.choice(["none", "none", "avar", "semideviation"]),
        start={0: 1.0},
        edges=[{at + 1: 1.0} if at + 1 < count else {} for at in range(count)],
        is_chain=True,
        is_cyclic=False,
        style=style,
    )


def shares(rng, nodes):
    return dict(zip(map(int, nodes), rng.dirichlet([4] * len(nodes)).tolist(), strict=True))


def add_node(plain, rng, most_outcomes):
    """A leaf with a new LP or the first node's. Only some nodes depend on the past."""
    step = deepcopy(plain.steps[1])
    kept = rng.permutation(len(step.probabilities))[:most_outcomes]
    step.scale, step.shift = step.scale[kept], step.shift[kept]
    step.probabilities = rng.dirichlet([5] * len(kept))
    step.mean = (step.mean * rng.uniform(0.5, 1.5, len(step.mean))).round()
    step.lags = step.lags if rng.random() < 0.7 else None
    plain.steps.append(step)
    plain.stages.append(plain_stage(rng, plain.style) if rng.random() < 0.6 else plain.stages[0])
    plain.edges.append({})
    return len(plain.edges) - 1


def make_graph(plain, rng):
    """Up to five nodes. An arc may skip a stage, a path may end early, and two nodes may start."""
    del plain.stages[2:], plain.steps[2:]
    plain.edges, plain.is_chain = [{}, {}], False
    for _ in range(rng.integers(1, 4)):
        add_node(plain, rng, rng.integers(1, 3))
    count = len(plain.edges)
    arcs = np.triu(rng.random((count, count)) < 0.3, 1)
    arcs[[rng.integers(node) for node in range(1, count)], np.arange(1, count)] = True
    plain.edges = [shares(rng, np.flatnonzero(row)) if row.any() else {} for row in arcs]
    if rng.random() < 0.3:
        plain.start = shares(rng, [0, other := add_node(plain, rng, 1)])
        plain.steps[other].lags, plain.edges[other] = None, shares(rng, list(plain.edges[0]))


def add_cycle(plain, rng):
    """The first node may lead into a lap of one or two nodes, which is left by chance. Its noise
    is that chance and the leaf's, so the unrolled tree stays small. Debts and lags fade."""
    plain.is_chain, plain.is_cyclic, plain.discount = False, True, 0.25
    lap = [add_node(plain, rng, 1) for _ in range(rng.integers(1, 3))]
    way_out = add_node(plain, rng, 2)
    plain.edges[0] = shares(rng, [*plain.edges[0], lap[0]])
    plain.edges[lap[0]] = {lap[-1]: 1.0}
    plain.edges[lap[-1]] = {lap[0]: 0.8, way_out: 0.2}
    for node in lap:
        stage = plain.stages[node] = deepcopy(plain.stages[node])
        stage.B[0, :, -1] *= 0.3
        if (step := plain.steps[node]).lags is not None:
            step.lags = 0.2 * step.lags


def make_integer(plain, rng):
    """In most LPs an activity comes in a few large lots, and perhaps the first stock does."""
    is_stock_whole = rng.random() < 0.4
    for stage in {id(stage): stage for stage in plain.stages}.values():
        lots = [rng.choice(stage.acts)] if rng.random() < 0.8 else []
        stage.integers = np.array([0] * is_stock_whole + lots, int)
        stage.upper[stage.integers] = rng.integers(1, 4, len(stage.integers))
        stage.A[:, :, stage.integers] *= 12
        stage.c[:, stage.integers] *= 12
        stage.B[:, :, 0] *= 12 if is_stock_whole else 1


def cap_slacks(plain, may_fail):
    """Cap the leaves' slacks and spills about as tightly as can be met, so that states matter for
    feasibility. If it `may_fail`, the caps stay low even if they leave no solution."""
    leaves = [node for node, edges in enumerate(plain.edges) if not edges]
    for node in leaves:
        plain.stages[node] = deepcopy(plain.stages[node])
    relaxed = deepcopy(plain)
    for stage in relaxed.stages:
        stage.integers = stage.integers[:0]

    def is_met(cap):
        for stage in (problem.stages[node] for node in leaves for problem in (plain, relaxed)):
            stage.upper[stage.slacks] = cap
        return optimum(relaxed, expectation) < np.inf

    caps = [0, *1.6 ** np.arange(2, 6 if may_fail else 20)]
    is_met(caps[bisect_left(caps, True, hi=len(caps) - 1, key=is_met)])


def with_features(seed, features):
    plain, rng = plain_problem(seed), np.random.default_rng([seed, 5])
    if features:
        plain.risk = rng.choice(["none", *RISKS])
    plain.risk = next((name for name in NAMED_RISKS if name in features), plain.risk)
    if "graph" in features:
        make_graph(plain, rng)
    if "cycle" in features:
        add_cycle(plain, rng)
    if "integers" in features:
        make_integer(plain, rng)
    if "caps" in features:
        cap_slacks(plain, may_fail=seed % 5 == 0)
    return plain


def mixed_features(seed):
    """Each with a chance of a half, whatever the others."""
    drawn = np.random.default_rng([seed, 6]).random(len(FEATURES)) < 0.5
    return tuple(feature for feature, is_on in zip(FEATURES, drawn, strict=True) if is_on)


def neighbour(plain, seed):
    """A problem to start warm from. Its cuts are too high for some of the nodes of `plain`."""
    other, rng = deepcopy(plain), np.random.default_rng([seed, 7])
    node = rng.integers(len(other.stages))
    stage = other.stages[node] = deepcopy(other.stages[node])
    change = rng.choice(["initial", "cost", "limit", "noise", "risk", "arcs"])
    if change == "initial":
        other.initial = other.initial / 2 + 1
    elif change == "cost":
        stage.c[0, stage.slacks] += 50
    elif change == "limit":
        stage.upper[stage.acts] = np.minimum(stage.upper[stage.acts], 1)
    elif change == "noise":
        other.steps[node].probabilities = other.steps[node].probabilities[::-1]
    elif change == "risk":
        other.risk = "avar" if plain.risk != "avar" else "semideviation"
    else:
        other.edges = [shares(rng, list(edges)) if edges else {} for edges in other.edges]
    return other


def disguised(plain, seed):
    """The problem in other units, and the factor on its optimum."""
    rng = np.random.default_rng([seed, 1])
    no_limit, floor = rng.choice([np.inf, 1e10, 1e15, 1e30]), rng.choice([0, 0, -1e10, -1e16])
    money, maximise = 10.0 ** rng.integers(-9, 10), rng.random() < 0.5
    powers, by_stage, as_rows = rng.choice([0, 3, 8]), rng.random() < 0.3, rng.random() < 0.3
    by_stage &= plain.is_chain
    floor = floor or -1e10 * plain.is_cyclic
    whole_states = [at for at in plain.stages[0].integers if at < len(plain.initial)]

    def units(count, stream, index=0):
        own = np.random.default_rng([seed, stream, index * by_stage])
        return 10.0 ** own.integers(-powers, powers + 1, 64)[:count]

    def random_part(part, last):
        row, column = part.nonzero()
        entries = RandomEntries(row, column, 0 * row + len(noise) - 1, part[row, column] / last)
        return entries if len(row) else None

    states, noise = len(plain.initial), units(len(plain.steps[0].mean), 2)
    stages, steps, first = [], [], units(states, 3)
    first[whole_states] = 1.0
    before = first
    for index, (own, step) in enumerate(zip(plain.stages, plain.steps, strict=True)):
        A, B, sides, sense = own.A, own.B, own.sides, own.sense
        if as_rows and no_limit < np.inf:
            caps = np.eye(A.shape[2])[np.isinf(own.upper)][:3]
            A, B = np.hstack([A, [caps, 0 * caps]]), np.pad(B, [(0, 0), (0, len(caps)), (0, 0)])
            sides = np.vstack([sides, no_limit * np.eye(1, sides.shape[1]).repeat(len(caps), 0)])
            sense = np.append(sense, [AT_MOST] * len(caps))
        column, row = units(A.shape[2], 3, index), units(len(sense), 4, index)[:, None]
        column[own.integers] = 1.0
        A, B, c = row * A / column, row * B / before, money * own.c / column
        stages.append(
            Stage(
                cost=c[0],
                lower=np.maximum(own.lower, -no_limit) * column,
                upper=np.minimum(own.upper, no_limit) * column,
                matrix=sparse.csr_array(A[0]),
                sense=sense,
                rhs=row[:, 0] * sides[:, 0],
                state_matrix=B[0],
                random_matrix=row * sides[:, 1:] / noise,
                states=np.arange(states),
                column_names=tuple(f"x{at}" for at in range(len(column))),
                row_names=tuple(f"row{at}" for at in range(len(row))),
                discount=plain.discount,
                random_cost=random_part(c[1:], noise[-1]),
                random_coefficients=random_part(A[1], noise[-1]),
                random_state_coefficients=random_part(B[1], noise[-1]),
                integers=own.integers,
            )
        )
        before = column[:states]
        outcomes = hr.FiniteNoise(hr.Shocks(step.scale, step.shift * noise), step.probabilities)
        names = tuple(f"b{at}" for at in range(len(noise)))
        steps.append(hr.Step(names, step.mean * noise, step.lags, outcomes))
    graph = None
    if not plain.is_chain:
        graph = hr.Graph(dict(enumerate(plain.edges)), plain.start)
        stages, steps = ([part[node.key] for node in graph.nodes] for part in (stages, steps))
    start = plain.initial * first, stages[0].state_names
    problem = hr.Problem(
        tuple(stages), tuple(steps), *start, maximise, floor * money or None, graph=graph
    )
    return problem, problem.sign * money


@dataclass
class UntilAfter:
    """Stops two iterations after the bound has reached `goal`, in case it goes on past it."""

    goal: float
    name: str = field(default="goal", init=False)

    def check(self, progress):
        return hr.Verdict(len(progress.history) > 2 and progress.history[-3].bound >= self.goal)


def trained(plain, seed, stopping, choices, warm_start=None):
    """`choices` replace any arguments of the `Algorithm`."""
    usual = {
        "stopping": stopping,
        "forward": hr.Forward(3),
        "risk": (RISKS | NAMED_RISKS)[plain.risk][0],
        "solver": "highs" if seed % 4 == 3 else "fast",
        "integer_cuts": (hr.RelaxedCuts(), hr.StrengthenedCuts(), hr.LagrangianCuts(8))[seed % 3],
    }
    problem, algorithm = disguised(plain, seed)[0], hr.Algorithm(**usual | choices)
    with warnings.catch_warnings(action="ignore"):
        return hr.train(problem, algorithm, seed, warm_start=warm_start)


def trial(seed, features=(), **choices):
    """A verdict, the bound's excess over the optimum as a share of it or of 100, and the training.

    Integers leave a gap, and so do the deep laps of a cycle, which paths seldom reach. There a
    bound that is too low is *valid*, and elsewhere it is *short*.
    """
    plain, old = with_features(seed, features), None
    truth, factor = optimum(plain, (RISKS | NAMED_RISKS)[plain.risk][1]), disguised(plain, seed)[1]
    if np.isnan(truth):
        return "no reference", 0.0, None
    size = max(abs(truth), 100)
    goal = abs(factor) * (truth - RIGHT * size) if truth < np.inf else np.inf
    most = 6 if "integers" in features else 40 if "cycle" in features else 120
    stopping = hr.AnyOf(UntilAfter(goal), hr.IterationLimit(most))
    try:
        if "warm" in features:
            with suppress(InfeasibleStageError):
                old = trained(neighbour(plain, seed), seed, hr.IterationLimit(4), choices).policy
        training = trained(plain, seed, stopping, choices, old)
    except hr.HeadraceError as error:
        if plain.is_cyclic:  # it may turn infeasible only in laps whose cost no longer counts
            truth = optimum(plain, expectation, negligible=1e-30)
        # No feasibility cut steers away from a state that is feasible only in fractions.
        may_be = truth == np.inf or {"integers", "caps"} <= set(features)
        if may_be and isinstance(error, InfeasibleStageError):
            return "infeasible", 0.0, None
        return f"refused: {str(error).splitlines()[0]}", 0.0, None
    excess = (training.bound / factor - truth) / size if truth < np.inf else -1.0
    low = "valid" if {"integers", "cycle"} & set(features) else "short"
    return "false" if excess > FALSE else "right" if excess >= -RIGHT else low, excess, training


def is_sound(verdict):
    return verdict in ("right", "valid", "infeasible", "no reference")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    parser.add_argument("--features", nargs="+", choices=[*FEATURES, *NAMED_RISKS], default=())
    parser.add_argument("--mixed", action="store_true", help="draw each seed's features")
    parser.add_argument("--algorithm", default="", help="arguments of hr.Algorithm, in Python")
    given = parser.parse_args()
    choices = eval(f"dict({given.algorithm})", {"hr": hr})
    verdicts, work, worst = Counter(), Counter(), 0.0
    for seed in range(given.first, given.last + 1):
        features = mixed_features(seed) if given.mixed else given.features
        verdict, excess, training = trial(seed, features, **choices)
        verdicts[verdict.partition(":")[0]] += 1
        worst = max(worst, excess)
        if training is not None:
            work.update(LPs=training.lp_solves, handovers=training.handovers)
            work.update(weak=training.weak_cuts, feasibility_cuts=training.feasibility_cuts)
        if not is_sound(verdict):
            print(seed, *features, verdict, f"{excess:.2e}", flush=True)
    print(dict(verdicts), dict(work), f"largest excess {worst:.1e}")
    return not all(map(is_sound, verdicts))


if __name__ == "__main__":
    sys.exit(main())
