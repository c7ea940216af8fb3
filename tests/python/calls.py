"""A small table, trees that look alike, and every function's call on them with its value by the oracle."""

import io
import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import oracle
import polars as pl

import marginality as mg

SHAPE = oracle.random_tree(5, 12)
# Every other label is longer than the 64 bytes that Parquet's statistics keep.
LABELS = [f"n{label}" + " not otherwise specified" * 3 * (at % 2) for at, label in enumerate(SHAPE)]
UNKNOWN = "??"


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


def with_unknown_rows():
    """The rows of TABLE in their order, and among them some with an unknown x and y, and an i of 1000 or more."""
    unknown = TABLE.gather_every(9).with_columns(i=pl.col("i") + 1000, x=pl.lit(UNKNOWN), y=pl.lit(UNKNOWN))
    return pl.concat([TABLE, unknown]).sort(pl.col("i") % 1000, "i")


def as_parquet(frame):
    file = io.BytesIO()
    frame.write_parquet(file, row_group_size=7)
    return file.getvalue()


PARQUET_FILES = {"t": as_parquet(TABLE), "untidy": as_parquet(with_unknown_rows())}


def write_files():
    """The tables and the trees, in the current folder; gives the statements that declare them."""
    script = ""
    for name, content in PARQUET_FILES.items():
        path = Path(f"{name}.parquet").resolve()
        path.write_bytes(content)
        script += f"CREATE EXTERNAL TABLE {name} STORED AS PARQUET LOCATION '{path}';"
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
    #: For a window: the expression without its `over`, and the key of that.
    window: tuple[pl.Expr, str | None] | None = None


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

    def weights(self, rows):
        return self.weight and [row[self.weight] for row in rows]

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


def in_both(c, rows):
    a, b = TREES[c.tree], TREES[c.other]
    return list(zip(a.values(rows, "x"), b.values(rows, "y"), strict=True))


def dcor_m(c):
    trees = TREES[c.tree], TREES[c.other]

    def value(rows):
        pairs = oracle.counted(in_both(c, rows), c.weights(rows))
        return oracle.dcor_m([tree.nodes for tree in trees], pairs, [tree.full() for tree in trees])

    expr = mg.dcor_m("x", "y", HIERARCHIES[c.tree], HIERARCHIES[c.other], weight=c.weight)
    return Call(f"dcor_m(x, y, '{c.tree}', '{c.other}'{c.tail})", expr, value)


def explained_m(c):
    tree, parts = TREES[c.tree], 2 + c.constant

    def value(rows):
        pairs = list(zip(tree.values(rows, c.column), [row["i"] % parts for row in rows], strict=True))
        return oracle.explained_m(tree.nodes, oracle.counted(pairs, c.weights(rows)), tree.full())

    expr = mg.explained_m(c.column, pl.col("i") % parts, HIERARCHIES[c.tree], weight=c.weight)
    return Call(f"explained_m({c.column}, i % {parts}, '{c.tree}'{c.tail})", expr, value)


def drift_m(c):
    tree, h, first = TREES[c.tree], HIERARCHIES[c.tree], 9 * c.constant

    def value(rows):
        counts, baseline = (
            oracle.counted(tree.values(rows, c.column), c.weights(rows)),
            oracle.counted(tree.values(ROWS[first:], "y")),
        )
        return oracle.earth_mover(tree.nodes, counts, baseline, tree.full()) if counts else None

    expr = mg.drift_m(c.column, TABLE[first:].select(mg.marginality_table("y", h)), h, weight=c.weight)
    stored = f"(SELECT pack_sample(y, '{c.tree}') AS from_{first} FROM t WHERE i >= {first})"
    return Call(f"drift_m({c.column}, {stored}, '{c.tree}'{c.tail})", expr, value)


