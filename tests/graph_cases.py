"""Small synthetic problems on policy graphs, and their optima by other means than SDDP."""

import numpy as np

import headrace as hr

CLIMATE = [[0.5, 0.5], *[[[0.75, 0.25], [0.25, 0.75]]] * 3]
RAIN = {"dry": hr.Discrete([5, 20, 40]), "wet": hr.Discrete([40, 70], [0.3, 0.7])}


def valley(graph, inflow=None, discount=0.95, sense="min", units=1.0, spill=np.inf, **options):
    """One reservoir, whose rain and price of coal depend on the node."""
    model, sign = hr.Model(graph, sense, discount, **options), 1 if sense == "min" else -1
    for node in model.stages:
        is_wet = node.markov_state if isinstance(node.node, tuple) else len(str(node.node)) % 2
        volume = node.state("volume", initial=60 * units, upper=100 * units)
        hydro = node.variable("hydro", upper=70 * units)
        coal, oil = node.variable("coal", upper=30 * units), node.variable("oil")
        lost = node.variable("spill", upper=spill * units)
        rain = node.random("inflow", inflow or node.value or RAIN["wet" if is_wet else "dry"])
        price = node.random("price", 8.0 if is_wet else 12.0)
        node.constraint("water", volume.outgoing + hydro + lost == volume.incoming + units * rain)
        node.constraint("demand", hydro + coal + oil == 85 * units)
        node.objective(sign * (price * coal + 50 * oil) / units)
    return model.build()


def climate(stages=4):
    return hr.markov_chain(CLIMATE[:stages], labels=["dry", "wet"])


def random_graph(seed, nodes=6):
    """Acyclic, with skipped stages, early ends, several starts and probabilities below 1."""
    rng, edges = np.random.default_rng(seed), {}
    for node in range(nodes):
        later = [at for at in range(node + 1, nodes) if rng.random() < 0.5]
        shares = rng.dirichlet(np.ones(len(later))) * rng.choice([1, 0.8]) if later else []
        edges["n" * (1 + node)] = {"n" * (1 + at): p for at, p in zip(later, shares, strict=True)}
    named = {node for row in edges.values() for node in row}
    starts = [node for node in edges if node not in named or rng.random() < 0.2]
    return hr.Graph(edges, dict(zip(starts, rng.dirichlet(np.ones(len(starts))), strict=True)))


class Shop:
    """Stock, orders and demand in whole units, for which some optimal policy stays whole.

    So value iteration over the stock levels gives the optimum on any graph.
    """

    ROOM, ORDER, HOLD, SHORT = 6, 3, 0.4, 7.0

    def __init__(self, graph, discount):
        self.graph, self.discount = graph, discount

    @staticmethod
    def market(node):
        """The price, and the equally likely demands."""
        kind = (node.depth + 2 * node.markov_state) % 3
        return 1.0 + 1.5 * kind, [[0, 1, 4], [2, 5], [1, 3, 6]][kind]

    def problem(self, sense="min"):
        model, sign = hr.Model(self.graph, sense, self.discount), 1 if sense == "min" else -1
        for stage, node in zip(model.stages, self.graph.nodes, strict=True):
            price, demands = self.market(node)
            stock = stage.state("stock", initial=2, upper=self.ROOM)
            order, short = stage.variable("order", upper=self.ORDER), stage.variable("short")
            demand = stage.random("demand", hr.Discrete(demands))
            stage.constraint("balance", stock.outgoing == stock.incoming + order + short - demand)
            stage.objective(
                sign * (price * order + self.SHORT * short + self.HOLD * stock.outgoing)
            )
        return model.build()

    def optimum(self):
        graph, levels = self.graph, np.arange(self.ROOM + 1)
        moves, values = graph.matrix.toarray(), np.zeros((len(graph) + 1, len(levels)))
        while True:
            futures, before = moves @ values, values.copy()
            for at, node in enumerate(graph.nodes):
                price, demands = self.market(node)
                needed = levels - levels[:, None] + np.reshape(demands, (-1, 1, 1))
                orders = np.minimum(needed, self.ORDER)
                costs = np.where(
                    needed < 0, np.inf, price * orders + self.SHORT * (needed - orders)
                )
                costs += self.HOLD * levels + self.discount * graph.discounts[at] * futures[at]
                values[at] = costs.min(axis=2).mean(axis=0)
            if np.abs(values - before).max() < 1e-12:
                return (moves @ values)[-1, 2]


def crisis(chance, is_node):
    """A rare warning, as a node or as an outcome, shows its cost only a stage later."""
    edges = {"plan": {"calm": 1 - chance, "warning": chance}, "calm": {"after": 1}}
    edges = (
        edges | {"warning": {"crisis": 1}}
        if is_node
        else {"plan": {"calm": 1}, "calm": {"after": 1}}
    )
    model = hr.Model(hr.Graph(edges))
    for node in model.stages:
        if node.node == "plan":
            node.objective(100 + node.state("reserve", initial=0, upper=10).outgoing)
        elif node.node in ("calm", "warning"):
            loss = (
                10 * (node.node == "warning")
                if is_node
                else hr.Discrete([0, 10], [1 - chance, chance])
            )
            reserve = node.state("reserve", lower=-10, upper=10)
            node.constraint(
                "keep", reserve.outgoing == reserve.incoming - node.random("loss", loss)
            )
        else:
            short = node.variable("short")
            node.constraint("need", short + node.incoming("reserve") >= -1)
            node.objective(100 / chance * short)
    return model.build()
