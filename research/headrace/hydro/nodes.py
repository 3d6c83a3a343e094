"""From a system's chain of stages to the graph that its regimes and its cycle make."""

from dataclasses import replace

import numpy as np

from headrace.base.errors import require
from headrace.hydro.calendar import Calendar
from headrace.hydro.inflows.regime_process import InflowProcess, RegimeProcess
from headrace.model.markov import cycle
from headrace.model.problem import Problem
from headrace.model.process import Process

_LAPS = 20


def linked(chain: Problem, calendar: Calendar, process: InflowProcess) -> Problem:
    """The regimes of a stage have the very same LP, and so share a solver."""
    back_to = calendar.stages - calendar.per_year + 1 if calendar.is_cyclic else None
    if isinstance(process, RegimeProcess):
        graph = process.graph(back_to)
        stages = tuple(chain.stages[node.depth] for node in graph.nodes)
        steps = tuple(process.steps[node.depth][node.markov_state] for node in graph.nodes)
        return replace(chain, stages=stages, process=steps, graph=graph)
    if back_to is None:
        return chain
    _check_repeats(process, calendar.per_year)
    return replace(chain, graph=cycle(calendar.stages, back_to))


def _check_repeats(process: Process, year: int) -> None:
    require(
        process[-year].transition is None or process[-1].names == process[-year - 1].names,
        "the inflow process does not hand on the lags that the cycle's next lap needs: fit the "
        "model to the system that close_cycle gives. In a model of your own, the last step must "
        "have the components of the step a year before it",
    )
    # Power iteration on a lap, whose matrix may be too large for its eigenvalues.
    deviation, growth = np.sqrt(np.arange(1.0, 1 + len(process[-1].names))), []
    for _ in range(2 * _LAPS):
        for step in process[-year:]:
            if step.transition is None:
                return
            deviation = step.transition @ deviation
        growth.append(np.linalg.norm(deviation))
        if not growth[-1]:
            return
        deviation /= growth[-1]
    factor = np.exp(np.log(growth[_LAPS:]).mean())
    require(
        factor < 1 - 1e-9,
        f"this inflow model never forgets its past: a year multiplies a deviation by {factor:.3g}, "
        "so in a cycle the inflows would drift without limit",
    )
