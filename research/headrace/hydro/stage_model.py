"""The stage LP with aggregate reservoirs: the dissertation's (2.14) to (2.18).

Every variable is an energy in MW-month, so a power limit is multiplied by its load level's
duration. docs/cases.md writes the LP out, and docs/rules.md what the operator's rules add.
"""

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.hydro.cycle import unrolled
from headrace.hydro.inflows.energy import as_fitted
from headrace.hydro.inflows.regime_process import InflowProcess, outline
from headrace.hydro.nodes import linked
from headrace.hydro.rules import HydroRules
from headrace.hydro.stage.grid import add_grid
from headrace.hydro.stage.ledger import Ledger, rules_of
from headrace.hydro.stage.water import add_reservoirs
from headrace.hydro.system import PowerSystem, require_system
from headrace.model.builder.model import Model
from headrace.model.problem import Problem

SLACK_MARGIN = 1.1


def build_problem(system: PowerSystem, process: InflowProcess) -> Problem:
    """The multistage LP of `system`. The leading components of `process` are its inflow series."""
    require_system(system)
    require(not hasattr(process, "fit"), "fit the inflow model first: pass its .fit(system)")
    calendar = system.calendar
    model = Model(calendar.stages, discount=calendar.discount, process=outline(process))
    system, rules = as_fitted(system, process), rules_of(system)
    for stage, penalties in zip(model.stages, slack_penalties(system), strict=True):
        ledger = Ledger(system, rules, stage)
        add_reservoirs(ledger, penalties)
        add_grid(ledger)
        ledger.close()
    return linked(model.build(), calendar, process)


def slack_penalties(system: PowerSystem) -> Floats:
    """The price, (stages, reservoirs), of the energy that keeps a storage balance feasible.

    It is a little above the dearest energy that water can replace, and the penalties that it
    can avoid. Where stored energy grows from one stage to the next, the earlier price grows
    with it, or buying early would pay.
    """
    stages = system.calendar.stages
    system = unrolled(system, stages + 12)
    reservoirs = system.reservoirs
    dearest = max(system.deficits.cost.max(initial=1.0), system.thermals.cost.max(initial=0.0))
    avoided = _avoidable_penalties(system, system.rules.hydro) if system.rules else 0.0
    price = SLACK_MARGIN * (dearest + system.exchanges.cost.sum() + avoided)
    kept = 1 - reservoirs.evaporation.slope - reservoirs.diversion.slope
    growth = system.calendar.discount * reservoirs.correction * kept
    penalties = np.full(growth.shape, price)
    for t in reversed(range(len(penalties) - 1)):
        penalties[t] = np.maximum(price, growth[t + 1] * penalties[t + 1])
    return penalties[:stages]


def _avoidable_penalties(system: PowerSystem, rules: HydroRules) -> Floats:
    """By reservoir, what a unit saves by resting on the curve for a year and then flowing out."""

    def largest(penalties: Floats) -> Floats:
        return np.where(np.isinf(penalties), 0, penalties).max(axis=0)

    monthly = rules.storage_curve_penalty * (rules.storage_curve > 0)
    curve = largest(monthly) * np.where(rules.curve_month, 2, np.minimum((monthly > 0).sum(0), 12))
    own = largest(rules.min_generation_penalty * rules.min_generation.any(axis=2))
    generation = own.copy()
    for link in system.reservoirs.links:
        generation[link.upper] += own[link.lower] * link.stored.max()
    released = largest(rules.min_outflow_penalty) + generation
    return curve + np.maximum(released, largest(rules.diversion_penalty))
