"""Random queries that put look-alike calls side by side, each with its rows by the oracle.

An optimizer that takes two calls for one gives a plausible number. So every call comes with twins, which differ
from it in one tree, option or constant only.
"""

import itertools
import json
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import oracle
import polars as pl

import marginality as mg

SHAPE = oracle.random_tree(5, 12)
LABELS = [f"n{label}" for label in SHAPE]


@dataclass(frozen=True)
class Tree:
    nodes: dict
    options: dict

    @property
    def is_flat(self):
        return self.nodes is FLAT

    def hierarchy(self):
        return (
            mg.Hierarchy.flat() if self.is_flat else mg.Hierarchy.from_edges(oracle.edges(self.nodes), **self.options)
        )

    def full(self):
        return self.options.get("edge_weights") or oracle.halving(max(map(len, self.nodes.values())))

    def lengths(self):
        return self.full() if self.options.keys() & {"depth", "edge_weights"} else None

    def values(self, rows, column):
        return [row[column] if row[column] in self.nodes else None for row in rows]

    def sample(self, rows, column, weight=None, lengths=None):
        weights = weight and [row[weight] for row in rows]
        return oracle.Sample(self.nodes, self.values(rows, column), weights, lengths or self.lengths())


def relabelled(labels):
    names = dict(zip(SHAPE, labels, strict=True))
    return {names[label]: tuple(names[step] for step in path) for label, path in SHAPE.items()}


FLAT = {"*": (), **{label: (label,) for label in LABELS}}
P, Q = relabelled(LABELS), relabelled([LABELS[0], *random.Random(0).sample(LABELS[1:], 11)])
DEPTH = max(map(len, SHAPE.values()))
TREES = {
    "p": Tree(P, {}),
    "q": Tree(Q, {}),
    "p_full": Tree(P, {"depth": "full"}),
    "p_even": Tree(P, {"edge_weights": [1] * DEPTH}),
    "p_rising": Tree(P, {"edge_weights": [0.5 + level for level in range(DEPTH)]}),
    "p_lenient": Tree(relabelled([*LABELS[:-1], "other"]), {"unknown": "null"}),
    "flat": Tree(FLAT, {}),
}
HIERARCHIES = {name: tree.hierarchy() for name, tree in TREES.items()}
LEVELS = [[0, 1, 2], [1, 0, 2]]


def table():
    rng = random.Random(1)
    columns = {name: rng.choices([*LABELS, None], k=36) for name in "xy"}
    return pl.DataFrame({"i": range(36), **columns, "w": rng.choices([0, 1, 2, 5], k=36), "g": [0, 1, 2] * 12})


TABLE = table()
ROWS = TABLE.to_dicts()


def write_files():
    """The table and the trees, in the current folder; gives the statements that declare them."""
    TABLE.write_parquet("t.parquet", row_group_size=7)
    script = f"CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{Path('t.parquet').resolve()}';"
    for name, tree in TREES.items():
        if not tree.is_flat:
            HIERARCHIES[name].write(f"{name}.csv")
            options = ", ".join(f"{key} '{value}'" for key, value in {"format": "edges", **tree.options}.items())
            script += f"CREATE EXTERNAL TABLE {name} STORED AS HIERARCHY LOCATION '{name}.csv' OPTIONS ({options});"
    return script


@dataclass(frozen=True)
class Call:
    """`value` takes all rows and gives a value for each, or takes a group and gives its one value."""

    sql: str
    expr: pl.Expr | None
    value: Callable


@dataclass(frozen=True)
class Choice:
    tree: str
    other: str
    column: str
    weight: str | None
    constant: int
    partition: str | None

    def twin(self, rng):
        field, values = rng.choice(
            [("tree", TREES)] * 3 + [("other", TREES), ("constant", [0, 1]), ("weight", ["w", None])]
        )
        return replace(self, **{field: rng.choice([value for value in values if value != getattr(self, field)])})

    @property
    def tail(self):
        return f", {self.weight}" if self.weight else ""


