"""Random queries that put look-alike calls side by side, each with its rows by the oracle.

An optimizer that takes two calls for one gives a plausible number. So every call comes with twins, which differ
from it in one tree, option or constant only.
"""

import itertools
import json
import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from calls import (
    AGGREGATES,
    HIERARCHIES,
    KEYS,
    LABELS,
    MOVING,
    NUM_MEAN_M,
    PARQUET_FILES,
    PER_ROW,
    ROWS,
    TABLE,
    TREES,
    UNKNOWN,
    VAR_M,
    Call,
    Choice,
    generalize,
    marginality,
    tree_distance,
    write_files,
)

import marginality as mg


def twins(rng, makers, count):
    make, trees = rng.choice(makers), rng.choices(list(TREES), k=2)
    first = Choice(*trees, rng.choice("xy"), rng.choice([None, None, "w"]), rng.randrange(2), rng.choice([None, "g"]))
    calls = {}
    while len(calls) < count:
        call = make(first.twin(rng) if calls else first)
        calls[call.sql] = call
    return list(calls.values())


@dataclass(frozen=True)
class Source:
    """The table s, with the columns of t and a distinct i per row."""

    sql: str
    frame: pl.LazyFrame
    rows: list


ORIGINS = ["table", "scan", "subquery", "join"]


