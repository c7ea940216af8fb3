"""What a cluster of two executors on loopback writes for its shuffles."""

import contextlib
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import polars as pl
import pyarrow as pa
from common import command, parquet_files, table

import marginality as mg

QUERIES = {
    "var_m": "SELECT var_m(a, 'h') FROM t",
    "var_m, 100 groups": "SELECT g % 100 AS k, var_m(a, 'h') FROM t GROUP BY k ORDER BY k",
    "covar_m": "SELECT covar_m(a, b, 'h', 'h') FROM t",
}


def state_sizes(path: Path) -> Iterator[int]:
    """Of each aggregate state in a shuffle file, which holds Arrow streams end to end."""
    with pa.OSFile(str(path)) as file:
        while file.tell() < file.size():
            for column in pa.ipc.open_stream(file).read_all():
                if pa.types.is_large_binary(column.type):
                    yield from pl.Series(column).drop_nulls().bin.size()


def linked_while(client: subprocess.Popen, work: Path, kept: Path) -> list[Path]:
    """A link to each file that appears, since executors delete theirs as soon as a job ends."""
    while client.poll() is None:
        for parent, _, names in os.walk(work):
            for path in (Path(parent, name) for name in names):
                with contextlib.suppress(FileNotFoundError, FileExistsError):
                    os.link(path, kept / f"{path.stat().st_ino}{path.suffix}")
        time.sleep(0.001)
    return list(kept.iterdir())


def measured(folder: Path, source: Path, query: str) -> list[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    with tempfile.TemporaryDirectory(dir=folder) as work, tempfile.TemporaryDirectory(dir=folder) as kept:
        executor = ["executor", "--scheduler", f"127.0.0.1:{port}", "--slots", "1", "--work-dir", work]
        roles = [["scheduler", "--port", port], executor, executor]
        services = [subprocess.Popen([command(), *role], stderr=subprocess.DEVNULL) for role in roles]
        try:
            time.sleep(2)
            script = f"CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{source}/';"
            script += f"SET datafusion.execution.target_partitions = 2; {query}"
            client = [command(), "sql", "--hierarchy", f"h={folder}/tree.csv", "-c", script]
            query_run = subprocess.Popen([*client, "--cluster", f"127.0.0.1:{port}"], stdout=subprocess.PIPE)
            files = linked_while(query_run, Path(work), Path(kept))
            assert query_run.communicate()[0] == subprocess.check_output(client)
            states = [size for path in files if path.suffix == ".arrow" for size in state_sizes(path)]
            return [f"{sum(path.stat().st_size for path in files) / 1000:,.0f} kB", f"{max(states) / 1000:,.0f} kB"]
        finally:
            for service in services:
                service.kill()
                service.wait()


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> None:
    rows = (
        [name, *(cell for files in (1, 10) for cell in measured(folder, parquet_files(codes, folder, files), query))]
        for name, query in QUERIES.items()
    )
    table("Shuffles", ["query", "shuffle, 10M rows", "largest state", "shuffle, 100M rows", "largest state"], rows)
    print(f"\nThe hierarchy takes {len(h.__getstate__()) / 1000:,.0f} kB of a plan.")