def of_one_column(name):
    def call(c):
        tree = TREES[c.tree]

        def value(rows):
            sample = tree.sample(rows, c.column, c.weight)
            if name == "marginality_table":
                entries = [{"value": x, "count": sample.counts[x], "marginality": sample.m[x]} for x in sample.ranked()]
                return entries or None
            return (
                sample.var_h(DEPTH if "depth" in tree.options else None) if name == "var_h" else getattr(sample, name)()
            )

        expr = getattr(mg, name)(c.column, HIERARCHIES[c.tree], weight=c.weight)
        return Call(f"{name}({c.column}, '{c.tree}'{c.tail})", expr, value)

    # The digits of a flat hierarchy depend on how many values it has, which the oracle's stand-in does not know.
    return lambda c: call(replace(c, tree="p") if name == "var_h" and c.tree == "flat" else c)


def of_two_columns(name):
    def call(c):
        def value(rows):
            a, b = TREES[c.tree], TREES[c.other]
            rows = [row for row in rows if row["x"] in a.nodes and row["y"] in b.nodes and row.get(c.weight, 1)]
            x, y = a.sample(rows, "x", c.weight), b.sample(rows, "y", c.weight)
            if not rows:
                return None
            covar = math.fsum(row.get(c.weight, 1) * math.sqrt(x.m[row["x"]] * y.m[row["y"]]) for row in rows) / x.n
            corr = covar / math.sqrt(x.var_m() * y.var_m()) if x.var_m() and y.var_m() else None
            return {"covar_m": covar, "corr_m": corr, "covar_matrix_m": [[x.var_m(), covar], [covar, y.var_m()]]}[name]

        trees = HIERARCHIES[c.tree], HIERARCHIES[c.other]
        expr = None if name == "covar_matrix_m" else getattr(mg, name)("x", "y", *trees, weight=c.weight)
        return Call(f"{name}(x, y, '{c.tree}', '{c.other}'{c.tail})", expr, value)

    return call


def scale(c):
    def value(rows):
        sample = TREES[c.tree].sample(rows, c.column, lengths=TREES[c.tree].full())
        return (sample.diversity_m() or 0 if c.constant else sample.var_m()) if sample.n else None

    return Call(f"sse{'_balanced' * c.constant}_scale({c.column}, '{c.tree}')['scale']", None, value)


def filtered(c):
    call, tree = VAR_M(c), HIERARCHIES[c.tree]
    kept = pl.col("i") % 2 == c.constant
    expr = mg.var_m(pl.col(c.column).filter(kept), tree, weight=c.weight and pl.col(c.weight).filter(kept))
    sql = f"{call.sql} FILTER (WHERE i % 2 = {c.constant})"
    return Call(sql, expr, lambda rows: call.value([row for row in rows if row["i"] % 2 == c.constant]))


VAR_M, NUM_MEAN_M = of_one_column("var_m"), of_one_column("num_mean_m")
PLAIN = [VAR_M, NUM_MEAN_M, *map(of_one_column, ["diversity_m", "mean_m", "var_h", "marginality_table"])]
PLAIN += map(of_two_columns, ["covar_m", "corr_m", "covar_matrix_m"])
AGGREGATES = [*PLAIN, scale, filtered]


def generalize(c):
    tree, depth = TREES[c.tree], 1 + c.constant

    def value(rows):
        return [x and (next(iter(tree.nodes)), *tree.nodes[x][:depth])[-1] for x in tree.values(rows, c.column)]

    expr = mg.generalize(c.column, HIERARCHIES[c.tree], depth)
    return Call(f"generalize({c.column}, '{c.tree}', {depth})", expr, value)


def tree_distance(c):
    tree = TREES[c.tree]

    def value(rows):
        pairs = zip(tree.values(rows, "x"), tree.values(rows, "y"), strict=True)
        return [x and y and oracle.distance(tree.nodes[x], tree.nodes[y], tree.full()) for x, y in pairs]

    return Call(f"tree_distance(x, y, '{c.tree}')", mg.tree_distance("x", "y", HIERARCHIES[c.tree]), value)


