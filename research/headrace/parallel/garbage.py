"""Keep Python's cycle collector from slowing a command's start and end."""

import atexit
import gc


def collect_less() -> None:
    """Importing SciPy, Numba or MLflow makes many lasting objects, which it would keep scanning."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
