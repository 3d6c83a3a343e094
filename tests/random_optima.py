"""The optimum of a problem of `random_problems`, by an extensive form that SciPy solves.

Nothing of Headrace's is used but the codes of the three senses.
"""

import highspy
import numpy as np
from scipy import optimize, sparse

from headrace.model.stage import AT_LEAST, AT_MOST, EQUAL

# A cycle is unrolled until its discount has left less than this.
NEGLIGIBLE = 1e-13


class Program:
    """An expression is a pair of columns and their weights."""

    def __init__(self):
        self.bounds, self.integers, self.entries, self.senses, self.sides = [], [], [], [], []

    def variables(self, lower, upper):
        self.bounds += zip(lower, upper, strict=True)
        return np.arange(len(self.bounds) - len(lower), len(self.bounds))

    def constrain(self, columns, matrix, senses, sides):
        row, column = np.nonzero(matrix)
        self.entries.append((matrix[row, column], len(self.sides) + row, columns[column]))
        self.senses += list(senses)
        self.sides += list(sides)

    def equal_to(self, columns, weights):
        """A new column with the value of an expression."""
        [own] = self.variables([-np.inf], [np.inf])
        self.constrain(np.append(columns, own), np.append(weights, -1)[None], [EQUAL], [0])
        return own

    def excess(self, costs, level):
        """New columns that are at least 0, and at least each of `costs` less `level`."""
        count = len(costs)
        own = self.variables([0] * count, [np.inf] * count)
        matrix = np.hstack([np.eye(count), -np.eye(count), np.ones((count, 1))])
        self.constrain(np.r_[own, costs, level], matrix, [AT_LEAST] * count, [0] * count)
        return own

    def minimum(self, column):
        """Infinite if there is no solution, and NaN if SciPy fails. With integers it is the exact
        cost of the best whole solution of a short search, which no valid bound can pass either."""
        cost, bounds = np.eye(1, len(self.bounds), column)[0], np.array(self.bounds, float)
        entries, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        senses, sides = np.array(self.senses), np.array(self.sides, float)
        signs, is_equal = np.where(senses == AT_MOST, 1, -1), senses == EQUAL
        matrix = sparse.csr_array((signs[rows] * entries, (rows, columns)), (len(sides), len(cost)))
        sides = signs * sides
        if self.integers:
            # The older HiGHS inside SciPy never returns from some of these MIPs.
            highs, whole = highspy.Highs(), np.array(self.integers, np.int32)
            highs.silent()
            highs.setOptionValue("mip_max_nodes", 30)
            highs.setOptionValue("mip_rel_gap", 1e-7)
            highs.addVars(len(cost), *bounds.T.copy())
            highs.changeColCost(column, 1.0)
            highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
            pattern = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
            highs.addRows(
                len(sides), np.where(is_equal, sides, -np.inf), sides, matrix.nnz, *pattern
            )
            highs.run()
            if not (solution := highs.getSolution()).value_valid:
                is_infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
                return np.inf if is_infeasible else np.nan
            bounds[whole] = np.round(solution.col_value)[whole, None]
        solved = optimize.linprog(
            cost,
            *(matrix[~is_equal], sides[~is_equal], matrix[is_equal], sides[is_equal]),
            bounds=bounds,
            options={"dual_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
        )
        return {0: solved.fun, 2: np.inf}.get(solved.status, np.nan)


def expectation(program, costs, probabilities):
    return program.equal_to(costs, probabilities)


def mean_avar(program, costs, probabilities):
    [level] = program.variables([-np.inf], [np.inf])
    columns = np.r_[costs, level, program.excess(costs, level)]
    return program.equal_to(columns, np.r_[0.6 * probabilities, 0.4, 0.4 * probabilities / 0.35])


def mean_semideviation(program, costs, probabilities):
    mean = program.equal_to(costs, probabilities)
    return program.equal_to(np.r_[mean, program.excess(costs, mean)], np.r_[1, 0.7 * probabilities])


def worst_case(program, costs, probabilities):
    [level] = program.variables([-np.inf], [np.inf])
    count = len(costs)
    matrix = np.hstack([-np.eye(count), np.ones((count, 1))])
    program.constrain(np.r_[costs, level], matrix, [AT_LEAST] * count, [0] * count)
    return level


def total_variation(program, costs, probabilities):
    """The cheapest 0.2 of the mass goes to the worst outcome, and the rest is an AV@R."""
    [level] = program.variables([-np.inf], [np.inf])
    columns = np.r_[worst_case(program, costs, probabilities), level, program.excess(costs, level)]
    return program.equal_to(columns, np.r_[0.2, 0.8, probabilities])


def optimum(plain, measure, negligible=NEGLIGIBLE):
    """`measure` is one of the functions above, which gives the column of a risk's value."""
    program = Program()

    def future(edges, states, past, weight):
        costs, probabilities = [], []
        for node, share in edges.items():
            stage, step = plain.stages[node], plain.steps[node]
            forecast = step.mean + (0 if step.lags is None else step.lags @ past)
            for outcome in step.scale * forecast + step.shift:
                own = program.variables(stage.lower, stage.upper)
                program.integers += list(own[stage.integers])
                A, B, c = (part[0] + outcome[-1] * part[1] for part in (stage.A, stage.B, stage.c))
                sides = stage.sides @ np.append(1, outcome)
                program.constrain(np.r_[own, states], np.hstack([A, -B]), stage.sense, sides)
                if plain.edges[node] and weight > negligible:
                    handed = own[: len(states)]
                    later = future(plain.edges[node], handed, outcome, weight * plain.discount)
                    own, c = np.append(own, later), np.append(c, plain.discount)
                costs.append(program.equal_to(own, c))
            probabilities += list(share * step.probabilities)
        return measure(program, costs, np.array(probabilities))

    initial = program.variables(plain.initial, plain.initial)
    return program.minimum(future(plain.start, initial, None, 1.0))
