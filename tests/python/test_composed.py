"""Composed queries against the oracle, and against the same calls run one at a time."""

import os
import re

import calls
import composed
import polars as pl
import pytest
from conftest import sql_context

SEEDS = int(os.environ.get("MARGINALITY_QUERY_SEEDS", 60))


@pytest.mark.parametrize("limit", [[], ["--memory-limit", "1G"]], ids=["free", "limited"])
@pytest.mark.parametrize("first", range(0, SEEDS, 20))
def test_sql(cli, first, limit):
    composed.assert_command_is_right(cli, range(first, first + 20), *limit)


@pytest.mark.parametrize("first", range(0, SEEDS, 20))
def test_sql_with_spools_on_disk(cli, first):
    # The limit leaves a spool less than one batch, and a sort must not set aside more than all of it.
    limit, settings = ["--memory-limit", "4M"], "SET datafusion.execution.sort_spill_reservation_bytes = 0;"
    seeds = range(first, first + 20)
    composed.assert_command_is_right(cli, seeds, *limit, settings=settings)

    analyses = "".join(f"EXPLAIN ANALYZE {composed.statements(composed.query(seed))[0]};" for seed in seeds)
    plans = cli.output("sql", *limit, "-c", settings + calls.write_files() + analyses)
    assert "rows=read twice" in plans and re.search(r"rows=spooled.*spill_count=[1-9]", plans)


@pytest.mark.parametrize("first", range(0, SEEDS, 20))
def test_sql_with_frames(cli, first):
    composed.assert_command_is_right(cli, range(first, first + 20), make_query=composed.query_with_frames)


@pytest.mark.parametrize("make_query", [composed.query, composed.query_with_frames])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_sql_across_the_ffi(seed, make_query):
    # No rule can be added there to hold a call behind a filter or a join.
    query = make_query(seed, has_unknown_rows=False)
    ctx = sql_context(calls.TABLE, calls.HIERARCHIES, batch_rows=7)
    together, *alone = (ctx.sql(text).to_pylist() for text in composed.statements(query))
    composed.assert_right(query, list(query.calls), together, alone)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_polars(seed):
    query = composed.query(seed, has_sets=False)
    calls = {name: call for name, call in query.calls.items() if call.expr is not None}
    if not calls:
        pytest.skip("these calls exist in SQL alone")
    alone = [query.frame({name: call}).collect().to_dicts() for name, call in calls.items()]
    for engine in ("in-memory", "streaming"):
        for optimizations in (pl.QueryOptFlags(), pl.QueryOptFlags.none()):
            together = query.frame(calls).collect(engine=engine, optimizations=optimizations).to_dicts()
            composed.assert_right(query, list(calls), together, alone)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_summarize_and_score(seed):
    query = composed.query(seed, has_sets=False)
    is_refused = re.compile("FILTER|microaggregation_group").search
    calls = {name: call for name, call in query.calls.items() if call.expr is not None and not is_refused(call.sql)}
    if not calls:
        pytest.skip("none of these calls can be streamed in Polars")
    alone = [query.frame({name: call}).collect().to_dicts() for name, call in calls.items()]
    for engine in ("in-memory", "streaming"):
        together = query.frame(calls, is_streamed=True).collect(engine=engine).to_dicts()
        composed.assert_right(query, list(calls), together, alone)


SHORT_FORMS = [
    "SELECT var_m({p}) a, var_m({q}) b FROM s",
    "SELECT marginality({p}) OVER () a, marginality({q}) OVER () b FROM s ORDER BY i",
    "SELECT g, mean_m({p}) a, mean_m({q}) b FROM s GROUP BY ROLLUP(g) ORDER BY g",
]
SCALAR_SHORT_FORMS = [
    "SELECT i FROM s ORDER BY generalize({p}, 1), generalize({q}, 1), i",
    "SELECT count(*) n FROM s GROUP BY CUBE(generalize({p}, 1), generalize({q}, 1)) ORDER BY n",
    "SELECT i FROM s WHERE generalize({p}, 1) <> generalize({q}, 1) ORDER BY i",
    "SELECT count(DISTINCT generalize({p}, 2)) a, count(DISTINCT generalize({q}, 2)) b FROM s",
]


@pytest.mark.parametrize("query", SHORT_FORMS + SCALAR_SHORT_FORMS)
def test_one_column_under_two_names(cli, query):
    aliased, tables = "WITH s AS (SELECT *, x AS p, x AS q FROM t) ", calls.write_files()
    short, named = (aliased + query.format(p=p, q=q) for p, q in [("p", "q"), ("x, 'p'", "x, 'q'")])
    ctx = sql_context(calls.TABLE, calls.HIERARCHIES)
    expected = ctx.sql(named).to_pylist()
    assert cli.rows(tables + short) == cli.rows(tables + named) == expected
    assert query in SCALAR_SHORT_FORMS or ctx.sql(short).to_pylist() == expected
