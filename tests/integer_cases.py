"""Models with integer variables: published, solved by enumeration, and random."""

import itertools

import numpy as np

import headrace as hr

STRATEGIES = hr.RelaxedCuts(), hr.StrengthenedCuts(), hr.LagrangianCuts()


def trained(problem, strategy, iterations=10, paths=8, **options):
    forward = hr.Forward(paths=paths)
    rule = hr.IterationLimit(iterations)
    return hr.train(problem, hr.Algorithm(rule, forward=forward, integer_cuts=strategy, **options))


def air_conditioning():
    """The data are Anthony Papavasiliou's, as SDDP.jl's documentation gives them."""
    model = hr.Model(3)
    for month in model.stages:
        stock = month.state("stock", 0, upper=100, integer=True)
        regular = month.variable("regular", upper=200, integer=True)
        overtime = month.variable("overtime", integer=True)
        demand = month.random("demand", 100 if month.number == 1 else hr.Discrete([100, 300]))
        month.constraint("flow", stock.incoming + regular + overtime == demand + stock.outgoing)
        month.objective(100 * regular + 300 * overtime + 50 * stock.outgoing)
    return model.build()


def all_blacks(is_stochastic):
    """The data of SDDP.jl's two ticket sales. Only a sure offer must be taken whole."""
    sure = [[1, 1], [1, 0], [0, 1]]
    drawn = [[[1, 1], [0, 0], [1, 1]], [[1, 0], [0, 0], [0, 0]], [[0, 1], [1, 0], [1, 1]]]
    model = hr.Model(3, sense="max")
    for day, price, offer, offers in zip(model.stages, [3, 3, 6], sure, drawn, strict=True):
        free = day.states("free", 2, 1, binary=True)
        sold = free.incoming - free.outgoing
        if is_stochastic:
            taken = day.variables("taken", 2, binary=True)
            day.constraint("wanted", taken <= day.random_values("offer", 2, hr.Discrete(offers)))
        else:
            taken = hr.array([day.variable("taken", binary=True)] * 2) * offer
        day.constraint("seats", sold == taken)
        day.objective(price * hr.total(taken))
    return model.build()


def knapsack_recourse(points):
    """Section 4.3 of Ahmed, Cabral and da Costa (2019), with SDDP.jl's data."""
    model = hr.Model(2)
    first, second = model.stages
    first.objective(first.states("x", 2, 0, upper=5, integer=True).outgoing @ [-1.5, -4])
    grid = list(itertools.product(np.linspace(5, 15, points), repeat=2))
    room = second.random_values("room", 2, hr.Discrete(grid)) - second.incoming_states("x", 2)
    items = second.variables("items", 4, binary=True)
    second.constraint("fit", np.array([[2, 3, 4, 5], [6, 1, 3, 2]]) @ items <= room)
    second.objective(items @ [-16, -19, -23, -28])
    return model.build()


class Commitment:
    """Synthetic: two plants with start-up costs and least outputs, on any graph."""

    LEAST, MOST = np.array([30.0, 10.0]), np.array([70.0, 45.0])
    START, IDLE, FUEL = np.array([260.0, 90.0]), np.array([110.0, 60.0]), np.array([2.0, 5.0])
    SHORT, DUMP = 14.0, 6.0

    def __init__(self, stages=3, discount=1.0):
        self.stages, self.discount = stages, discount

    @staticmethod
    def demands(stage, markov_state):
        return np.array([8.0, 41.0, 83.0]) + 9 * (stage % 2) + 17 * markov_state

    def problem(self, energy=1.0, money=1.0):
        model = hr.Model(self.stages, discount=self.discount)
        for hour in model.stages:
            on = hour.states("on", 2, 0, binary=True)
            start, output = hour.variables("start", 2), hour.variables("output", 2)
            short, dump = hour.variable("short"), hour.variable("dump")
            demands = energy * self.demands(hour.number, hour.markov_state)
            demand = hour.random("demand", hr.Discrete(demands))
            hour.constraint("starts", start >= on.outgoing - on.incoming)
            hour.constraint("least", output >= on.outgoing * (energy * self.LEAST))
            hour.constraint("most", output <= on.outgoing * (energy * self.MOST))
            hour.constraint("balance", hr.total(output) + short - dump == demand)
            running = output @ self.FUEL + self.SHORT * short + self.DUMP * dump
            hour.objective(
                money * (start @ self.START + on.outgoing @ self.IDLE + running / energy)
            )
        return model.build()

    def optimum(self):
        """By value iteration over the four states, with no solver."""
        graph = self.problem().graph
        states = np.array(list(itertools.product([0, 1], repeat=2)))
        switching = (states[None] - states[:, None]).clip(0) @ self.START + states @ self.IDLE
        moves, values = graph.matrix.toarray(), np.zeros((len(graph) + 1, 4))
        for _ in range(150 if graph.is_cyclic else graph.length):
            futures = moves @ values
            for at, node in enumerate(graph.nodes):
                demands = self.demands(node.depth + 1, node.markov_state)
                running = np.array(
                    [[self._dispatch(on, need) for on in states] for need in demands]
                )
                costs = switching + running[:, None] + self.discount * futures[at]
                values[at] = costs.min(axis=2).mean(axis=0)
        return (moves @ values)[-1, 0]

    def _dispatch(self, on, demand):
        output = on * self.LEAST
        for plant in range(2):
            output[plant] += np.clip(demand - output.sum(), 0, (on * self.MOST - output)[plant])
        lack = demand - output.sum()
        return output @ self.FUEL + max(self.SHORT * lack, -self.DUMP * lack)


