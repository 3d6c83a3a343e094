"""A sweep's parent run in MLflow."""

from pathlib import Path

from headrace.app.config.options import TrackingOptions
from headrace.tracking import run_folder as files
from headrace.tracking.console import complain
from headrace.tracking.sweep_folder import Plan
from headrace.tracking.tracker import Tracker
from headrace.tracking.upload import SWEEP_TAG


def record_parent(folder: Path, plan: Plan, tracking: TrackingOptions, status: str) -> None:
    """The first call also creates the store, before parallel jobs could race to."""
    tracker = Tracker(folder, plan["parent"], tracking.enabled)
    tracker.tags({SWEEP_TAG: plan["study"] or "custom", "mlflow.source.name": "headrace"})
    tracker.params({"jobs": str(len(plan["jobs"])), "arguments": " ".join(plan["arguments"])})
    tracker.artifact(files.SWEEP)
    if status in ("FINISHED", "FAILED") and tracking.enabled and tracking.plots:
        for name in _summarise(folder):
            tracker.artifact(name)
    if (warning := tracker.finish(status)) and status != "RUNNING":
        complain(warning, "warning")


def _summarise(folder: Path) -> list[str]:
    """Write the sweep's table and main figure, and name their files."""
    try:
        from headrace.reporting.summary import write_summary  # loads Matplotlib

        return write_summary(folder)
    except Exception as error:  # the jobs' results are worth more than their summary
        complain(f"the sweep has no summary ({type(error).__name__}: {error})", "warning")
        return []