def against(c):
    tree, h = TREES[c.tree], HIERARCHIES[c.tree]
    stored, sample = TABLE.select(mg.marginality_table("y", h, weight=c.weight)), tree.sample(ROWS, "y", c.weight)
    sql = f"marginality_against(x, (SELECT pack_sample(y, '{c.tree}'{c.tail}) FROM t), '{c.tree}')"
    expr = mg.marginality_against("x", stored, h)
    return Call(sql, expr, lambda rows: [x and sample.score(x) for x in tree.values(rows, "x")])


def sse_distance(c):
    tree, levels = TREES[c.tree], LEVELS[c.constant]
    of_tree = oracle.share_function(tree.nodes, tree.values(ROWS, "x"), balanced=False, lengths=tree.full())
    of_levels = oracle.share_function(levels, TABLE["g"], balanced=False)

    def value(rows):
        pairs = zip(tree.values(rows, "x"), tree.values(rows, "y"), rows, strict=True)
        return [x and y and math.sqrt(of_tree(x, y) + of_levels(row["g"], 2)) for x, y, row in pairs]

    sql = f"""sse_distance(x, y, (SELECT sse_scale(x, '{c.tree}') FROM t), '{c.tree}',
        g, 2, (SELECT sse_scale(g, {levels}) FROM t), {levels})"""
    metric = mg.SseMetric.fit(TABLE, {"x": HIERARCHIES[c.tree], "g": levels})
    return Call(sql, metric.distance({"x": "x", "g": "g"}, {"x": "y", "g": 2}), value)


def over(c, call, of_part):
    def value(rows):
        keys = {row.get(c.partition) for row in rows}
        parts = {key: of_part([row for row in rows if row.get(c.partition) == key]) for key in keys}
        return [parts[row.get(c.partition)](row) for row in rows]

    expr = call.expr.over(c.partition) if c.partition and call.expr is not None else call.expr
    return Call(f"{call.sql} OVER ({'PARTITION BY g' if c.partition else ''})", expr, value)


def marginality(c):
    def of_part(rows):
        sample = TREES[c.tree].sample(rows, c.column, c.weight)
        return lambda row: sample.m.get(row[c.column]) if row.get(c.weight, 1) else None

    expr = mg.marginality(c.column, HIERARCHIES[c.tree], weight=c.weight)
    return over(c, Call(f"marginality({c.column}, '{c.tree}'{c.tail})", expr, None), of_part)


def as_window(aggregate):
    def call(c):
        def of_part(rows):
            value = own.value(rows)
            return lambda row: value

        return over(c, own := aggregate(c), of_part)

    return call


def microaggregation_group(c):
    """No formula gives the groups, so here the expected ones are those of a call on its own."""
    k = 2 + c.constant
    expr = mg.microaggregation_group({c.column: HIERARCHIES[c.tree], "i": "numeric"}, k)

    def value(rows):
        ordered = sorted(rows, key=lambda row: row["i"])
        groups = pl.DataFrame(ordered, TABLE.schema).select("i", expr)
        assert groups["group"].unique_counts().min() >= k
        return [dict(groups.rows())[row["i"]] for row in rows]

    return Call(f"microaggregation_group({k}, {c.column}, '{c.tree}', i, 'numeric') OVER (ORDER BY i)", expr, value)


KEYS = [generalize, tree_distance]
PER_ROW = [*KEYS, against, sse_distance, marginality, marginality, microaggregation_group]
PER_ROW += [as_window(aggregate) for aggregate in (PLAIN[0], PLAIN[3], PLAIN[6])]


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


