"""The best queries without this library: count by value, join the edges above each, sum per edge.

With c the rows below an edge and w its weight, var_m = 2 sum(w c (n - c)) / n, and
m(x) = sum(w c) + the sum of w (n - 2c) over the edges above x. The top edges' counts add up to n.
"""

import polars as pl

import marginality as mg


def edge_table(hierarchy: mg.Hierarchy) -> pl.DataFrame:
    """A row for each code and each edge above it. It is built before the clock starts."""
    above: dict[str, list[tuple[int, int, bool]]] = {}
    for edge, (label, parent, depth) in enumerate(hierarchy.to_frame().select("label", "parent", "depth").rows()):
        above[label] = [] if parent is None else [*above[parent], (edge, 2 ** (hierarchy.depth - depth), depth == 1)]
    rows = [(code, *edge) for code, edges in above.items() for edge in edges]
    return pl.DataFrame(rows, {"code": pl.String, "edge": pl.Int32, "w": pl.Float64, "top": pl.Boolean}, orient="row")


def _per_edge(frame: pl.LazyFrame, edges: pl.LazyFrame, column: str, keys: list[str]) -> pl.LazyFrame:
    counts = frame.group_by(*keys, code=column).len("c")
    return counts.join(edges, on="code").group_by(*keys, "edge").agg(pl.sum("c").cast(pl.Float64), pl.first("w", "top"))


def polars_var_m(frame: pl.LazyFrame, edges: pl.LazyFrame, keys: list[str]) -> pl.LazyFrame:
    c, w, per_edge = pl.col("c"), pl.col("w"), _per_edge(frame, edges, "a", keys)
    variance = 2 * ((w * c).sum() - (w * c * c).sum() / (c * pl.col("top")).sum())
    return per_edge.group_by(keys).agg(v=variance) if keys else per_edge.select(v=variance)


def _marginalities(frame: pl.LazyFrame, edges: pl.LazyFrame, column: str) -> pl.LazyFrame:
    c, w = pl.col("c"), pl.col("w")
    steps = _per_edge(frame, edges, column, []).select(
        "edge", step=w * ((c * pl.col("top")).sum() - 2 * c), root=(w * c).sum()
    )
    by_code = edges.join(steps, on="edge").group_by(pl.col("code").alias(column))
    return by_code.agg((pl.first("root") + pl.sum("step")).alias(f"m{column}"))


def polars_marginality(frame: pl.LazyFrame, edges: pl.LazyFrame) -> pl.LazyFrame:
    return frame.join(_marginalities(frame, edges, "a"), on="a", how="left", maintain_order="left").select(v="ma")


def polars_covar_m(frame: pl.LazyFrame, edges: pl.LazyFrame) -> pl.LazyFrame:
    joined = frame.join(_marginalities(frame, edges, "a"), on="a").join(_marginalities(frame, edges, "b"), on="b")
    return joined.select(v=(pl.col("ma") * pl.col("mb")).sqrt().mean())


def _sql_per_edge(column: str, keys: str = "") -> str:
    counts = f"SELECT {keys} {column} AS code, count(*) AS c FROM t GROUP BY {keys} {column}"
    return f"""SELECT {keys} edge, CAST(sum(c) AS DOUBLE) AS c, max(w) AS w, bool_or(top) AS top
        FROM edges JOIN ({counts}) counts USING (code) GROUP BY {keys} edge"""


def sql_var_m(is_grouped: bool) -> str:
    keys, grouping = ("g,", "GROUP BY g") if is_grouped else ("", "")
    variance = "2 * (sum(w * c) - sum(w * c * c) / sum(CASE WHEN top THEN c END))"
    return f"SELECT {keys} {variance} AS v FROM ({_sql_per_edge('a', keys)}) {grouping}"


def _sql_marginalities(column: str) -> str:
    steps = f"""SELECT edge, w * (sum(CASE WHEN top THEN c END) OVER () - 2 * c) AS step, sum(w * c) OVER () AS root
        FROM ({_sql_per_edge(column)})"""
    by_code = f"SELECT code, max(root) + sum(step) AS m FROM edges JOIN ({steps}) steps USING (edge) GROUP BY code"
    return f"({by_code}) m{column}"


SQL_MARGINALITY = f"SELECT m AS v FROM {_sql_marginalities('a')} JOIN t ON a = code"
SQL_COVAR_M = f"""SELECT avg(sqrt(ma * mb.m)) AS v FROM {_sql_marginalities("b")}
    JOIN (SELECT b, m AS ma FROM {_sql_marginalities("a")} JOIN t ON a = code) scored ON b = code"""


def _sql_score_table(column: str, keys: str, count: str, rows: str) -> str:
    """Stores each value's marginality. Its size is then known, so the join that follows holds it and not the rows."""
    window = f"(PARTITION BY {keys} 1)"
    return f"""CREATE OR REPLACE TEMP TABLE m{column} AS
        WITH counts AS (SELECT {keys} {column} AS code, {count} AS c FROM {rows} GROUP BY ALL),
        per_edge AS (
            SELECT {keys} edge, w, top, CAST(sum(c) AS DOUBLE) AS c FROM counts JOIN edges USING (code) GROUP BY ALL
        ),
        steps AS (
            SELECT {keys} edge, w * (sum(c * top::INT) OVER {window} - 2 * c) AS step, sum(w * c) OVER {window} AS root
            FROM per_edge
        )
        SELECT {keys} code AS {column}, max(root) + sum(step) AS m
        FROM counts JOIN edges USING (code) JOIN steps USING ({keys} edge) GROUP BY ALL;"""


def sql_total_score(keys: str = "", weight: str | None = None, rows: str = "t") -> str:
    """The sum of all rows' marginalities, in DuckDB. `keys` ends in a comma."""
    scores = _sql_score_table("a", keys, f"sum({weight})" if weight else "count(*)", rows)
    return f"{scores} SELECT sum(m) FROM {rows} JOIN ma USING ({keys} a)" + (f" WHERE {weight} > 0" if weight else "")


def sql_total_covariance(keys: str = "") -> str:
    """The sum of all groups' covar_m, in DuckDB."""
    scores = "".join(_sql_score_table(column, keys, "count(*)", "t") for column in "ab")
    scored = f"t JOIN ma USING ({keys} a) JOIN mb USING ({keys} b)"
    return f"{scores} SELECT sum(v) FROM (SELECT {keys} avg(sqrt(ma.m * mb.m)) AS v FROM {scored} GROUP BY ALL)"
