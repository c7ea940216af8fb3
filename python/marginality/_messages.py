"""Users' values in messages, which stay short whatever those hold."""

from collections.abc import Iterable

_MOST_CHARS = 300


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= _MOST_CHARS else text[:_MOST_CHARS] + "…"


def listed(names: Iterable[object]) -> str:
    text = ", ".join(map(repr, names)) or "none"
    return text if len(text) <= _MOST_CHARS else text[:_MOST_CHARS].rpartition(", ")[0] + ", …"
