"""Users' values in messages, which stay short whatever those hold."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_MAX_CHARS = 300


def brief(value: object) -> str:
    """The `repr` of a value, cut off if it is long."""
    text = repr(value)
    return text if len(text) <= _MAX_CHARS else text[:_MAX_CHARS] + "…"


def brief_list(names: Iterable[object]) -> str:
    """Names with commas between them. A long list is cut off after a whole name."""
    text = ", ".join(map(repr, names)) or "none"
    if len(text) <= _MAX_CHARS:
        return text
    whole_names, _, _ = text[:_MAX_CHARS].rpartition(", ")
    return whole_names + ", …"


@contextmanager
def errors_in(function: str) -> Iterator[None]:
    """Puts the function's name in front of a ValueError, such as the core's, unless it is there already."""
    prefix = f"{function}: "
    try:
        yield
    except ValueError as error:
        raise ValueError(prefix + str(error).removeprefix(prefix)) from None
