"""Running a policy that was trained on energy reservoirs on the single plants."""

from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.hydro.inflows.regime_process import InflowProcess
from headrace.hydro.plants.grouping import with_rivers
from headrace.hydro.plants.network import Network
from headrace.hydro.results.dispatch import reports_dispatch
from headrace.hydro.stage_model import build_problem
from headrace.hydro.system import PowerSystem, require_system
from headrace.policy.policy import Policy, require_policy


def by_plant(system: PowerSystem) -> PowerSystem:
    """`system` with all its stages by plant."""
    require_system(system)
    if system.rivers is None:
        raise InputError("this case has energy reservoirs only, and no single plants")
    plants = with_rivers(system, replace(system.rivers, aggregated_after=None))
    own = system.reservoirs.max_generation.intercept
    require(
        np.allclose(own, plants.reservoirs.max_generation.intercept),
        "a hydro plant was added to a reservoir as a whole, so it is not among the single plants",
    )
    return plants


def on_plants(
    policy: Policy, system: PowerSystem, process: InflowProcess, solver: str = "fast"
) -> Policy:
    """Let an aggregate policy run the single plants, with its cuts valuing their stored energy.

    Each stage then decides plant by plant, but sees the future only through the energy in each
    reservoir. Its cost on the plants is what the aggregate policy would really cost.

    Parameters
    ----------
    policy
        A policy that was trained on the aggregated system, over its whole horizon.
    system
        The system, in either form.
    process
        The inflow process that the policy's problem was built with.
    solver
        "fast" or "highs".

    Returns
    -------
    Policy
        A policy for the problem by plant. Simulate it, or evaluate it. Its cuts are no bound on
        that problem's future cost.
    """
    require_policy(policy)
    system = by_plant(system)
    own, network = policy.problem, Network(system)
    problem = build_problem(system, process, reports_dispatch(own))
    require(
        own.graph.names == problem.graph.names and own.first_stage == 1 and own.terminal is None,
        "the policy must cover the system's whole horizon, with no other policy as its end",
    )
    rows = []
    for at, cuts in enumerate(policy.cuts):
        names, wanted = own.stages[at].state_names, problem.stages[at].state_names
        states = _states(network, problem.graph.nodes[at].depth, names, wanted)
        intercepts, slopes, others = np.split(cuts.rows, [1, 1 + len(names)], axis=1)
        converted = slopes @ states
        rows.append(np.hstack([intercepts + converted[:, :1], converted[:, 1:], others]))
    return Policy(problem, rows, [cuts.floor for cuts in policy.cuts], solver)


def _states(network: Network, t: int, names: tuple[str, ...], wanted: tuple[str, ...]) -> Floats:
    """Each of the states `names` after stage `t`, as weights on 1 and on the states `wanted`."""
    reservoirs = [f"storage[{name}]" for name in network.system.reservoirs.names]
    weights = np.zeros((len(names), 1 + len(wanted)))
    for row, name in enumerate(names):
        if name in wanted:
            weights[row, 1 + wanted.index(name)] = 1
            continue
        require(name in reservoirs, f"the policy's state {name!r} is not one of this system's")
        energies = network.stored_energy[:, t, reservoirs.index(name)]
        for plant, energy in zip(network.plants, energies, strict=True):
            if energy:
                weights[row, 0] -= energy * plant.min_volume
                weights[row, 1 + wanted.index(f"volume[{plant.lake or plant.name}]")] = energy
    return weights