def subtotals(c):
    def value(rows):
        return oracle.subtotals(
            TREES[c.tree].nodes, oracle.counted(TREES[c.tree].values(rows, c.column), c.weights(rows))
        )

    return Call(
        f"subtotals({c.column}, '{c.tree}'{c.tail})",
        mg.subtotals(c.column, HIERARCHIES[c.tree], weight=c.weight),
        value,
    )


VAR_M, NUM_MEAN_M = of_one_column("var_m"), of_one_column("num_mean_m")
PLAIN = [VAR_M, NUM_MEAN_M, *map(of_one_column, ["diversity_m", "mean_m", "var_h", "marginality_table"])]
PLAIN += map(of_two_columns, ["covar_m", "corr_m", "covar_matrix_m"])
AGGREGATES = [*PLAIN, scale, filtered, dcor_m, explained_m, drift_m, subtotals]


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
    return Call(f"{call.sql} OVER ({'PARTITION BY g' if c.partition else ''})", expr, value, (call.expr, c.partition))


def marginality(c):
    def of_part(rows):
        sample = TREES[c.tree].sample(rows, c.column, c.weight)
        return lambda row: sample.m.get(row[c.column]) if row.get(c.weight, 1) else None

    expr = mg.marginality(c.column, HIERARCHIES[c.tree], weight=c.weight)
    return over(c, Call(f"marginality({c.column}, '{c.tree}'{c.tail})", expr, None), of_part)


def coarsen(c):
    tree, min_count = TREES[c.tree], 3 + 2 * c.constant

    def of_part(rows):
        places = oracle.coarsened(tree.nodes, oracle.counted(tree.values(rows, c.column), c.weights(rows)), min_count)
        return lambda row: places.get(row[c.column]) if row.get(c.weight, 1) else None

    expr = mg.coarsen(c.column, HIERARCHIES[c.tree], min_count, weight=c.weight)
    return over(c, Call(f"coarsen({c.column}, '{c.tree}', {min_count}{c.tail})", expr, None), of_part)


def is_under(c):
    tree, top = TREES[c.tree], LABELS[1 + c.constant]

    def value(rows):
        return [x and top in tree.nodes[x] for x in tree.values(rows, c.column)]

    return Call(f"is_under({c.column}, '{top}', '{c.tree}')", mg.is_under(c.column, top, HIERARCHIES[c.tree]), value)


def as_window(aggregate):
    def call(c):
        def of_part(rows):
            value = own.value(rows)
            return lambda row: value

        return over(c, own := aggregate(c), of_part)

    return call


#: Each frame with its first and last i, counted from that of the current row.
FRAMES = {
    "RANGE UNBOUNDED PRECEDING": (-math.inf, 0),
    "RANGE 6 PRECEDING": (-6, 0),
    "RANGE BETWEEN 2 FOLLOWING AND 7 FOLLOWING": (2, 7),
    "RANGE BETWEEN 1 PRECEDING AND UNBOUNDED FOLLOWING": (-1, math.inf),
}


def over_frame(aggregate, frames):
    """Twins that differ in their constant also differ in their frame."""

    def call(c):
        own, frame = aggregate(c), frames[c.constant]
        first, last = FRAMES[frame]

        def value(rows):
            def rows_in_frame(row):
                peers = [other for other in rows if other.get(c.partition) == row.get(c.partition)]
                return [other for other in peers if first <= other["i"] - row["i"] <= last]

            return [own.value(part) if part else None for part in map(rows_in_frame, rows)]

        return Call(f"{own.sql} OVER ({'PARTITION BY g ' if c.partition else ''}ORDER BY i {frame})", None, value)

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
PER_ROW = [*KEYS, against, sse_distance, marginality, marginality, microaggregation_group, coarsen, is_under]
PER_ROW += [as_window(aggregate) for aggregate in (PLAIN[0], PLAIN[3], PLAIN[6])]
MOVING = [
    over_frame(aggregate, frames)
    for aggregate in [VAR_M, PLAIN[2], *PLAIN, filtered, dcor_m, explained_m, drift_m, subtotals]
    for frames in itertools.combinations(FRAMES, 2)
]
