"""The SQL functions in Python's DataFusion."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache, wraps
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from marginality import _native
from marginality._hierarchy import Hierarchy
from marginality._registry import registered, resolved

if TYPE_CHECKING:
    from datafusion import SessionContext

_catalogs: WeakKeyDictionary[SessionContext, dict[str, _native.Tree]] = WeakKeyDictionary()
_WINDOW_FUNCTIONS = ("marginality", "coarsen", "microaggregation_group")


@cache
def _explaining_over(context_type: Any) -> type:
    """The same class, but that a window function without OVER is answered with the remedy.

    DataFusion calls it an invalid function, and its FFI has no way to plan such a call, or to word that error.
    """

    @wraps(context_type.sql)
    def sql(self: SessionContext, *arguments: Any, **options: Any) -> Any:
        try:
            return context_type.sql(self, *arguments, **options)
        except Exception as error:
            invalid = re.search(r"Invalid function '(\w+)'", str(error))
            if invalid and (name := invalid[1]) in _WINDOW_FUNCTIONS:
                remedy = f"write {name}(...) OVER (), in the select list, ORDER BY or QUALIFY"
                error.args = (f"{name}: Python's DataFusion needs OVER after this function; {remedy}",)
            raise

    members = {"sql": sql, "_explains_over": True, "__module__": context_type.__module__, "__slots__": ()}
    return type(context_type.__name__, (context_type,), members)


def register_datafusion(ctx: SessionContext, hierarchies: Mapping[str, Hierarchy] | None = None) -> None:
    """Give a `datafusion.SessionContext` every SQL function, with these hierarchies or else the registered ones.

    A later call adds to the hierarchies of an earlier one. It needs the extra `marginality[datafusion]`.
    Here the window functions need their `OVER ()`.

    >>> from datafusion import SessionContext
    >>> ctx = SessionContext()
    >>> mg.register_datafusion(ctx, {"icd": h})
    >>> _ = ctx.from_arrow(df, "visits")
    >>> ctx.sql("SELECT var_m(x, 'icd') AS v FROM visits").to_pydict()
    {'v': [12.0]}
    """
    remedy = f"pip install 'datafusion=={_native.DATAFUSION_MAJOR}.*'"
    try:
        import datafusion
    except ImportError as error:
        raise ImportError(f"register_datafusion needs the datafusion package; {remedy}") from error
    # The capsules' layout changes between major versions, and a mismatch can crash the process.
    if datafusion.__version__.partition(".")[0] != str(_native.DATAFUSION_MAJOR):
        raise ImportError(
            f"this marginality works with datafusion {_native.DATAFUSION_MAJOR}, "
            f"but {datafusion.__version__} is installed; {remedy}"
        )
    if not isinstance(ctx, datafusion.SessionContext):
        raise TypeError(f"register_datafusion: expected a datafusion.SessionContext, but found {type(ctx).__name__}")
    named = registered if hierarchies is None else hierarchies
    catalog = _catalogs.setdefault(ctx, {})
    catalog.update({name: resolved("register_datafusion", name, one)._tree for name, one in named.items()})
    adopters: dict[str, tuple[Any, Any]] = {
        "aggregate": (datafusion.AggregateUDF, ctx.register_udaf),
        "window": (datafusion.WindowUDF, ctx.register_udwf),
        "scalar": (datafusion.ScalarUDF, ctx.register_udf),
    }
    for kind, capsule in _native.sql_functions(catalog):
        function_type, register = adopters[kind]
        register(function_type.from_pycapsule(capsule))
    if not hasattr(ctx, "_explains_over"):
        ctx.__class__ = _explaining_over(type(ctx))