def source(rng):
    t, kind = TABLE.lazy(), rng.choice(["table", "filter", "window filter", "join", "join on calls", "union"])
    if kind in ("filter", "window filter"):
        a, b = twins(rng, [tree_distance if kind == "filter" else marginality], 2)
        pairs = zip(ROWS, a.value(ROWS), b.value(ROWS), strict=True)
        rows = [row for row, x, y in pairs if (None not in (x, y) and x > y) or row["i"] < 9]
        sql = f"SELECT i, x, y, w, g FROM (SELECT *, {a.sql} AS a, {b.sql} AS b FROM t) WHERE a > b OR i < 9"
        return Source(sql, t.filter((a.expr > b.expr) | (pl.col("i") < 9)), rows)
    if kind == "join":
        frame = t.drop("y").join(t.select("y", i=35 - pl.col("i")), on="i").sort("i").select(TABLE.columns)
        rows = [row | {"y": ROWS[35 - row["i"]]["y"]} for row in ROWS]
        return Source("SELECT a.i, a.x, b.y, a.w, a.g FROM t a JOIN t b ON a.i = 35 - b.i", frame, rows)
    if kind == "join on calls":
        a, b = twins(rng, [generalize], 2)
        others = set(b.value(ROWS[:9])) - {None}
        rows = [row for row, own in zip(ROWS, a.value(ROWS), strict=True) if own in others or row["i"] < 9]
        keys = t.head(9).select(key=b.expr).unique().with_columns(found=True)
        frame = t.with_columns(key=a.expr).join(keys, "key", how="left").filter(pl.col("found") | (pl.col("i") < 9))
        sql = f"""SELECT i, x, y, w, g FROM t LEFT JOIN (SELECT DISTINCT {b.sql} AS key FROM t WHERE i < 9)
            ON {a.sql} = key WHERE key IS NOT NULL OR i < 9"""
        return Source(sql, frame.sort("i").select(TABLE.columns), rows)
    if kind == "union":
        turned = [row | {"i": row["i"] + 100, "x": row["y"]} for row in ROWS[:10]]
        frame = pl.concat([t, t.head(10).with_columns(i=pl.col("i") + 100, x="y")])
        return Source(
            "SELECT * FROM t UNION ALL SELECT i + 100, y AS x, y, w, g FROM t WHERE i < 10", frame, ROWS + turned
        )
    return Source("SELECT * FROM t", t, ROWS)


def ascending(values):
    return [(value is None, value or 0) for value in values]


@dataclass(frozen=True)
class Query:
    """`sql` and `frame` take the calls to select, by name. `keys` are selected too."""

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


def per_row_query(rng):
    s, calls, order = source(rng), named(rng, PER_ROW), twins(rng, [tree_distance, marginality], 2) * rng.randrange(2)

    def sql(calls, table):
        return (
            f"SELECT i, {select_list(calls)} FROM {table} ORDER BY {''.join(f'{by.sql}, ' for by in order)}i LIMIT 30"
        )

    def frame(calls):
        sorting = {f"o{at}": by.expr for at, by in enumerate(order)}
        added = s.frame.with_columns(**{name: call.expr for name, call in calls.items()}, **sorting)
        return added.sort(*sorting, "i", nulls_last=True).select("i", *calls).head(30)

    columns = {"i": [row["i"] for row in s.rows]} | {name: call.value(s.rows) for name, call in calls.items()}
    ranks = list(zip(*(ascending(by.value(s.rows)) for by in order), columns["i"], strict=True))
    rows = [{name: own[at] for name, own in columns.items()} for at in sorted(range(len(ranks)), key=ranks.__getitem__)]
    return Query(framed(rng, s, sql), frame, calls, ["i"], rows[:30], True)


def grouped_query(rng, has_sets):
    s, calls = source(rng), named(rng, AGGREGATES)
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

    def frame(calls):
        hidden = {f"h{at}": call for at, call in enumerate(having)} | {f"o{at}": call for at, call in enumerate(order)}
        exprs = {name: call.expr for name, call in (calls | hidden).items()}
        by = {name: key.expr for name, key in keys.items()}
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


def query(seed, has_sets=True):
    rng = random.Random(seed)
    return grouped_query(rng, has_sets) if seed % 2 else per_row_query(rng)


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


def assert_command_is_right(cli, seeds, *arguments):
    queries = [query(seed) for seed in seeds]
    Path("composed.sql").write_text(write_files() + ";\n".join(text for one in queries for text in statements(one)))
    results = map(json.loads, cli.output("sql", "composed.sql", "--format", "json", *arguments).splitlines())
    for one in queries:
        together, *alone = itertools.islice(results, 1 + len(one.calls))
        assert_right(one, list(one.calls), together, alone)
