"""Put each iteration before the stopping and watched rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import StrategyError
from headrace.parallel.communicator import Communicator
from headrace.sddp.records import Iteration, Progress
from headrace.sddp.state import copied
from headrace.sddp.strategies.stopping import (
    Stopping,
    StoppingRule,
    Verdict,
    name_rules,
    stop_reason,
)


class Referee:
    """Writes the rules' verdicts into the last record of `history`.

    Attributes
    ----------
    reason
        The names of the rules that stop the training, if any do.
    memory_before
        The rules' memory before the last record, which other rules may judge again.
    """

    def __init__(
        self,
        stopping: Stopping,
        watch: Sequence[StoppingRule],
        history: list[Iteration],
        reference_costs: Callable[[int], Floats],
        reference_outputs: Callable[[str, int | None, int], pd.DataFrame],
        communicator: Communicator,
    ) -> None:
        self._communicator = communicator
        self._watch, self._history = watch, history
        self.progress = Progress(history, {}, reference_costs, reference_outputs)
        self.memory_before: Mapping[str, Floats] = {}
        self.stop_by(stopping)

    def stop_by(self, stopping: Stopping) -> None:
        self.stopping, self._rules = stopping, name_rules(stopping, *self._watch)
        self.judge_again(self.memory_before)

    def judge_again(self, memory: Mapping[str, Floats]) -> None:
        self.progress.memory.clear()
        self.progress.memory.update(copied(memory))
        self.memory_before = memory
        self.reason: str | None = None
        if self._history:
            self.judge()

    def judge(self) -> None:
        self.memory_before = copied(self.progress.memory)
        verdicts = {name: _checked(rule, self.progress) for name, rule in self._rules.items()}
        verdicts = self._communicator.agreed(verdicts)
        statistics = {
            f"{name}/{key}": value
            for name, verdict in verdicts.items()
            for key, value in verdict.statistics.items()
        }
        fired = {name: self._rules[name] for name, verdict in verdicts.items() if verdict.stop}
        self._history[-1] = replace(self._history[-1], statistics=statistics, fired=tuple(fired))
        self.reason = stop_reason(self.stopping, fired)


def _checked(rule: StoppingRule, progress: Progress) -> Verdict:
    verdict = rule.check(progress)
    try:
        statistics = {key: float(value) for key, value in verdict.statistics.items()}
        return Verdict(bool(verdict.stop), statistics)
    except (AttributeError, TypeError, ValueError):
        what = f"must return a Verdict with a bool and a dict of numbers, not {verdict!r}"
        raise StrategyError(rule, what) from None
