"""Rules on a reservoir's energy, whether it is a state or the sum over single plants."""

import numpy as np

from headrace.hydro.stage.ledger import Ledger
from headrace.model.builder.expressions import Expression, total

# A share of the curve's penalty for each stage before it is due. Were paying early no dearer,
# a policy would pay for shortfalls that its cuts take for certain, and that never come.
EARLY_PAYMENT_COST = 1e-5


def add_min_generation(ledger: Ledger, r: int, outputs: list[Expression]) -> None:
    rules, name = ledger.rules.hydro, ledger.system.reservoirs.names[r]
    minima = rules.min_generation[:, r]
    if not minima.any():
        return
    penalty = rules.min_generation_penalty[ledger.t, r]
    shortfalls = []
    for level, output in enumerate(outputs):
        if least := minima[ledger.t, level] * ledger.durations[level]:
            label = f"[{name}{ledger.suffixes[level]}]"
            short = ledger.variable(f"min_generation_shortfall{label}", penalty, "min_generation")
            ledger.stage.constraint(f"min_generation{label}", output + short >= least)
            shortfalls.append(short)
    ledger.stage.report(f"min_generation_shortfall[{name}]", total(shortfalls))


def add_curve(ledger: Ledger, r: int, stored: Expression) -> None:
    """With a `curve_month`, a state holds the year's largest shortfall so far.

    Each rise in it is paid for at once, at what the penalty of that month is worth today.
    """
    stage, t, rules = ledger.stage, ledger.t, ledger.rules.hydro
    if not (curves := rules.storage_curve[:, r]).any():
        return
    name, calendar = ledger.system.reservoirs.names[r], ledger.system.calendar
    due = rules.curve_month[r]
    wait = (due - 1 - calendar.seasons[t]) % calendar.per_year if due else 0
    penalty = rules.storage_curve_penalty[t, r] * calendar.discount**wait
    penalty *= 1 + EARLY_PAYMENT_COST * wait
    label = f"storage_curve_shortfall[{name}]"
    most = np.inf if penalty else 0.0
    short = allowed = ledger.variable(label, penalty, "storage_curve", upper=most)
    if due:
        worst = stage.state(f"worst_shortfall[{name}]", 0.0, upper=2 * curves.max())
        allowed = worst.outgoing
        is_same_year = wait < calendar.per_year - 1
        stage.constraint(worst.name, allowed == short + worst.incoming * float(is_same_year))
    if penalty and curves[t]:
        stage.constraint(f"storage_curve[{name}]", stored + allowed >= curves[t])
    stage.report(label, short)


def add_terminal_values(ledger: Ledger) -> None:
    """The last stage pays for the energy that is missing from a full table, so no cost is < 0."""
    names = ledger.system.reservoirs.names
    for reservoir, storage, values in ledger.system.terminal_values:
        label = "all" if reservoir is None else reservoir
        stored = ledger.stored if reservoir is None else [ledger.stored[names.index(reservoir)]]
        widths = [np.inf, *np.diff(storage)]
        missing = [
            ledger.variable(f"terminal_shortfall[{label},{k + 1}]", value, "terminal", upper=width)
            for k, (value, width) in enumerate(zip(values, widths, strict=True))
        ]
        row = total([*stored, *missing]) >= storage[-1]
        ledger.stage.constraint(f"terminal_value[{label}]", row)
