"""JADE's transmission lines and their losses.

JADE measures a flow halfway along its line, and takes half of the loss from each end. A link of
a power system goes by what is sent, so each tranche is converted to that.
"""

from math import inf, nan

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import listed, name_key
from headrace.formats.jade.files import amount, text
from headrace.formats.jade.grid import Grid
from headrace.formats.jade.run import Run
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.hydro.equipment import LossStep
from headrace.hydro.system import Exchanges

LINES = Spec(
    "transmission",
    (text("FROM_NODE"), text("TO_NODE"), amount("CAPACITY"), amount("RESISTANCE", nan)),
    ("FROM_NODE", "TO_NODE"),
    Column("loss", default=nan, minimum=0, gaps=True),
)
_MODELS = {"": None, "none": "none", "resistive": "resistive", "quadratic": "resistive"}
_MODELS |= {"piecewise": "piecewise", "piecewiselinear": "piecewise"}
# New Zealand's market cuts a quadratic loss into six tranches: where each ends as a share of the
# capacity, and its loss per unit of capacity times resistance, in percent.
_ENDS = np.array([0.14495, 0.32247, 0.5, 0.67753, 0.85505, 1.0])
_SLOPES = np.array([0.1087125, 0.46742, 0.82247, 1.17753, 1.53258, 1.8912875])


def read_lines(grid: Grid, run: Run) -> Exchanges | None:
    """A line that is listed one way only is the same, outages included, the other way."""
    table = grid.tables.read(LINES)
    outages = grid.read_outages("line_outages", "transmission_outages")
    if table is None:
        return None
    model, nodes = _loss_model(table, run), grid.nodes
    ends = zip(*(table.positions(end, nodes, "node").tolist() for end in LINES.key), strict=True)
    rows = {link: row for row, link in enumerate(ends)}
    keys = [
        name_key(f"{table['FROM_NODE'][r]}_to_{table['TO_NODE'][r]}") for r in range(len(table))
    ]
    if stray := [name for key, (name, _) in outages.items() if key not in keys]:
        table.fault(None, None, f"there is no line {listed(stray)}, which has outages")
    rows = {link[::-1]: row for link, row in rows.items()} | rows
    capacities, losses = np.zeros((grid.calendar.stages, len(rows), len(grid.blocks))), {}
    for at, ((origin, destination), row) in enumerate(sorted(rows.items())):
        widths, fractions = _tranches(table, row, model)
        _, out = outages.get(keys[row], ("", np.zeros(grid.hours.shape)))
        if (out > table["CAPACITY"][row]).any():
            table.fault(row, "CAPACITY", f"an outage of the line, {out.max():g} MW, is above it")
        starts = np.append(0, widths[:-1].cumsum())
        used = np.clip((table["CAPACITY"][row] - out)[..., None] - starts, 0, widths)
        sent = 1 + fractions / 2
        capacities[:, at] = used @ sent
        if fractions.any():
            above = np.append(0, (widths * sent)[:-1].cumsum()).tolist()
            steps = map(LossStep, above, (fractions / sent).tolist())
            losses[nodes[origin], nodes[destination]] = tuple(steps)
    origins, destinations = np.array(sorted(rows), dtype=np.int64).reshape(-1, 2).T
    free = np.zeros(len(rows))
    return Exchanges(origins, destinations, 0 * capacities, capacities, free, losses)


def _loss_model(table: Table, run: Run) -> str:
    stated = name_key(run.text("Loss model"))
    if stated not in _MODELS:
        run.fault("Loss model", "must be none, piecewise or resistive")
    has_resistance = "RESISTANCE" in table.given
    own = "resistive" if has_resistance else "piecewise" if table.other_names else "none"
    model = _MODELS.get(stated) or own
    if model == "none" and own != "none":
        table.faults.notes.add("its losses are left out, as the run file asks", table.place())
    return model


def _tranches(table: Table, row: int, model: str) -> tuple[Floats, Floats]:
    """Each tranche's MW and share of loss, with the lowest losses first."""
    capacity = table["CAPACITY"][row]
    ends, fractions = np.array([inf]), np.zeros(1)
    if model == "resistive":
        if np.isnan(table["RESISTANCE"][row]):
            table.fault(row, "RESISTANCE", "the loss model needs it", unless_faulty=True)
        ends, fractions = _ENDS * capacity, _SLOPES * capacity * table["RESISTANCE"][row] / 100
    elif model == "piecewise":
        count = (len(table.other_names) + 1) // 2
        names = [f"LOSS_{part}_{k + 1}" for k in range(count) for part in ("TRANCHE", "FRACTION")]
        pairs = table.others_for(names, "column")[row].reshape(-1, 2)
        ends, fractions = pairs[~np.isnan(pairs).all(axis=1)].T
        if not len(ends) or np.isnan(ends + fractions).any() or (np.diff(ends) < 0).any():
            table.fault(row, None, "give rising loss tranches, each with its fraction")
            return np.array([inf]), np.zeros(1)
    widths = np.diff(ends, prepend=0)
    order = [k for k in np.argsort(fractions, kind="stable") if widths[k] > 0] or [0]
    return widths[order], fractions[order]
