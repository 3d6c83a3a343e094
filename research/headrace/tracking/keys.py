"""The names that a run's metrics, params and tags have in MLflow."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable


def mlflow_key(name: str) -> str:
    """`name` with the characters that MLflow refuses in keys replaced."""
    key = re.sub(r"[^\w\-. /]", "_", name)[:250]
    return re.sub(r"^[./]|/$|(?<=/)[./]", "_", key)


class Keys(dict[str, str]):
    """A key of its own for each name, even for `cap[SE]` and `cap(SE)`.

    A key never changes once it is given, so the journal's order decides, however it is sent.
    """

    def add(self, names: Iterable[str]) -> dict[str, str]:
        """Take the names of one line of the journal. Returns those that collided, by their key."""
        new = {name: mlflow_key(name) for name in names if name not in self}
        if not new:
            return {}
        taken = set(self.values())
        wanted = Counter(new.values())
        collided = {}
        for name, key in new.items():
            if key in taken or (wanted[key] > 1 and key != name):
                digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
                key = f"{key[:200]}-{digest[:8]}"
                collided[key] = name
            self[name] = key
        return collided
