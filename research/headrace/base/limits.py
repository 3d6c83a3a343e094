"""Sizes past which a request is refused before anything is allocated."""

from headrace.base.errors import LimitError

MAX_STAGES = 20_000
MAX_MONTHS = 2_400
MAX_NODES = 100_000
MAX_EDGES = 40_000_000
MAX_MEAN_PATH_LENGTH = 20_000
MAX_BRANCHES = 1_000_000
MAX_PIECES = 100_000
MAX_SERIES = 2_000
MAX_PATHS = 100_000_000
MAX_TREES = 100_000
MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ARCHIVE_DEPTH = 3
MAX_JSON_DEPTH = 64
MAX_ARRAY_BYTES = 8 * 2**30
MAX_EXTENSIVE_COLUMNS = 5_000_000


def check_limit(what: str, size: int, limit: int) -> None:
    """Refuse `size` above `limit`; `what` names the thing counted, such as "stages"."""
    if size > limit:
        shown = f"{size:,}" if size < 10**15 else f"about 1e{int(size.bit_length() * 0.30103)}"
        raise LimitError(f"too many {what}: {shown}, and the limit is {limit:,}")
