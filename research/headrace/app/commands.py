"""What all the commands share: a user's mistake is a short message and status 2."""

import os
import re
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from headrace.app.signals import Interrupted, handling_signals, interrupt_now
from headrace.model.errors import HeadraceError
from headrace.parallel.garbage import collect_less
from headrace.tracking.console import complain
from headrace.tracking.store import brief_problem

FAILURE, MISTAKE = 1, 2


def use_working_folder() -> None:
    """Let a `_target_` name a module in the folder that the command was started from."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def exit_status(command: Callable[[], int | None], is_speaker: bool = True) -> int:
    # Hydra would print its errors itself and exit with status 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    collect_less()
    try:
        with handling_signals(interrupt_now):
            return command() or 0
    except SystemExit as ending:
        if ending.code is None or isinstance(ending.code, int):
            return ending.code or 0
        raise
    except Interrupted as interruption:
        return interruption.status
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception as error:
        if not _is_mistake(error):
            raise
        if is_speaker:
            complain(str(error) if isinstance(error, HeadraceError) else _shortened(error))
        return MISTAKE


@contextmanager
def mlflow_errors(uri: str) -> Iterator[None]:
    """End with status 1 and one line, free of credentials, if the store fails."""
    try:
        yield
    except Exception as error:
        if type(error).__module__.partition(".")[0] not in ("mlflow", "requests", "sqlalchemy"):
            raise
        complain(f"MLflow could not be reached or refused: {brief_problem(error, uri)}")
        raise SystemExit(FAILURE) from None


def _is_mistake(error: Exception) -> bool:
    kinds = HeadraceError | HydraException | OmegaConfBaseException | YAMLError | OSError
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_from_hydra = frame.f_globals["__name__"].startswith("hydra.")
    return isinstance(error, kinds) or (is_from_hydra and isinstance(error, ValueError))


def _shortened(error: Exception) -> str:
    """Hydra's message without its search path, and without advice that would hide a typo."""
    text = str(error).partition("Config search path:")[0].strip() or str(error.__cause__)
    if unknown := re.match(r"Could not override '(.*?)'\.\s*(To append|No match)", text):
        return f"there is no key {unknown[1]!r} with these options; add --help to list the keys"
    if missing := re.search(
        r"Could not find '(.*)/(.*?)'\s*Available options in .*?:(.*)", text, re.S
    ):
        return f"{missing[1]} must be one of {', '.join(missing[3].split())}, not {missing[2]!r}"
    return text
