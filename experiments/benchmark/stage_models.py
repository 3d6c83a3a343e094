"""Synthetic models, one for each kind of stage that `stage_kinds` times.

They are also built by an earlier commit's package, so they keep to its public names.
"""

import numpy as np

import headrace as hr

LAKES, AREAS = 50, 5


def lakes_305() -> hr.Problem:
    return _lakes(tangents=2)


def lakes_505() -> hr.Problem:
    return _lakes(tangents=4)


def _lakes(tangents: int) -> hr.Problem:
    """Synthetic: 50 lakes on branching rivers, which supply five areas around a hub for a year.

    A plant's power is concave in its flow and its lake's level, and lies under 2 × `tangents`
    planes. So a stage has 105 + 100 × `tangents` rows.
    """
    rng, model = np.random.default_rng(50), hr.Model(12, future_bound=0)
    area = np.arange(LAKES) * AREAS // LAKES
    in_area = np.eye(AREAS)[:, area]
    feeds = np.zeros((LAKES, LAKES))
    for lake in range(LAKES):
        below = np.flatnonzero((area == area[lake]) & (np.arange(LAKES) > lake))
        if len(below):
            feeds[rng.choice(below[:3]), lake] = 1
    runoff = rng.gamma(3, 40, LAKES)
    passing = np.linalg.solve(np.eye(LAKES) - feeds, runoff)
    capacity, most_flow = passing * rng.uniform(1, 5, LAKES), 1.5 * passing
    rating = most_flow * rng.uniform(0.3, 1, LAKES)
    load = 1.05 * in_area @ rating
    fuel_costs = rng.uniform(30, 60, (AREAS, 1)) * 1.45 ** np.arange(6)

    for stage in model.stages:
        wetness = np.exp(0.45 * np.cos((stage.number - area) * np.pi / 6))
        weather = 0.3 * rng.normal(size=(20, AREAS))[:, area] + 0.15 * rng.normal(size=(20, LAKES))
        years = runoff * wetness * (np.exp(weather) if stage.number > 1 else np.ones((1, 1)))
        rain = stage.random_values("rain", LAKES, hr.Discrete(years))
        stored = stage.states("stored", LAKES, initial=0.6 * capacity, upper=capacity)
        turbined = stage.variables("turbined", LAKES, upper=most_flow)
        bypassed, power = stage.variables("bypassed", LAKES), stage.variables("power", LAKES)
        released = turbined + bypassed
        stage.constraint(
            "lake", stored.outgoing + released == stored.incoming + rain + feeds @ released
        )
        overdrawn = stage.variables("overdrawn", LAKES)
        stage.constraint("rule curve", stored.outgoing + overdrawn >= 0.2 * capacity)

        # Tangents of q^0.8 h^0.2, with the flow q and the head h as shares of their largest.
        head = 0.4 + 0.3 / capacity * (stored.incoming + stored.outgoing)
        for q in np.linspace(1, 0, tangents, endpoint=False):
            for h in (0.55, 0.9):
                share = 0.8 * (h / q) ** 0.2 / most_flow * turbined + 0.2 * (q / h) ** 0.8 * head
                stage.constraint(f"power {q:.2f} {h}", power <= rating * share)

        burnt = stage.variables("burnt", fuel_costs.shape, upper=0.07 * load[:, None])
        unserved = stage.variables("unserved", AREAS)
        sent = stage.variables("sent", AREAS - 1, lower=-0.2 * load[1:], upper=0.2 * load[1:])
        received = np.vstack([np.ones(AREAS - 1), -np.eye(AREAS - 1)]) @ sent
        stage.constraint("load", in_area @ power + burnt.sum(axis=1) + unserved + received == load)
        stage.objective((fuel_costs * burnt).sum() + 1500 * unserved.sum() + 40 * overdrawn.sum())
    return model.build()


def markov_producer() -> hr.Problem:
    """Synthetic: two lakes feed a third, which feeds a fourth that can pump back. For 24 weeks
    their owner sells at a price that wanders between five levels."""
    rng = np.random.default_rng(24)
    wander = 0.5 * np.eye(5) + 0.2 * (np.eye(5, k=1) + np.eye(5, k=-1)) + 0.02
    wander /= wander.sum(axis=1, keepdims=True)
    prices = [(38 + 0.6 * week) * 1.35 ** np.arange(-2, 3) for week in range(24)]
    levels = [week.tolist() for week in (prices[0][[2]], *prices[1:])]
    graph = hr.markov_chain([[1], wander[[2]], *22 * [wander]], levels)
    melt = [rng.gamma(5, 0.2, (10, 4)) * (2 - week / 16) * [9, 6, 3, 1] for week in range(24)]
    capacity, yields = np.array([150, 90, 110, 40]), np.array([1.4, 1.0, 0.8, 0.3])
    routing = np.array([[-1, 0, 0, 0], [0, -1, 0, 0], [1, 1, -1, 0], [0, 0, 1, -1]])

    model = hr.Model(graph, sense="max", future_bound=5e5)
    for stage in model.stages:
        weeks = melt[stage.number - 1] if stage.number > 1 else melt[0][:1]
        arriving = stage.random_values("melt", 4, hr.Discrete(weeks))
        stored = stage.states("stored", 4, initial=0.4 * capacity, upper=capacity)
        turbined = stage.variables("turbined", 4, upper=[22, 16, 45, 50])
        released = turbined + stage.variables("bypassed", 4)
        pumped = stage.variable("pumped", upper=8)
        moved = routing @ released + np.array([0, 0, 1, -1]) * pumped
        stage.constraint("lake", stored.outgoing == stored.incoming + arriving + moved)
        stage.objective(float(stage.value) * (yields @ turbined - 1.05 * pumped))
    return model.build()


def unit_commitment() -> hr.Problem:
    """Synthetic: six units and a battery serve a town through a day of eight periods, in which
    the wind is uncertain. Starting and stopping a unit both cost money."""
    rating = np.array([30, 24, 18, 14, 9, 6])
    per_mwh, idling = np.array([41, 46, 55, 63, 78, 96]), np.array([260, 190, 120, 90, 45, 20])
    model = hr.Model(8, future_bound=0)
    for stage, load in zip(model.stages, [44, 41, 63, 78, 72, 80, 92, 60], strict=True):
        winds = [2, 7, 13, 20, 29] if stage.number > 1 else [13]
        wind = stage.random("wind", hr.Discrete(winds))
        running = stage.states("running", 6, initial=[1, 0, 0, 0, 0, 0], binary=True)
        started, stopped = stage.variables("started", 6), stage.variables("stopped", 6)
        stage.constraint("switch", running.outgoing - running.incoming == started - stopped)
        above_least = stage.variables("above least", 6)
        stage.constraint("range", above_least <= 0.55 * rating * running.outgoing)
        made = 0.45 * rating * running.outgoing + above_least

        charge = stage.state("charge", initial=12, upper=36)
        taken, given = stage.variable("taken", upper=10), stage.variable("given", upper=10)
        stage.constraint(
            "battery", charge.outgoing == charge.incoming + 0.92 * taken - given / 0.92
        )
        shed, curtailed = stage.variable("shed"), stage.variable("curtailed")
        stage.constraint("load", made.sum() + wind - curtailed + given - taken + shed == load)
        switching = 28 * rating @ started + 4 * rating @ stopped
        stage.objective(per_mwh @ made + idling @ running.outgoing + switching + 600 * shed)
    return model.build()
