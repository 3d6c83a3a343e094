"""The prices that a case does not state: of slack, and of missing a limit on water."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from headrace.base.arrays import Floats
from headrace.hydro.cycle import unrolled
from headrace.hydro.plants.network import Network
from headrace.hydro.rules import HydroRules
from headrace.hydro.stage.ledger import rules_of
from headrace.hydro.system import PowerSystem

SLACK_MARGIN = 1.1
# A limit with no penalty of its own is kept before load is served, but needs no slack.
LIMIT_MARGIN = 1.05


def slack_penalties(system: PowerSystem) -> Floats:
    """The price, (stages, reservoirs), of the energy that keeps a storage balance feasible.

    It is a little above the dearest energy that water can replace, and the penalties that it
    can avoid. Where stored energy grows from one stage to the next, the earlier price grows
    with it, or buying early would pay.
    """
    stages = system.calendar.stages
    system = unrolled(system, stages + system.calendar.per_year)
    reservoirs = system.reservoirs
    avoided = _avoidable_penalties(system, system.rules.hydro) if system.rules else 0.0
    price = SLACK_MARGIN * (_dearest_energy(system) + avoided)
    kept = 1 - reservoirs.evaporation.slope - reservoirs.diversion.slope
    growth = system.calendar.discount * reservoirs.correction * kept
    penalties = np.full(growth.shape, price)
    for t in reversed(range(len(penalties) - 1)):
        penalties[t] = np.maximum(price, growth[t + 1] * penalties[t + 1])
    return penalties[:stages]


class WaterPrices:
    """Costs per hm³ at each plant of a `Network`.

    Attributes
    ----------
    limit
        (plants,): for missing a limit that has no penalty. It is a little above the dearest
        energy that a hm³ can replace anywhere in the plant's river system.
    min_outflow, diversion
        (plants, stages): the plant's own penalty, or else its reservoir's on the energy that
        the water makes on its way to the sea, or else `limit`.
    slack
        (plants,): above all that a hm³ can save in the river system, penalties included.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        system, plants = network.system, network.plants
        rules = rules_of(system).hydro
        self._ways = [(p.name, p.downstream) for p in plants]
        self._ways += [(reach.origin, reach.destination) for reach in network.rivers.reaches]
        self._basin = self._basins()
        unit_volume = system.calendar.unit_volume
        # A river without turbines still needs a price, so it gets that of 1 m of head.
        energy = np.array([max(p.productivity * np.max(p.heads.maximum), 0.01) for p in plants])
        energy /= unit_volume
        no_gain = [0.0] * len(network.rivers.reaches)
        self.limit = LIMIT_MARGIN * _dearest_energy(system) * self._best([*energy, *no_gain])
        own = np.array([plant.min_outflow_penalty for plant in plants])[:, None]
        self.min_outflow = np.where(own < np.inf, own, self._per_volume(rules.min_outflow_penalty))
        self.diversion = self._per_volume(rules.diversion_penalty)
        self.slack = SLACK_MARGIN * self._most_saved(energy, rules)

    def _per_volume(self, penalties: Floats) -> Floats:
        own = penalties[:, self._network.member.argmax(axis=1)].T
        priced = np.where(own < np.inf, own, 0) * self._network.worth
        return np.where(own < np.inf, priced, self.limit[:, None])

    def _most_saved(self, energy: Floats, rules: HydroRules) -> Floats:
        network = self._network
        system = network.system
        per_energy = _dearest_energy(system) + _avoidable_penalties(system, rules).max()
        gains = energy * per_energy
        for at, plant in enumerate(network.plants):
            gains[at] += self.min_outflow[at].max() * np.any(plant.min_outflow)
            gains[at] += system.calendar.stages * sum(np.max(c.penalty) for c in plant.curves)
        on_reaches = []
        for reach in network.rivers.reaches:
            penalty = self.or_limit(reach.min_penalty, network.position[reach.origin])
            on_reaches.append(penalty * np.any(reach.min_flow))
        return self._best([*gains, *on_reaches]) + self.diversion.max(axis=1)

    def or_limit(self, penalty: float, plant: int) -> float:
        return penalty if penalty < np.inf else float(self.limit[plant])

    def _basins(self) -> np.ndarray:
        position = self._network.position
        pairs = np.array([(position[a], position[b or a]) for a, b in self._ways]).T
        links = sparse.coo_array((np.ones(pairs.shape[1]), pairs), shape=(len(position),) * 2)
        return connected_components(links, directed=False)[1]

    def _best(self, gains: list[float]) -> Floats:
        """For each plant, the largest sum of `gains` along any ways down its river system."""
        network = self._network
        is_pump = [False] * len(network.plants) + [
            r.consumption > 0 for r in network.rivers.reaches
        ]
        best: dict[str | None, float] = dict.fromkeys([*network.position, None], 0.0)
        for _ in network.plants:
            before = best.copy()
            for (origin, destination), gain, pumps in zip(self._ways, gains, is_pump, strict=True):
                best[origin] = max(best[origin], gain + (0 if pumps else best[destination]))
            if best == before:
                break
        largest = np.zeros(len(network.plants))
        np.maximum.at(largest, self._basin, [best[name] for name in network.position])
        return largest[self._basin]


def _dearest_energy(system: PowerSystem) -> float:
    """The most that one more unit of hydro output can save."""
    dearest = max(
        system.deficits.cost.max(initial=1.0),
        system.thermals.cost.max(initial=0.0),
        *(table.values[0] for table in system.terminal_values),
    )
    return dearest + system.exchanges.cost.sum()


def _avoidable_penalties(system: PowerSystem, rules: HydroRules) -> Floats:
    """By reservoir, what a unit saves by resting on the curve for a year and then flowing out."""

    def largest(penalties: Floats) -> Floats:
        return np.where(np.isinf(penalties), 0, penalties).max(axis=0)

    by_stage = rules.storage_curve_penalty * (rules.storage_curve > 0)
    charged = np.minimum((by_stage > 0).sum(0), system.calendar.per_year)
    curve = largest(by_stage) * np.where(rules.curve_month, 2, charged)
    own = largest(rules.min_generation_penalty * rules.min_generation.any(axis=2))
    generation = own.copy()
    for link in system.reservoirs.links:
        generation[link.upper] += own[link.lower] * link.stored.max()
    groups = rules_of(system).exchange_groups
    minima = [g.penalty for g in groups if g.least is not None and g.penalty < np.inf]
    released = largest(rules.min_outflow_penalty) + generation + max(minima, default=0.0)
    return curve + np.maximum(released, largest(rules.diversion_penalty))
