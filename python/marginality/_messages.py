"""Users' values in messages, which stay short whatever those hold."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_MOST_CHARS = 300


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= _MOST_CHARS else text[:_MOST_CHARS] + "…"


def listed(names: Iterable[object]) -> str:
    text = ", ".join(map(repr, names)) or "none"
    return text if len(text) <= _MOST_CHARS else text[:_MOST_CHARS].rpartition(", ")[0] + ", …"


@contextmanager
def named(function: str) -> Iterator[None]:
    """Puts the function in front of the core's errors."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{function}: {str(error).removeprefix(f'{function}: ')}") from None
