"""Small synthetic problems, hard in many ways and written in odd units, whose optimum is known.

The optimum comes from an extensive form that is built here from the plain arrays and solved by
SciPy. To train the problems of seeds 0 to 9999, run ``python tests/random_problems.py 0 9999``.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
from scipy import optimize, sparse

import headrace as hr
from headrace.model.stage import AT_LEAST, AT_MOST, EQUAL, RandomEntries, Stage

FALSE, RIGHT = 1e-8, 1e-6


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
    return SimpleNamespace(
        A=mix @ A, B=mix @ B, c=c, sides=mix @ sides, sense=sense, lower=lower, upper=upper
    )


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
    )


def optimum(plain):
    """Expressions are dense rows over all the columns that the tree can need."""
    nodes = np.cumprod([len(step.probabilities) for step in plain.steps])
    width = sum(count * (len(s.lower) + 3) for count, s in zip(nodes, plain.stages, strict=True))
    bounds, rows, limits = [], [], []

    def variables(lower, upper):
        first = len(bounds)
        bounds.extend(zip(lower, upper, strict=True))
        return np.eye(len(lower), width + len(plain.initial), first)

    def constrain(left, sense, right):
        rows.extend(left)
        low, high = np.where(sense == AT_MOST, -np.inf, right), np.where(sense > 0, np.inf, right)
        limits.extend(zip(low, high, strict=True))

    def future(index, states, past):
        if index == len(plain.stages):
            return 0.0
        stage, step, costs = plain.stages[index], plain.steps[index], []
        forecast = step.mean + (0 if step.lags is None else step.lags @ past)
        for outcome in step.scale * forecast + step.shift:
            own = variables(stage.lower, stage.upper)
            A, B, c = (part[0] + outcome[-1] * part[1] for part in (stage.A, stage.B, stage.c))
            constrain(A @ own - B @ states, stage.sense, stage.sides @ np.append(1, outcome))
            costs.append(c @ own + plain.discount * future(index + 1, own[: len(states)], outcome))
        mean, count = step.probabilities @ costs, len(costs)
        if plain.risk == "none":
            return mean
        level = variables([-np.inf], [np.inf])[0] if plain.risk == "avar" else mean
        excess = variables([0] * count, [np.inf] * count)
        constrain(excess - costs + level, np.full(count, AT_LEAST), 0.0)
        if plain.risk == "avar":
            return 0.6 * mean + 0.4 * (level + step.probabilities @ excess / 0.35)
        return mean + 0.7 * step.probabilities @ excess

    cost = future(0, variables(plain.initial, plain.initial), None)[: len(bounds)]
    matrix, (low, high) = sparse.csr_array(np.array(rows)[:, : len(bounds)]), np.transpose(limits)
    is_equal, signs = low == high, np.where(np.isinf(high), -1.0, 1.0)
    matrix, sides = sparse.diags_array(signs) @ matrix, np.where(np.isinf(high), -low, high)
    solved = optimize.linprog(
        cost,
        *(matrix[~is_equal], sides[~is_equal], matrix[is_equal], sides[is_equal]),
        bounds=bounds,
        options={"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
    )
    assert solved.status == 0, solved.message
    return solved.fun


RISKS = {
    "none": hr.Expectation(),
    "avar": hr.MeanAVaR(0.4, 0.35),
    "semideviation": hr.MeanSemideviation(0.7),
}


def disguised(plain, seed):
    """The problem in other units, and the factor on its optimum."""
    rng = np.random.default_rng([seed, 1])
    no_limit, floor = rng.choice([np.inf, 1e10, 1e15, 1e30]), rng.choice([0, 0, -1e10, -1e16])
    money, maximise = 10.0 ** rng.integers(-9, 10), rng.random() < 0.5
    powers, by_stage, as_rows = rng.choice([0, 3, 8]), rng.random() < 0.3, rng.random() < 0.3

    def units(count, stream, index=0):
        own = np.random.default_rng([seed, stream, index * by_stage])
        return 10.0 ** own.integers(-powers, powers + 1, 64)[:count]

    def random_part(part, last):
        row, column = part.nonzero()
        entries = RandomEntries(row, column, 0 * row + len(noise) - 1, part[row, column] / last)
        return entries if len(row) else None

    states, noise = len(plain.initial), units(len(plain.steps[0].mean), 2)
    stages, steps, before = [], [], units(states, 3)
    for index, (own, step) in enumerate(zip(plain.stages, plain.steps, strict=True)):
        A, B, sides, sense = own.A, own.B, own.sides, own.sense
        if as_rows and no_limit < np.inf:
            caps = np.eye(A.shape[2])[np.isinf(own.upper)][:3]
            A, B = np.hstack([A, [caps, 0 * caps]]), np.pad(B, [(0, 0), (0, len(caps)), (0, 0)])
            sides = np.vstack([sides, no_limit * np.eye(1, sides.shape[1]).repeat(len(caps), 0)])
            sense = np.append(sense, [AT_MOST] * len(caps))
        column, row = units(A.shape[2], 3, index), units(len(sense), 4, index)[:, None]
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
            )
        )
        before = column[:states]
        outcomes = hr.FiniteNoise(hr.Shocks(step.scale, step.shift * noise), step.probabilities)
        names = tuple(f"b{at}" for at in range(len(noise)))
        steps.append(hr.Step(names, step.mean * noise, step.lags, outcomes))
    initial, names = plain.initial * units(states, 3), stages[0].state_names
    problem = hr.Problem(
        tuple(stages), tuple(steps), initial, names, maximise, floor * money or None
    )
    return problem, problem.sign * money


@dataclass
class UntilAfter:
    """Stops two iterations after the bound has reached `goal`, in case it goes on past it."""

    goal: float
    name: str = field(default="goal", init=False)

    def check(self, progress):
        return hr.Verdict(len(progress.history) > 2 and progress.history[-3].bound >= self.goal)


def trial(seed, solver):
    """The bound's excess over the optimum, as a share of it or of 100, and the training."""
    plain = plain_problem(seed)
    truth, (problem, factor) = optimum(plain), disguised(plain, seed)
    size = max(abs(truth), 100)
    stopping = hr.AnyOf(UntilAfter(abs(factor) * (truth - RIGHT * size)), hr.IterationLimit(120))
    algorithm = hr.Algorithm(stopping, forward=hr.Forward(3), risk=RISKS[plain.risk], solver=solver)
    with warnings.catch_warnings(action="ignore"):
        training = hr.train(problem, algorithm, seed)
    return (training.bound / factor - truth) / size, training


def solver_of(seed):
    return "highs" if seed % 4 == 3 else "fast"


def main(first, last):
    counts, worst = Counter(), 0.0
    for seed in range(first, last + 1):
        try:
            excess, training = trial(seed, solver_of(seed))
        except hr.HeadraceError as error:
            verdict, detail = "refused", str(error).splitlines()[0]
        else:
            verdict = "false" if excess > FALSE else "right" if excess >= -RIGHT else "short"
            worst, detail = max(worst, excess), f"{excess:.2e}"
            counts.update(LPs=training.lp_solves, handovers=training.handovers)
            counts.update(weak=training.weak_cuts)
        counts[verdict] += 1
        if verdict != "right":
            print(seed, verdict, detail, flush=True)
    print(dict(counts), f"largest excess {worst:.1e}")
    return counts["right"] != last - first + 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
