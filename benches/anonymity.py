"""Microaggregation beside textbook MDAV and anjana, under l and t, and under a memory limit."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
from anjana.anonymity import k_anonymity
from common import command, in_process, in_python, table, timed, zipf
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


def read_adult(data: Path) -> tuple[pl.DataFrame, dict]:
    adult = pl.read_csv(data / "adult/adult.csv", separator=";", infer_schema=False).drop("salary-class")
    return adult, {name: mg.Hierarchy.read(data / f"adult/adult_hierarchy_{name}.csv") for name in adult.columns}


def diversities(data: Path) -> Iterator[list[str]]:
    adult, trees = read_adult(data)
    del trees["occupation"]
    for demand in [{}, {"l_diversity": 3}, {"l_diversity": 5}, {"t_closeness": 0.3}, {"t_closeness": 0.2}]:
        sensitive = {"occupation": "flat"}
        seconds, masked = timed(
            partial(mg.microaggregate, adult, trees, 5, sensitive=sensitive if demand else None, **demand), seconds=5
        )
        risk, loss = mg.disclosure_risk(masked, trees, sensitive=sensitive), mg.information_loss(adult, masked, trees)
        asked = " ".join(f"{name[0]} = {limit}" for name, limit in demand.items()) or "k alone"
        yield [
            asked,
            f"{loss:.4f}",
            f"{seconds:.1f} s",
            f"{risk.classes:,}",
            risk.l["occupation"],
            f"{risk.t['occupation']:.3f}",
        ]


def qualities(h: mg.Hierarchy, codes: pl.Series, data: Path | None) -> Iterator[list[str]]:
    if data is None:
        frame, attributes = synthetic(h, codes, 20_000)
        yield from quality("synthetic", frame, {f"code{at}": h for at in range(3, 6)}, [5, 25])
        yield from quality("synthetic, mixed", frame, attributes, [5, 25])
        return
    yield from quality("Adult", *read_adult(data), [3, 5, 10, 25])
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


def sse_share(frame: pl.DataFrame, masked: pl.DataFrame) -> float:
    """SSE / SST in percent, on standardised columns."""
    original = frame.to_numpy()
    return 100 * (((original - masked.to_numpy()) / original.std(axis=0)) ** 2).mean()


def efforts(data: Path) -> Iterator[list[str]]:
    def compare(frame: pl.DataFrame, attributes: dict, k: int, describe: Callable) -> Iterator[str]:
        for effort in ("normal", "thorough"):
            seconds, masked = timed(partial(mg.microaggregate, frame, attributes, k, effort=effort), seconds=1)
            yield f"{describe(masked)}, {seconds:.2f} s"

    for name in ("Tarragona", "Census"):
        frame = pl.read_parquet(data / f"surveys/{name.lower()}.parquet")
        for k in (3, 5, 10):
            describe = lambda masked, frame=frame: f"{sse_share(frame, masked):.2f}%"  # noqa: E731
            yield [name, str(k), *compare(frame, dict.fromkeys(frame.columns, "numeric"), k, describe)]
    adult, trees = read_adult(data)
    yield ["Adult", "5", *compare(adult, trees, 5, lambda masked: f"{mg.information_loss(adult, masked, trees):.4f}")]


def households(data: Path) -> Iterator[list[str]]:
    frame = pl.read_parquet(data / "surveys/households.parquet")
    kinds = dict.fromkeys(["urbrur", "roof", "walls", "water", "electcon", "relat", "sex"], "flat") | {"age": "numeric"}
    for name, per_row in [("`unit`", None), ("`unit` and `per_row`", ["relat", "sex", "age"])]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds, masked = timed(partial(mg.microaggregate, frame, kinds, 3, unit="ori_hid", per_row=per_row), 1)
        heads = (masked["relat"] == 1).sum()
        yield [name, f"{mg.information_loss(frame, masked, kinds):.4f}", f"{heads:,}", f"{seconds:.2f} s"]


def run_surveys(data: Path | None) -> None:
    if data is not None:
        table("Loss and time by effort", ["data", "k", "normal", "thorough"], efforts(data))
        table("Households, k = 3", ["options", "loss", "heads of household", "time"], households(data))


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path, data: Path | None) -> None:
    table("Information loss and time", ["data", "k", "microaggregate", "MDAV", "anjana"], qualities(h, codes, data))
    table("Eight synthetic attributes, k = 5", ["rows", "distinct", "time", "ratio", "peak"], growth(h, codes, folder))
    if data is not None:
        table("Adult, k = 5, occupation sensitive", ["demand", "loss", "time", "classes", "l", "t"], diversities(data))


def write_records(codes: pl.Series, rows: int, path: Path) -> None:
    """Two columns of codes and two of numbers, then a sensitive one that follows age, and an id."""

    def piece(start: int) -> pl.DataFrame:
        rng, count = np.random.default_rng(start), min(10**6, rows - start)
        ages = rng.integers(0, 100, count)
        frame = pl.DataFrame({"a": zipf(codes, count, start + 1), "b": zipf(codes, count, start + 2), "age": ages})
        secrets = (ages / 25 + rng.exponential(4, count)).astype(np.int32) % 14
        return frame.with_columns(
            income=rng.lognormal(10, 1, count), secret=secrets, id=np.arange(start, start + count)
        )

    with pq.ParquetWriter(path, piece(0).to_arrow().schema) as writer:
        for start in range(0, rows, 10**6):
            writer.write_table(piece(start).to_arrow())


def under_limits(
    codes: pl.Series, folder: Path, rows: int, limits: list[str | None], *demand: str
) -> Iterator[list[str]]:
    source, target = folder / "records.parquet", folder / "masked.parquet"
    write_records(codes, rows, source)
    attributes = [f"--hierarchy={name}={folder}/tree.csv" for name in "ab"] + ["--numeric=age", "--numeric=income"]
    for limit in limits:
        options = [
            *(["--sensitive=secret=flat", *demand] if demand else []),
            *([f"--memory-limit={limit}"] if limit else []),
        ]
        seconds, peak, summary = in_process(command(), "anonymize", source, target, "-k5", *attributes, *options)
        assert pl.scan_parquet(target).select((pl.col("id") == pl.int_range(pl.len())).all()).collect().item()
        # The summary's four decimals are too few to compare by.
        loss = loss_of_files(source, target, mg.Hierarchy.read(folder / "tree.csv"))
        assert f"information loss  {loss:.4f}" in summary
        yield [
            f"{rows:,}",
            " ".join(demand) or "k alone",
            limit or "none",
            f"{seconds:.0f} s",
            f"{peak:,.0f} MB",
            f"{loss:.6f}",
        ]


def loss_of_files(source: Path, target: Path, h: mg.Hierarchy) -> float:
    kinds = {"a": h, "b": h, "age": "numeric", "income": "numeric"}
    files = pl.scan_parquet(source), pl.scan_parquet(target)
    return sum(mg.information_loss(*files, {name: kind}) for name, kind in kinds.items()) / len(kinds)


def run_limited(codes: pl.Series, folder: Path, is_huge: bool) -> None:
    runs = [(10**8, ["2G"])] if is_huge else [(10**7, [None, "512M"]), (10**6, [None, "64M"], "-t0.3")]
    lines = (line for own in runs for line in under_limits(codes, folder, *own))
    table("marginality anonymize, k = 5", ["rows", "demand", "limit", "time", "peak", "loss"], lines)


def closeness(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> Iterator[list[str]]:
    write_records(codes, 10**6, folder / "records.parquet")
    frame = pl.read_parquet(folder / "records.parquet").drop("id")
    kinds = {"a": h, "b": h, "age": "numeric", "income": "numeric"}
    times = []
    for name, demand in [("k alone", {}), ("t = 0.3", {"sensitive": {"secret": "flat"}, "t_closeness": 0.3})]:
        seconds, masked = timed(partial(mg.microaggregate, frame, kinds, 5, **demand), seconds=1)
        times.append(seconds)
        yield [
            name,
            f"{seconds:.1f} s",
            f"{seconds / times[0]:.1f}x",
            f"{mg.information_loss(frame, masked, kinds):.5f}",
        ]


def run_closeness(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> None:
    table("A million rows, k = 5", ["demand", "time", "ratio", "loss"], closeness(h, codes, folder))
