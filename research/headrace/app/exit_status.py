"""The one place where an error becomes a message and an exit status."""

import os
import re
import signal
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hydra.errors import ConfigCompositionException, HydraException, MissingConfigException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException
from yaml import YAMLError

from headrace.app.signals import Interrupted, handling_signals, interrupt_now
from headrace.base.errors import HeadraceError
from headrace.base.waiting import listening
from headrace.parallel.garbage import collect_less
from headrace.parallel.launch import launched_rank
from headrace.tracking.console import complain
from headrace.tracking.screen import forgiving_output
from headrace.tracking.store import brief_problem

FAILURE, MISTAKE, SIGNALLED = 1, 2, 128
KILLED = "as happens when the system runs out of memory or a scheduler's limit is reached"

Work = Callable[[], int | None]


class Failure(Exception):
    """Work broke off through no mistake of the user's; the message says all there is to say."""


def exit_status(command: Work) -> int:
    """The status of a whole process, which a signal may end."""
    # Hydra would print its errors itself and exit with status 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    collect_less()
    try:
        with handling_signals(interrupt_now):
            return status_of(command)
    except SystemExit as ending:
        if ending.code is None or isinstance(ending.code, int):
            return ending.code or 0
        raise
    except Interrupted as interruption:
        return SIGNALLED + interruption.args[0]
    except KeyboardInterrupt:
        return SIGNALLED + signal.SIGINT


def status_of(work: Work) -> int:
    """The status of a command or of one job, whose error is told once, by rank 0."""
    with forgiving_output(), listening(_say_task):
        try:
            return work() or 0
        except Exception as error:
            is_failure = isinstance(error, Failure | MemoryError)
            if not (is_failure or _is_mistake(error)):
                raise
            if launched_rank() == 0:
                complain(message_of(error))
            return FAILURE if is_failure else MISTAKE


def message_of(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return (
            f"out of memory{f' ({error})' * bool(str(error))}. Use fewer branches, paths, stages "
            "or ranks on this machine, or remove cuts with cuts=active"
        )
    return str(error) if isinstance(error, HeadraceError | Failure) else _shortened(error)


def _say_task(task: str) -> None:
    if launched_rank() == 0:
        print(f"{task} ...", flush=True)


@contextmanager
def mlflow_errors(uri: str) -> Iterator[None]:
    """End with status 1 and one line, free of credentials, if the store fails."""
    try:
        yield
    except Exception as error:
        if type(error).__module__.partition(".")[0] not in ("mlflow", "requests", "sqlalchemy"):
            raise
        problem = brief_problem(error, uri)
        raise Failure(f"MLflow could not be reached or refused: {problem}") from None


def _is_mistake(error: Exception) -> bool:
    kinds = HeadraceError | HydraException | OmegaConfBaseException | YAMLError | OSError
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_from_hydra = frame.f_globals["__name__"].startswith("hydra.")
    return isinstance(error, kinds) or (is_from_hydra and isinstance(error, ValueError))


def _shortened(error: Exception) -> str:
    """Hydra's message without its search path, and without advice that would hide a typo."""
    cause = error.__cause__
    if isinstance(error, MissingConfigException) and error.options:
        group, _, option = str(error.missing_cfg_file).rpartition("/")
        return f"{group} must be one of {', '.join(error.options)}, not {option!r}"
    text = str(error).partition("Config search path:")[0].strip() or str(cause)
    is_unknown = isinstance(cause, ConfigAttributeError | ConfigKeyError)
    if is_unknown and isinstance(error, ConfigCompositionException):
        key = "".join(re.findall(r"'.*?'", text)[:1])  # the cause knows only its first wrong part
        return f"there is no key {key} with these options; add --help to list the keys"
    return text
