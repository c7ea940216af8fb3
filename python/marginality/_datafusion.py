"""The SQL functions in Python's DataFusion."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache, wraps
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from marginality import _native
from marginality._hierarchy import Hierarchy
from marginality._registry import registered, resolve_hierarchy

if TYPE_CHECKING:
    from datafusion import SessionContext

#: The hierarchies that each context has been given so far.
_catalogs: WeakKeyDictionary[SessionContext, dict[str, _native.Tree]] = WeakKeyDictionary()
_WINDOW_FUNCTIONS = ("marginality", "coarsen", "sse_nearest", "microaggregation_group")


@cache
def _subclass_that_explains_over(context_type: Any) -> type:
    """A subclass of the same name, which answers a window function without OVER with the remedy.

    DataFusion calls it an invalid function, and its FFI has no way to plan such a call, or to word that error.
    """

    @wraps(context_type.sql)
    def sql(self: SessionContext, *arguments: Any, **options: Any) -> Any:
        try:
            return context_type.sql(self, *arguments, **options)
        except Exception as error:
            match = re.search(r"Invalid function '(?P<name>\w+)'", str(error))
            name = match["name"] if match else None
            if name in _WINDOW_FUNCTIONS:
                remedy = f"write {name}(...) OVER (), in the select list, ORDER BY or QUALIFY"
                error.args = (f"{name}: Python's DataFusion needs OVER after this function; {remedy}",)
            raise

    members = {"sql": sql, "_explains_over": True, "__module__": context_type.__module__, "__slots__": ()}
    return type(context_type.__name__, (context_type,), members)


def _import_datafusion() -> Any:
    """The datafusion package, if it has the major version that the native module was built for."""
    remedy = f"pip install 'datafusion=={_native.DATAFUSION_MAJOR}.*'"
    try:
        import datafusion
    except ImportError as error:
        raise ImportError(f"register_datafusion needs the datafusion package; {remedy}") from error

    # The capsules' layout changes between major versions, and a mismatch can crash the process.
    major_version, _, _ = datafusion.__version__.partition(".")
    if major_version != str(_native.DATAFUSION_MAJOR):
        raise ImportError(
            f"this marginality works with datafusion {_native.DATAFUSION_MAJOR}, "
            f"but {datafusion.__version__} is installed; {remedy}"
        )
    return datafusion


def register_datafusion(ctx: SessionContext, hierarchies: Mapping[str, Hierarchy] | None = None) -> None:
    """Give a `datafusion.SessionContext` every SQL function, with these hierarchies or else the registered ones.

    A later call adds to the hierarchies of an earlier one. It needs the extra `marginality[datafusion]`.
    Here the window functions need their `OVER ()`.

    Args:
        ctx: The session that gets the functions.
        hierarchies: Maps the names that queries will use to their hierarchies. By default they are those from
            `register_hierarchy`.

    Examples:
        >>> from datafusion import SessionContext
        >>> ctx = SessionContext()
        >>> mg.register_datafusion(ctx, {"icd": h})
        >>> _ = ctx.from_arrow(df, "visits")
        >>> ctx.sql("SELECT var_m(x, 'icd') AS v FROM visits").to_pydict()
        {'v': [12.0]}
    """
    datafusion = _import_datafusion()
    if not isinstance(ctx, datafusion.SessionContext):
        raise TypeError(f"register_datafusion: expected a datafusion.SessionContext, but found {type(ctx).__name__}")
    if hierarchies is None:
        hierarchies = registered

    new_trees = {
        name: resolve_hierarchy("register_datafusion", name, hierarchy)._tree for name, hierarchy in hierarchies.items()
    }
    catalog = _catalogs.setdefault(ctx, {})
    catalog.update(new_trees)

    functions = _native.sql_functions(catalog)
    for capsule in functions["aggregates"]:
        ctx.register_udaf(datafusion.AggregateUDF.from_pycapsule(capsule))
    for capsule in functions["windows"]:
        ctx.register_udwf(datafusion.WindowUDF.from_pycapsule(capsule))
    for capsule in functions["scalars"]:
        ctx.register_udf(datafusion.ScalarUDF.from_pycapsule(capsule))

    if not hasattr(ctx, "_explains_over"):
        context_type: Any = type(ctx)
        ctx.__class__ = _subclass_that_explains_over(context_type)
