"""The water of a stage that is aggregated into energy reservoirs."""

from collections import defaultdict

import numpy as np

from headrace.base.arrays import Floats
from headrace.hydro.rivers import SPILL_COST
from headrace.hydro.stage.ledger import Ledger
from headrace.hydro.stage.reservoir_rules import add_curve, add_min_generation
from headrace.hydro.system import Line
from headrace.model.builder.expressions import Expression, total

# A tie-breaker: what cannot be generated overflows only after storage has been spilled.
OVERFLOW_COST = 0.003


def add_reservoirs(ledger: Ledger, slack_penalties: Floats) -> None:
    """The storage balances (2.14b) with their right-hand sides (2.16)."""
    data = ledger.system.reservoirs
    received: dict[int, list[Expression]] = defaultdict(list)
    waiting: dict[int, Expression] = {}
    for r, penalty in enumerate(slack_penalties):
        excess = _Reservoir(ledger, r).write(penalty, received)
        if any(link.lower == r for link in data.links):
            waiting[r] = excess
        else:
            ledger.stage.constraint(f"storage_balance[{data.names[r]}]", excess == 0)
    for r, excess in waiting.items():
        ledger.stage.constraint(f"storage_balance[{data.names[r]}]", excess == total(received[r]))


class _Reservoir:
    def __init__(self, ledger: Ledger, r: int) -> None:
        self.ledger, self.stage, self.t, self.r = ledger, ledger.stage, ledger.t, r
        self.data, self.rules = ledger.system.reservoirs, ledger.rules.hydro
        self.name = self.data.names[r]
        self.links = [link for link in self.data.links if link.upper == r]
        self.own_share = 1 - sum(link.stored[self.t] for link in self.links)

    def write(self, penalty: float, received: dict[int, list[Expression]]) -> Expression:
        """Add to what the reservoirs below have `received`. Gives water used less water had."""
        ledger, stage, t, r, data = self.ledger, self.stage, self.t, self.r, self.data
        name, inflows = self.name, ledger.system.inflows
        storage = stage.state(
            f"storage[{name}]",
            data.initial_storage[r],
            data.min_storage[t, r],
            data.max_storage[t, r],
        )
        stored = storage.incoming * data.correction[t, r]

        def at_storage(line: Line) -> Expression:
            return stored * line.slope[t, r] + line.intercept[t, r]

        controllable = stage.random_sum(inflows.controllable[t, r])
        run_of_river = stage.random_sum(inflows.uncontrollable[t, r])
        outflow = at_storage(data.min_outflow) - self._relief("min_outflow")
        diversion = at_storage(data.diversion) - self._relief("diversion")
        losses = at_storage(data.evaporation) + diversion + data.filling_loss[t, r]
        if data.head_loss is not None:
            losses += at_storage(data.head_loss)
        # Inflow and storage lie in different lakes, so their shares for the plants below differ.
        extras = [controllable * (link.inflow[t] - link.stored[t]) for link in self.links]
        unstorable = run_of_river + outflow * self.own_share - total(extras)
        lost = 0.0 if data.turbine_loss is None else data.turbine_loss[t, r]
        unstorable -= data.run_of_river_diversion[t, r] + lost
        released, generated = self._add_generation(unstorable, at_storage(data.max_generation))
        spill = ledger.variable(f"spill[{name}]", SPILL_COST, "other")
        slack = ledger.variable(f"inflow_slack[{name}]", penalty, "inflow_slack")
        add_curve(ledger, r, storage.outgoing)
        ledger.stored.append(storage.outgoing)
        for link, extra in zip(self.links, extras, strict=True):
            passed = (released + spill + outflow) * link.stored[t] + extra
            received[link.lower].append(passed)
            stage.report(f"passed_on[{name},{data.names[link.lower]}]", passed)
        stage.report(f"storage[{name}]", storage.outgoing)
        stage.report(f"inflow[{name}]", controllable + run_of_river)
        stage.report(f"hydro[{name}]", generated)
        stage.report(f"spill[{name}]", (spill + released) * self.own_share + unstorable - generated)
        stage.report(f"inflow_slack[{name}]", slack)
        stage.report_state_value(f"water_value[{name}]", storage)
        used = storage.outgoing + released + spill - slack
        return used - (stored + controllable - outflow - losses)

    def _relief(self, rule: str) -> Expression | float:
        """The part of a soft minimum outflow or diversion that is not met."""
        t, r = self.t, self.r
        line, penalties = getattr(self.data, rule), getattr(self.rules, f"{rule}_penalty")[:, r]
        if np.isinf(penalties).all():
            return 0.0
        # The least that the line asks at any storage, so that relief never makes water.
        most = line.intercept[t, r] + min(line.slope[t, r], 0) * self.data.max_storage[:, r].max()
        name, relief = f"{rule}_shortfall[{self.name}]", total([])
        if most > 0 and penalties[t] < np.inf:
            relief = self.ledger.variable(name, penalties[t], rule, upper=most)
        self.stage.report(name, relief)
        return relief

    def _add_generation(
        self, unstorable: Expression, limit: Expression
    ) -> tuple[Expression, Expression]:
        """The limit (2.14d). Gives the energy released from storage, and all that is generated."""
        ledger, t, r, data = self.ledger, self.t, self.r, self.data
        varies = (
            data.max_generation.slope[t, r]
            or data.min_outflow.slope[t, r]
            or ledger.system.inflows.uncontrollable[t, r].any()
            or self.rules.min_outflow_penalty[t, r] < np.inf
            or self.rules.derating[t, r].any()
            or data.turbine_loss is not None
            or self.links
        )
        capacity = data.max_generation.intercept[t, r]
        must_pass = data.min_outflow.intercept[t, r] - data.run_of_river_diversion[t, r]
        firm = min(must_pass / ledger.length, capacity)
        released, generated = [], []
        for level, duration in enumerate(ledger.durations):
            label = f"[{self.name}{ledger.suffixes[level]}]"
            if varies:
                release = self.stage.variable(f"hydro{label}")
                overflow = ledger.variable(f"overflow{label}", OVERFLOW_COST, "other")
                output = release * self.own_share + unstorable * ledger.shares[level] - overflow
                usable = limit - min(self.rules.derating[t, r, level], capacity)
                self.stage.constraint(f"max_generation{label}", output <= usable * duration)
            else:  # a bound says the same as the row, and solves faster
                release = self.stage.variable(f"hydro{label}", upper=(capacity - firm) * duration)
                output = release + firm * duration
            ledger.supply[data.region[r], level].append(output)
            released.append(release)
            generated.append(output)
        ledger.reservoir_output[self.name] = generated
        add_min_generation(ledger, r, generated)
        return total(released), total(generated)
