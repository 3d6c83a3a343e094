"""What the steps of a job share."""

from dataclasses import dataclass

from headrace.app.config.cases import Case
from headrace.app.config.job import Job
from headrace.app.config.settings import Settings
from headrace.app.job.outputs import Outputs
from headrace.app.signals import StopRequest
from headrace.parallel.communicator import Communicator


@dataclass(frozen=True)
class Context:
    job: Job
    settings: Settings
    case: Case
    communicator: Communicator
    stop: StopRequest
    outputs: Outputs | None = None  # on rank 0 alone, once the job has passed its checks

    @property
    def title(self) -> str:
        return self.job.choices.get("case", "case") + " (synthetic data)" * self.case.is_synthetic

    def progress(self, task: str, done: int, total: int, detail: str = "") -> None:
        """Show it; this is also a safe point to stop at."""
        if self.outputs:
            self.outputs.console.progress(task, done, total, detail)
        self.stop.honour()
