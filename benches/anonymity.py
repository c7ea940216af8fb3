"""Microaggregation beside textbook MDAV and anjana."""

import contextlib
import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from anjana.anonymity import k_anonymity
from common import in_python, table, timed, zipf
from mdav import loss_of_groups, mdav_groups

import marginality as mg


def synthetic(h: mg.Hierarchy, codes: pl.Series, rows: int) -> tuple[pl.DataFrame, dict]:
    """Three columns of codes, three of rolled-up codes and two of numbers; nearly every row is distinct."""
    rng = np.random.default_rng(0)
    frame = pl.DataFrame({f"code{at}": zipf(codes, rows, at) for at in range(6)})
    frame = frame.with_columns(mg.generalize(f"code{at}", h, 1 + at % 2) for at in range(3, 6))
    frame = frame.with_columns(age=rng.integers(0, 100, rows), income=rng.lognormal(10, 1, rows))
    return frame, {name: h if name.startswith("code") else "numeric" for name in frame.columns}


def with_anjana(frame: pl.DataFrame, attributes: dict, k: int) -> pl.DataFrame:
    """Global recoding without suppression, which is what keeps every row."""
    levels = {}
    for name, h in attributes.items():
        values = frame.select(pl.col(name).unique())
        steps = [values.select(mg.generalize(name, h, depth))[name].to_numpy() for depth in range(h.depth, -1, -1)]
        levels[name] = dict(enumerate(steps))
    with contextlib.redirect_stdout(io.StringIO()):
        return pl.from_pandas(k_anonymity(frame.to_pandas(), [], list(attributes), k, 0, levels))


def quality(name: str, frame: pl.DataFrame, attributes: dict, ks: list[int]) -> Iterator[list[str]]:
    for k in ks:
        seconds, masked = timed(partial(mg.microaggregate, frame, attributes, k), seconds=1)
        cells = [f"{mg.information_loss(frame, masked, attributes):.4f}, {seconds:.2f} s"]
        seconds, groups = timed(partial(mdav_groups, frame, attributes, k), seconds=1)
        cells.append(f"{loss_of_groups(frame, attributes, groups):.4f}, {seconds:.1f} s")
        if "numeric" not in attributes.values():
            seconds, masked = timed(partial(with_anjana, frame, attributes, k), seconds=1)
            cells.append(f"{mg.information_loss(frame, masked, attributes):.4f}, {seconds:.1f} s")
        yield [f"{name}, {len(frame):,} rows", str(k), *cells, *["not run"] * (3 - len(cells))]


def qualities(h: mg.Hierarchy, codes: pl.Series, data: Path | None) -> Iterator[list[str]]:
    if data is None:
        frame, attributes = synthetic(h, codes, 20_000)
        yield from quality("synthetic", frame, {f"code{at}": h for at in range(3, 6)}, [5, 25])
        yield from quality("synthetic, mixed", frame, attributes, [5, 25])
        return
    adult = pl.read_csv(data / "adult/adult.csv", separator=";", infer_schema=False).drop("salary-class")
    trees = {name: mg.Hierarchy.read(data / f"adult/adult_hierarchy_{name}.csv") for name in adult.columns}
    yield from quality("Adult", adult, trees, [3, 5, 10, 25])
    stays, icd9 = (
        pl.read_parquet(data / "diabetes/encounters.parquet"),
        mg.Hierarchy.read(data / "diabetes/icd9cm_edges.csv"),
    )
    numeric = [name for name, dtype in stays.schema.items() if dtype.is_numeric() and not name.endswith("_id")]
    yield from quality(
        "diabetes", stays, {f"diag_{at}": icd9 for at in (1, 2, 3)} | dict.fromkeys(numeric, "numeric"), [5, 25]
    )


def growth(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> Iterator[list[str]]:
    times = []
    for rows in (10**5, 10**6):
        frame, _ = synthetic(h, codes, rows)
        frame.write_parquet(folder / "records.parquet")
        _, peak, seconds = in_python(f"""
h, frame = mg.Hierarchy.read('{folder}/tree.csv'), pl.read_parquet('{folder}/records.parquet')
start = time.time()
mg.microaggregate(frame, {{name: h if 'code' in name else 'numeric' for name in frame.columns}}, 5)
print(time.time() - start)""")
        times.append(float(seconds))
        yield [
            f"{rows:,}",
            f"{frame.n_unique():,}",
            f"{times[-1]:.1f} s",
            f"{times[-1] / times[0]:.1f}x",
            f"{peak:.0f} MB",
        ]


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path, data: Path | None) -> None:
    table("Information loss and time", ["data", "k", "microaggregate", "MDAV", "anjana"], qualities(h, codes, data))
    table("Eight synthetic attributes, k = 5", ["rows", "distinct", "time", "ratio", "peak"], growth(h, codes, folder))
