"""A real scheduler and two executors on loopback, and S3 from a local moto server."""

import json
import os
import random
import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import boto3
import composed
import numpy as np
import polars as pl
import pytest
from conftest import PROJECT

ICD = ["--hierarchy", "icd=examples/icd.csv"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(command, **options):
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(is_ready):
    deadline = time.monotonic() + 120
    while not is_ready():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def env():
    """Dummy keys and a local endpoint, so that nothing looks for credentials elsewhere."""
    port = free_port()
    settings = {name: value for name, value in os.environ.items() if not re.match("(?i)aws_|.*_proxy", name)}
    settings |= {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy", "AWS_REGION": "us-east-1"}
    settings |= {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", "AWS_EC2_METADATA_DISABLED": "true"}
    settings |= {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}
    with running([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], env=settings):
        wait_until(lambda: is_listening(port))
        yield settings


@contextmanager
def started(binary, folder, env, *scheduler_options):
    """The services run in an empty folder, without any hierarchy's file."""
    port, options = free_port(), {"cwd": folder, "env": env}
    url = f"df://127.0.0.1:{port}"
    executor = [binary, "executor", "--scheduler", url, "--slots", 1, "--work-dir", folder, "--port"]
    ports = [free_port_pair() for _ in range(2)]
    with (
        running([binary, "scheduler", "--port", port, *scheduler_options], **options),
        running([*executor, ports[0]], **options) as first,
        running([*executor, ports[1]], **options),
    ):
        wait_until(lambda: all(map(is_listening, ports)))
        yield ["--cluster", url], first


def free_port_pair():
    """Below the ports that the system gives to outgoing connections, which could take one at any time."""
    while True:
        port = random.randrange(20_000, 30_000, 2)
        with (
            suppress(OSError),
            socket.create_server(("127.0.0.1", port)),
            socket.create_server(("127.0.0.1", port + 1)),
        ):
            return port


@pytest.fixture(scope="module")
def cluster(binary, tmp_path_factory, env):
    with started(binary, tmp_path_factory.mktemp("cluster"), env) as (arguments, _):
        yield arguments


def write_visits(files, rows):
    rng, labels = np.random.default_rng(0), pl.Series(["flu", "asthma", "copd", "resp", "stroke", "angina", None])
    Path("visits").mkdir()
    for file in range(files):
        columns = {name: labels.gather(rng.integers(0, 7, rows)) for name in ("diag", "next_diag")}
        columns |= {"id": np.arange(rows) + file * rows, "site": rng.integers(0, 4, rows), "age": rng.random(rows) * 90}
        columns["severity"] = rng.choice(["low", "mid", "high"], rows)
        pl.DataFrame(columns).write_parquet(f"visits/{file}.parquet")
    return "CREATE EXTERNAL TABLE visits STORED AS PARQUET LOCATION 'visits/';"


def test_every_function_gives_the_same_bits(cli, cluster):
    examples = re.findall(r"```sql\n(.*?)```", (PROJECT / "docs/sql-functions.md").read_text(), re.S)
    assert len(examples) == 26
    script = (
        write_visits(4, 150)
        + "".join(examples)
        + """
        SELECT site, covar_m(diag, severity, 'icd', 'flat', id), mean_m(diag, 'flat'), var_h(diag, 'icd')
        FROM visits GROUP BY site;
        SELECT id, marginality(diag, 'icd') OVER (PARTITION BY site), mean_m(diag, 'icd') OVER (PARTITION BY site)
        FROM visits;
        SELECT id, marginality(diag, 'icd', site) OVER () FROM visits;
        SELECT id, var_m(diag, 'icd') OVER (ORDER BY id), mean_m(diag, 'icd') OVER (ORDER BY id ROWS 4 PRECEDING)
        FROM visits;
        SELECT *, drift_m(diag, (SELECT pack_sample(next_diag, 'icd') FROM visits), 'icd') OVER (PARTITION BY site)
        FROM visits;
        SELECT site, drift_m(diag, (SELECT pack_sample(diag, 'icd') AS a FROM visits WHERE id < 99), 'icd'),
            drift_m(diag, (SELECT pack_sample(diag, 'icd') AS b FROM visits WHERE id < 0), 'icd')
        FROM visits GROUP BY ROLLUP(site);
        SELECT site, subtotals(diag, 'icd', id - 300), dcor_m(diag, severity, 'icd', 'flat', id),
            explained_m(diag, struct(severity, id % 2), 'icd', id),
            drift_table(severity, (SELECT pack_sample(severity, 'flat') FROM visits WHERE id < 9), 'flat', id)
        FROM visits GROUP BY site;
        SELECT id, coarsen(diag, 'icd', 25) OVER (PARTITION BY site), coarsen(diag, 'icd', 99, site) OVER ()
        FROM visits;
        SELECT var_m(diag, 'icd') FROM visits UNION ALL SELECT var_m(next_diag, 'icd') FROM visits
        UNION ALL (SELECT marginality(diag, 'icd') OVER () AS m FROM visits ORDER BY m LIMIT 2);
        SELECT description, count(*) FROM visits JOIN icd ON diag = label GROUP BY description;"""
    )
    outputs = [cli.output("sql", *ICD, "--format", "json", "-c", script, *where) for where in ([], cluster)]
    for alone, spread in zip(*(output.splitlines() for output in outputs), strict=True):
        assert sorted(map(str, json.loads(alone))) == sorted(map(str, json.loads(spread)))


@pytest.mark.parametrize("script", sorted(path.name for path in (PROJECT / "sql").iterdir()))
def test_scripts_run_unchanged(cli, cluster, script):
    assert cli.output("sql", f"sql/{script}", *cluster) == cli.output("sql", f"sql/{script}")


def test_composed_queries(cli, cluster):
    composed.assert_command_is_right(cli, [*range(8), 11, 16, 29], *cluster)


def test_two_passes_on_split_inputs(cli, cluster):
    tables = write_visits(4, 30_000) + "SET datafusion.execution.target_partitions = 3;"
    scores = "SELECT id, marginality(diag, 'icd', site) OVER p AS m, count(*) OVER p AS n FROM {} WINDOW p AS ({})"
    queries = [
        *(
            f"SELECT sum(m * (id % 7)), sum(n), count(*) FROM ({scores.format('{}', keys)})"
            for keys in ("", "PARTITION BY severity")
        ),
        "SELECT covar_m(diag, next_diag, 'icd', 'icd'), count(*) FROM {}",
        "SELECT corr_m(diag, severity, 'icd', 'flat') FILTER (WHERE id > 9) FROM {}",
        "SELECT site, covar_matrix_m(diag, next_diag, 'icd', 'icd', id), count(*) FROM {} GROUP BY site ORDER BY site",
        "SELECT id % 9001 AS k, covar_m(diag, next_diag, 'icd', 'icd') AS c FROM {} GROUP BY k ORDER BY c, k",
    ]
    sources = {"visits": "read twice", "visits JOIN (VALUES (0), (2)) AS kept(site) USING (site)": "spooled"}
    for source, route in sources.items():
        script = tables + ";".join(query.format(source) for query in queries)
        spread, alone = (cli.output("sql", *ICD, "--format", "csv", "-c", script, *where) for where in (cluster, []))
        assert spread == alone
        assert f"rows={route}" in cli.output(
            "sql", *ICD, "-c", f"{tables} EXPLAIN {queries[0].format(source)}", *cluster
        )

    in_order = cli.rows(tables + scores.format("visits", "PARTITION BY site"), *ICD, *cluster)
    assert [row["id"] for row in in_order] == list(range(120_000))


def test_tables_that_live_on_the_client(cli, cluster):
    Path("untidy.csv").write_text("A title\n\ndiag;n\n flu ;1\n", encoding="utf-16")
    script = """CREATE TABLE t AS SELECT diag FROM 'untidy.csv'; INSERT INTO t VALUES ('copd');
        SELECT var_m(diag, 'icd') AS v FROM t"""
    assert cli.rows(script, *ICD, *cluster) == [{"v": 2}]


def test_a_dictionary_column_reaches_the_client(cli, cluster):
    query = "SELECT arrow_cast(diag, 'Dictionary(Int32, Utf8)') AS diag FROM 'examples/visits.csv' ORDER BY 1"
    assert cli.rows(query, *cluster) == cli.rows(query)


def test_two_clients_keep_their_own_trees(cli, cluster):
    query = write_visits(4, 1000) + "SELECT var_m(diag, 'icd') AS v FROM visits"
    trees = [ICD, ["--hierarchy", "icd=flat"], [*ICD, "--option", "icd.edge_weights=7,1"]] * 2
    with ThreadPoolExecutor(len(trees)) as clients:
        results = list(clients.map(lambda tree: cli.rows(query, *tree, *cluster), trees))
    assert results == [cli.rows(query, *tree) for tree in trees[:3]] * 2 and len(set(map(str, results))) == 3


def test_an_unknown_value_comes_back_in_our_words(cli, cluster):
    Path("data.csv").write_text('diag\nflu\n"as""tma"\n')
    arguments = ["sql", *ICD, "-c", "SELECT var_m(diag, 'icd') FROM 'data.csv'"]
    assert cli.error(*arguments, *cluster) == cli.error(*arguments)


def test_three_million_nodes(cli, cluster):
    pl.select(code=pl.int_range(3_000_000)).with_columns(parent=pl.col("code") // 3).write_parquet("tree.parquet")
    pl.select(x=pl.int_range(0, 3_000_000, 1001)).write_parquet("data.parquet")
    query = "CREATE EXTERNAL TABLE x STORED AS HIERARCHY LOCATION 'tree.parquet'; SELECT var_m(x) v FROM 'data.parquet'"
    assert cli.rows(query, *cluster) == cli.rows(query)


def test_past_the_message_limit_the_setting_is_named(cli, cluster, binary, env, tmp_path_factory):
    pl.select(code=pl.int_range(20_000).hash().cast(pl.String), parent=pl.lit("top")).write_csv("tree.csv")
    arguments = ["sql", "--hierarchy", "x=tree.csv", "-c", "SELECT var_m(code, 'x') FROM 'tree.csv'"]
    assert "raise --max-message-size" in cli.error(*arguments, *cluster, "--max-message-size", "64K")
    with started(binary, tmp_path_factory.mktemp("small"), env, "--max-message-size", "64K") as (small, _):
        assert "raise --max-message-size" in cli.error(*arguments, *small)


def test_a_killed_executor_never_gives_a_wrong_number(cli, binary, env, tmp_path_factory):
    query = write_visits(8, 150_000) + "SET datafusion.execution.target_partitions = 8;"
    query += "SELECT site, covar_m(diag, next_diag, 'icd', 'icd') c FROM visits GROUP BY site ORDER BY site"
    folder = tmp_path_factory.mktemp("killed")
    with started(binary, folder, env, "--executor-timeout", 3) as (where, executor), ThreadPoolExecutor() as client:
        outcome = client.submit(cli.run, "sql", *ICD, "--format", "json", "-c", query, *where)
        wait_until(lambda: any(folder.glob("*/*/*")))
        assert not outcome.done()
        executor.kill()
        done = outcome.result()
        expected = cli.rows(query, *ICD)
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout) == expected
        assert cli.rows(query, *ICD, *where) == expected


def test_an_unreachable_scheduler(cli):
    port = free_port()
    assert f"cannot reach the scheduler at 127.0.0.1:{port}" in cli.error(
        "sql", "--cluster", f"127.0.0.1:{port}", "-c", "SELECT 1"
    )


def test_a_port_that_is_taken(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen on 127.0.0.1" in cli.error("scheduler", "--port", taken.getsockname()[1])


def test_tables_and_hierarchies_on_s3(cli, cluster, env, visits):
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy", "region_name": "us-east-1"}
    s3 = boto3.client("s3", endpoint_url=env["AWS_ENDPOINT_URL"], **keys)
    s3.create_bucket(Bucket="data")
    visits.write_parquet("examples/visits.parquet")
    for name in ("icd.csv", "visits.csv", "visits.parquet"):
        s3.upload_file(f"examples/{name}", "data", name)
    define = "CREATE EXTERNAL TABLE diag STORED AS HIERARCHY LOCATION 's3://data/icd.csv';"
    for at, where in enumerate([[], cluster]):
        copy = f"COPY (SELECT diag FROM 's3://data/visits.csv') TO 's3://data/{at}.parquet';"
        query = f"SELECT var_m(diag) v FROM 's3://data/{at}.parquet' UNION ALL SELECT var_m(diag) FROM 's3://data/visits.parquet'"
        assert cli.rows(define + copy + query, *where, env=env) == [{"v": 12}] * 2
    missing = cli.error("sql", "--hierarchy", "h=s3://data/nope.csv", "-c", "SELECT 1", env=env)
    assert "cannot read the hierarchy s3://data/nope.csv" in missing
    copy = "COPY (SELECT '=1+1' AS a, -1 AS b) TO 's3://data/cells.csv'"
    for where in ([], cluster):
        cli.output("sql", "--escape-formulas", "-c", copy, *where, env=env)
        assert s3.get_object(Bucket="data", Key="cells.csv")["Body"].read() == b"a,b\n'=1+1,-1\n"