def random_mip(seed, is_binary):
    """A small problem and a risk measure. Unless `is_binary`, it has every kind of state."""
    rng = np.random.default_rng([seed, is_binary])
    is_graph, has_lags = seed % 3 == 2, not is_binary and seed % 2 == 0
    sign, money, amount = (
        rng.choice([-1, 1]),
        10.0 ** rng.integers(-4, 6),
        10.0 ** rng.integers(-4, 6),
    )
    stages = hr.markov_chain([[1.0], [[0.3, 0.7]], [[0.5, 0.5], [0.0, 1.0]]]) if is_graph else 3
    model = hr.Model(stages, "min" if sign > 0 else "max", rng.choice([1.0, 0.8]))
    for stage in model.stages:
        states = [stage.state(f"on{at}", at % 2, binary=True) for at in range(1 + 2 * is_binary)]
        sizes = [1.0] * len(states)
        if not is_binary:
            states.append(stage.state("count", 0.5, -1, 2 + stage.markov_state, integer=True))
            states.append(stage.state("stock", amount, upper=[3 * amount, np.inf][seed % 4 == 1]))
            stage.constraint("room", states[-1].outgoing <= 3 * amount)
            sizes += [1.0, amount]
        old = hr.array([state.incoming / size for state, size in zip(states, sizes, strict=True)])
        new = hr.array([state.outgoing / size for state, size in zip(states, sizes, strict=True)])
        lots = stage.variables("lots", 2, upper=2, integer=True)
        flow = stage.variable("flow", upper=amount) / amount
        noise = hr.Discrete(rng.uniform(0.4, 1.6, 2), [0.35, 0.65])
        if has_lags:
            options = {"intercept": 0.3, "initial": [1.0, 0.5], "multiplicative": seed % 4 == 0}
            noise = hr.Autoregressive([0.6, -0.3], noise, **options)
        need = stage.random("need", noise)
        price = stage.random("price", hr.Discrete(rng.uniform(0, 2, 1 + (stage.number == 2))))
        cost = new @ rng.uniform(-2, 2, 3) + lots @ rng.uniform(0, 2, 2) + price * (flow + lots[0])
        for row in range(3):
            slack = stage.variable(f"slack{row}")
            left = new @ rng.uniform(-2, 2, 3) + lots @ rng.uniform(-2, 2, 2) + rng.normal() * flow
            right = old @ rng.uniform(-2, 2, 3) + rng.uniform(-2, 3) * need
            if row == 0 and seed % 5 < 2:
                right += price * (old[0] if seed % 5 else lots[1])
            stage.constraint(f"row{row}", amount * left + slack >= amount * right)
            cost += rng.uniform(3, 9) * slack / amount
        stage.objective(sign * money * (cost + 1))
    risks = hr.Expectation(), hr.MeanAVaR(0.5, 0.4), hr.Expectation(), hr.MeanSemideviation(0.6, 1)
    return model.build(), risks[rng.integers(4)]
