"""Read a case in JADE's format as a power system."""

from dataclasses import replace
from os import PathLike

from headrace.base.errors import require, require_choice, require_flag
from headrace.formats.jade.files import JadeTables
from headrace.formats.jade.grid import Grid
from headrace.formats.jade.inflows import read_flows
from headrace.formats.jade.lines import read_lines
from headrace.formats.jade.rivers import Water
from headrace.formats.jade.run import Run
from headrace.hydro.cycle import close_cycle
from headrace.hydro.plants import grouping
from headrace.hydro.rivers import GROUPINGS, aggregated_after
from headrace.hydro.rules import HydroRules, Rules
from headrace.hydro.system import PowerSystem


def read_jade(
    path: str | PathLike[str],
    run: str = "run",
    first_week_known: bool = False,
    stages: int | None = None,
    discount: float | None = None,
    group_by: str = "plant",
    plant_stages: int | None = None,
) -> PowerSystem:
    """Read a weekly system by plant from JADE's input files, as docs/reference/jade.md says.

    Parameters
    ----------
    path
        The case's folder.
    run
        The name of the run file in it.
    first_week_known
        Whether the first week has the inflows on record for its date. Otherwise it is drawn.
    stages, discount
        By default the run file's weeks, and its discount per week.
    group_by, plant_stages
        As for `read_case`.

    Returns
    -------
    PowerSystem
        JADE's own problem, once `HistoricalInflows` is fitted to it. It is cyclic if the run
        file asks for a steady state. Its `notes` and `warnings` list what is left out.

    Notes
    -----
    These things differ from JADE, and a note says when one applies:

    - Tranches of demand response of the mode `energy` are left out.
    - Load that no tranche can shed makes JADE's problem infeasible. Here it costs ten times the
      dearest tranche.
    - Where a lake's water can reach stations on different ways, JADE's terminal value adds them all
      up. Here it counts the best way.
    - A known first week is known once, and not again in later years.
    """
    require(isinstance(run, str) and run, f"run must name a run file, not {run!r}")
    require_flag("first_week_known", first_week_known)
    require_choice("group_by", group_by, GROUPINGS)
    tables = JadeTables(path)
    options = Run(tables, run.removesuffix(".csv"))
    if scenario := options.text("Scenario"):
        tables.use_scenario(scenario)
    calendar = options.calendar(stages, discount)
    tables.faults.raise_if_any()

    grid = Grid(tables, calendar)
    load, thermals, deficits = grid.load(), grid.thermals(), grid.deficits()
    lines = read_lines(grid, options)
    water = Water(grid, options)
    flows = read_flows(tables, options, calendar, water.nodes, first_week_known)
    rivers = water.rivers(flows.gauges)
    terminal_values = water.terminal_values(rivers)
    risk = options.risk_aversion(calendar.stages)
    grid.note_stray_outages()
    tables.faults.raise_if_any()

    assert thermals and lines and deficits
    rest = grouping.Grid(grid.calendar, tuple(grid.nodes), (), load, thermals, lines, deficits)
    rivers = replace(rivers, aggregated_after=aggregated_after(group_by, plant_stages))
    system = grouping.system_of(rivers, flows, rest)
    no_rules = HydroRules.none(calendar.stages, len(system.reservoirs.names), len(grid.blocks))
    system = replace(
        system,
        rules=Rules(no_rules, tuple(grid.groups)) if grid.groups else None,
        terminal_values=terminal_values,
        risk_aversion=risk,
        price_unit="$/MWh",
        notes=_notes(tables, options, first_week_known),
        warnings=tuple(tables.warnings),
    )
    return close_cycle(system) if options.steady_state else system


def _notes(tables: JadeTables, options: Run, first_week_known: bool) -> tuple[str, ...]:
    notes = tables.faults.notes.lines()
    if first_week_known and (
        options.steady_state or options.whole("Number of weeks", 1, 2400) > 52
    ):
        notes.append("The first week is known only once. JADE repeats its inflows every year.")
    notes += filter(None, [options.unused_note()])
    if unused := [f"{label} ({rows} rows)" for label, rows in tables.unused()]:
        notes.append(f"Files that are no part of the model: {', '.join(unused)}.")
    return tuple(notes)