def origin(seed, has_unknown_rows):
    """The rows of t. All kinds but the first end in a row-wise filter that keeps every row which should reach it."""
    kind = ORIGINS[seed // 2 % (len(ORIGINS) if has_unknown_rows else 2)]
    if kind == "table":
        return Source("t", TABLE.lazy(), ROWS)
    t, untidy = pl.scan_parquet(PARQUET_FILES["t"]), pl.scan_parquet(PARQUET_FILES["untidy"])
    sql, frame = {
        "scan": ("t", t),
        "subquery": (
            f"(SELECT * FROM untidy WHERE x IS DISTINCT FROM '{UNKNOWN}')",
            untidy.filter(pl.col("x").ne_missing(UNKNOWN)),
        ),
        "join": (
            "(SELECT untidy.* FROM untidy JOIN t ON untidy.i = t.i)",
            untidy.join(t.select("i"), on="i", maintain_order="left"),
        ),
    }[kind]
    root, tree = LABELS[0], HIERARCHIES["p"]
    condition_sql, condition = random.Random(seed).choice(
        [
            (f"is_under(x, '{root}', 'p')", mg.is_under("x", root, tree)),
            (f"generalize(x, 'p', 0) = '{root}'", mg.generalize("x", tree, 0) == root),
            ("tree_distance(x, x, 'p') < 1", mg.tree_distance("x", "x", tree) < 1),
        ]
    )
    sql = f"(SELECT * FROM {sql} WHERE {condition_sql} OR x IS NULL)"
    return Source(sql, frame.filter(condition | pl.col("x").is_null()), ROWS)


def source(rng, origin):
    t, kind = origin.frame, rng.choice(["table", "filter", "window filter", "join", "join on calls", "union"])
    if kind in ("filter", "window filter"):
        a, b = twins(rng, [tree_distance if kind == "filter" else marginality], 2)
        pairs = zip(ROWS, a.value(ROWS), b.value(ROWS), strict=True)
        rows = [row for row, x, y in pairs if (None not in (x, y) and x > y) or row["i"] < 9]
        sql = f"SELECT i, x, y, w, g FROM (SELECT *, {a.sql} AS a, {b.sql} AS b FROM {origin.sql}) WHERE a > b OR i < 9"
        return Source(sql, t.filter((a.expr > b.expr) | (pl.col("i") < 9)), rows)
    if kind == "join":
        frame = t.drop("y").join(t.select("y", i=35 - pl.col("i")), on="i").sort("i").select(TABLE.columns)
        rows = [row | {"y": ROWS[35 - row["i"]]["y"]} for row in ROWS]
        return Source(f"SELECT a.i, a.x, b.y, a.w, a.g FROM {origin.sql} a JOIN t b ON a.i = 35 - b.i", frame, rows)
    if kind == "join on calls":
        a, b = twins(rng, [generalize], 2)
        others = set(b.value(ROWS[:9])) - {None}
        rows = [row for row, own in zip(ROWS, a.value(ROWS), strict=True) if own in others or row["i"] < 9]
        keys = t.head(9).select(key=b.expr).unique().with_columns(found=True)
        frame = t.with_columns(key=a.expr).join(keys, "key", how="left").filter(pl.col("found") | (pl.col("i") < 9))
        sql = f"""SELECT i, x, y, w, g FROM {origin.sql} a
            LEFT JOIN (SELECT DISTINCT {b.sql} AS key FROM t WHERE i < 9)
            ON {a.sql} = key WHERE key IS NOT NULL OR i < 9"""
        return Source(sql, frame.sort("i").select(TABLE.columns), rows)
    if kind == "union":
        turned = [row | {"i": row["i"] + 100, "x": row["y"]} for row in ROWS[:10]]
        frame = pl.concat([t, t.head(10).with_columns(i=pl.col("i") + 100, x="y")])
        sql = f"SELECT * FROM {origin.sql} UNION ALL SELECT i + 100, y AS x, y, w, g FROM t WHERE i < 10"
        return Source(sql, frame, ROWS + turned)
    return Source(f"SELECT * FROM {origin.sql}", t, ROWS)


def ascending(values):
    return [(value is None, value or 0) for value in values]


@dataclass(frozen=True)
class Query:
    """`sql` and `frame` take the calls to select, by name. `keys` are selected too.

    With `is_streamed`, `frame` uses `summarize` or `score`.
    """

    sql: Callable
    frame: Callable | None
    calls: dict
    keys: list
    rows: list
    is_ordered: bool


def framed(rng, rows, query):
    is_cte = rng.random() < 0.5
    return lambda calls: f"WITH s AS ({rows.sql}) {query(calls, 's')}" if is_cte else query(calls, f"({rows.sql}) s")


def select_list(calls):
    return ", ".join(f"{call.sql} AS {name}" for name, call in calls.items())


def named(rng, makers):
    calls = {call.sql: call for call in twins(rng, makers, 3) + twins(rng, makers, 2)}
    return {f"c{at}": call for at, call in enumerate(calls.values())}


def with_calls(frame, calls):
    return frame.with_columns(**{name: call.expr for name, call in calls.items()})


def scored(frame, calls):
    """One `score` for each partition key, on top of each other."""
    exprs_by_key = {}
    for name, call in calls.items():
        expr, key = call.window or (call.expr, None)
        exprs_by_key.setdefault(key, {})[name] = expr
    for key, exprs in exprs_by_key.items():
        frame = mg.score(frame, by=key, **exprs)
    return frame


def per_row_query(rng, s, makers=PER_ROW):
    calls, order = named(rng, makers), twins(rng, [tree_distance, marginality], 2) * rng.randrange(2)

    def sql(calls, table):
        return (
            f"SELECT i, {select_list(calls)} FROM {table} ORDER BY {''.join(f'{by.sql}, ' for by in order)}i LIMIT 30"
        )

    def frame(calls, is_streamed=False):
        sorting = {f"o{at}": by for at, by in enumerate(order)}
        added = (scored if is_streamed else with_calls)(s.frame, calls | sorting)
        return added.sort(*sorting, "i", nulls_last=True).select("i", *calls).head(30)

    columns = {"i": [row["i"] for row in s.rows]} | {name: call.value(s.rows) for name, call in calls.items()}
    ranks = list(zip(*(ascending(by.value(s.rows)) for by in order), columns["i"], strict=True))
    rows = [{name: own[at] for name, own in columns.items()} for at in sorted(range(len(ranks)), key=ranks.__getitem__)]
    return Query(framed(rng, s, sql), frame, calls, ["i"], rows[:30], True)


def grouped_query(rng, s, has_sets):
    calls = named(rng, AGGREGATES)
    site = Call("g", pl.col("g"), lambda rows: [row["g"] for row in rows])
    keys = rng.choice([[], [site], twins(rng, KEYS, 2), [site, *twins(rng, KEYS, 1)]])
    keys, every = {f"k{at}": key for at, key in enumerate(keys)}, [key.sql for key in keys]
    subsets = [own for size in range(len(keys) + 1) for own in itertools.combinations(range(len(keys)), size)]
    forms = [(", ".join(every), subsets[-1:])]
    if keys and has_sets:
        forms.append((f"ROLLUP({forms[0][0]})", [tuple(range(size)) for size in range(len(keys) + 1)]))
        forms.append((f"CUBE({forms[0][0]})", subsets))
        forms.append((f"GROUPING SETS ({', '.join(f'({key})' for key in every)})", [(at,) for at in range(len(keys))]))
    clause, sets = rng.choice(forms)
    having, order = (twins(rng, [VAR_M, NUM_MEAN_M], 2) * rng.randrange(2) for _ in range(2))

    def sql(calls, table):
        text = f"SELECT {select_list(keys | calls)} FROM {table}" + (f" GROUP BY {clause}" if keys else "")
        text += f" HAVING {having[0].sql} >= {having[1].sql}" if having else ""
        return text + (f" ORDER BY {', '.join([by.sql for by in order] + list(keys))}" if order else "")

    def frame(calls, is_streamed=False):
        hidden = {f"h{at}": call for at, call in enumerate(having)} | {f"o{at}": call for at, call in enumerate(order)}
        exprs = {name: call.expr for name, call in (calls | hidden).items()}
        by = {name: key.expr for name, key in keys.items()}
        if is_streamed:
            result = mg.summarize(s.frame, by=[key.alias(name) for name, key in by.items()], **exprs)
        else:
            result = s.frame.group_by(**by).agg(**exprs) if keys else s.frame.select(**exprs)
        result = result.filter(pl.col("h0") >= pl.col("h1")) if having else result
        return (result.sort("o0", "o1", *keys, nulls_last=True) if order else result).select(*keys, *calls)

    ranked, values = [], [key.value(s.rows) for key in keys.values()]
    for chosen in sets:
        groups = {}
        for at, row in enumerate(s.rows):
            key = tuple(own[at] if column in chosen else None for column, own in enumerate(values))
            groups.setdefault(key, []).append(row)
        for key, rows in groups.items():
            sides = [call.value(rows) for call in having]
            if not having or (None not in sides and sides[0] >= sides[1]):
                result = dict(zip(keys, key, strict=True)) | {name: call.value(rows) for name, call in calls.items()}
                ranked.append((ascending([by.value(rows) for by in order]) + ascending(key), result))
    rows = [row for _, row in sorted(ranked, key=lambda pair: pair[0])]
    # A null key and a subtotal's null can tie.
    is_ordered = bool(order) and len({str(rank) for rank, _ in ranked}) == len(ranked)
    return Query(framed(rng, s, sql), frame, calls, list(keys), rows, is_ordered)


def query(seed, has_sets=True, has_unknown_rows=True):
    rng = random.Random(seed)
    s = source(rng, origin(seed, has_unknown_rows))
    return grouped_query(rng, s, has_sets) if seed % 2 else per_row_query(rng, s)


def query_with_frames(seed, has_unknown_rows=True):
    rng = random.Random(seed)
    return per_row_query(rng, source(rng, origin(seed, has_unknown_rows)), MOVING)


def comparable(value, digits):
    """Numbers as floats, rounded to compare with the oracle or exact to compare bits."""
    if isinstance(value, dict):
        return {name: comparable(own, digits) for name, own in value.items()}
    if isinstance(value, list):
        return [comparable(own, digits) for own in value]
    return value if value is None or isinstance(value, str) else float(f"{float(value):.{digits}g}")


def assert_same(query, actual, expected, names, digits=17):
    rows = [
        [comparable([row[name] for name in query.keys + names], digits) for row in own] for own in (actual, expected)
    ]
    actual, expected = rows if query.is_ordered else (sorted(own, key=str) for own in rows)
    assert actual == expected, query.sql(query.calls)


def assert_right(query, names, together, alone):
    """`alone` has the rows of each call on its own."""
    assert_same(query, together, query.rows, names, digits=10)
    for name, rows in zip(names, alone, strict=True):
        assert_same(query, together, rows, [name])


def statements(query):
    return [query.sql(query.calls), *(query.sql({name: call}) for name, call in query.calls.items())]


def assert_command_is_right(cli, seeds, *arguments, make_query=query, settings=""):
    queries = [make_query(seed) for seed in seeds]
    script = ";\n".join(text for one in queries for text in statements(one))
    Path("composed.sql").write_text(settings + write_files() + script)
    results = map(json.loads, cli.output("sql", "composed.sql", "--format", "json", *arguments).splitlines())
    for one in queries:
        together, *alone = itertools.islice(results, 1 + len(one.calls))
        assert_right(one, list(one.calls), together, alone)
