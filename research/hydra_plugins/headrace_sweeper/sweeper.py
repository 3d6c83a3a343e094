"""Hydra imports this file in every application, so it stays a shell around `headrace.app.sweep`."""

from typing import Any

from hydra._internal.core_plugins import basic_sweeper


class HeadraceSweeper(basic_sweeper.BasicSweeper):
    """The basic sweeper, with studies, a parent run in MLflow, restarts and an exit status."""

    def sweep(self, arguments: list[str]) -> Any:
        from headrace.app.sweep.launch import run_sweep

        raise SystemExit(run_sweep(self, self._parse_config() + arguments))
