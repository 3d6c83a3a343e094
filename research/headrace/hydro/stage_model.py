"""The stage LP. With aggregate reservoirs it is the dissertation's (2.14) to (2.18).

Every variable of the grid is an energy, so a power limit is multiplied by its load level's
duration. docs/reference/cases.md writes the LP out, docs/reference/plants.md its form by
plant, and docs/reference/rules.md what the operator's rules add.
"""

from dataclasses import replace

from headrace.base.errors import require
from headrace.hydro.inflows.energy import as_fitted
from headrace.hydro.inflows.regime_process import InflowProcess, outline
from headrace.hydro.nodes import linked
from headrace.hydro.stage.grid import add_grid
from headrace.hydro.stage.ledger import Ledger, close, rules_of
from headrace.hydro.stage.prices import slack_penalties
from headrace.hydro.stage.reservoir_rules import add_terminal_values
from headrace.hydro.stage.reservoirs import add_reservoirs
from headrace.hydro.stage.rivers import RiverModel
from headrace.hydro.system import PowerSystem, require_system
from headrace.model.builder.model import Model
from headrace.model.problem import Problem


def build_problem(system: PowerSystem, process: InflowProcess, dispatch: bool = False) -> Problem:
    """The multistage LP of a power system.

    Parameters
    ----------
    system
        Its stages run by plant or with energy reservoirs, as `system.plant_stages` says.
    process
        What an `InflowModel` fitted to `system`. Its leading components are the inflow series.
    dispatch
        Whether simulations also record each thermal plant's output, which widens their table.

    Returns
    -------
    Problem
        A chain, or a graph if the system is cyclic or the inflows have regimes.
    """
    require_system(system)
    require(not hasattr(process, "fit"), "fit the inflow model first: pass its .fit(system)")
    calendar = system.calendar
    model = Model(calendar.stages, discount=calendar.discount, process=outline(process))
    system = as_fitted(system, process)
    rules = rules_of(system)
    rivers = RiverModel(system) if system.plant_stages else None
    ledgers = [Ledger(system, rules, stage) for stage in model.stages]
    for ledger, penalties in zip(ledgers, slack_penalties(system), strict=True):
        if rivers and ledger.t < system.plant_stages:
            rivers.add_to(ledger)
        else:
            add_reservoirs(ledger, penalties)
        add_grid(ledger, dispatch)
    add_terminal_values(ledgers[-1])
    close(ledgers)
    return linked(replace(model.build(), stage_labels=calendar.labels), calendar, process)
