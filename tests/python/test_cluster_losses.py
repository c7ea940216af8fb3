"""Executors and schedulers that die or freeze at a chosen point of a query."""

import io
import json
from pathlib import Path

import boto3
import numpy as np
import polars as pl
import pytest
from faulty_cluster import faulty_cluster, freeze, kill
from polars.testing import assert_frame_equal
from test_cluster import ICD, env  # noqa: F401

FILES, ROWS_PER_FILE, GROUPS = 6, 20_000, 2000
TABLE = "CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION 't/';"
# Tasks 1 and 2 scan, 3 and 4 merge the groups, and 5 gives the result.
THREE_STAGES = f"""{TABLE} SET datafusion.execution.target_partitions = 2;
    SELECT count(*) AS groups, sum(n) AS n, max(v) AS v
    FROM (SELECT g, count(*) AS n, var_m(a, 'icd') AS v FROM t GROUP BY g)"""
# Then `SELECT * FROM t` is one stage, with a task for each file.
ONE_STAGE = f"{TABLE} SET datafusion.execution.target_partitions = {FILES};"
# Past an executor's first batch, and well short of all that it holds.
MIDWAY_BYTES = 250_000


@pytest.fixture
def table(workdir):
    rng = np.random.default_rng(0)
    rows = FILES * ROWS_PER_FILE
    labels = rng.choice(["flu", "asthma", "copd", "resp", "stroke", "angina"], rows)
    columns = {"id": np.arange(rows), "g": np.arange(rows) % GROUPS, "a": labels, "noise": rng.integers(0, 2**62, rows)}
    frame = pl.DataFrame(columns)
    Path("t").mkdir()
    for number, part in enumerate(frame.iter_slices(ROWS_PER_FILE)):
        part.write_parquet(f"t/{number}.parquet")
    return frame


@pytest.fixture
def start_cluster(binary, tmp_path_factory, env):  # noqa: F811
    return lambda **options: faulty_cluster(binary, tmp_path_factory.mktemp("cluster"), env, **options)


@pytest.fixture
def cluster(start_cluster):
    with start_cluster() as cluster:
        yield cluster


def assert_same_rows(actual, expected):
    assert_frame_equal(actual.sort("id"), expected)


def assert_three_stages_are_right(cli, cluster):
    [alone] = cli.rows(THREE_STAGES, *ICD)
    expected = [{"groups": GROUPS, "n": FILES * ROWS_PER_FILE, "v": alone["v"]}]
    assert cli.rows(THREE_STAGES, *ICD, *cluster.arguments) == expected


def files_here():
    return set(Path().rglob("*"))


def test_the_tasks_are_those_that_the_faults_count_on(cli, table, cluster):
    assert_three_stages_are_right(cli, cluster)
    assert cluster.tasks == 5
    cli.output("sql", "-c", f"{ONE_STAGE} COPY t TO 'out.parquet'", *cluster.arguments)
    assert cluster.tasks == 5 + FILES


@pytest.mark.parametrize("task", range(1, 6))
@pytest.mark.parametrize("event", ["launch", "start"])
def test_a_kill_in_each_stage(cli, table, cluster, event, task):
    cluster.plan_fault(event, task)
    assert_three_stages_are_right(cli, cluster)
    # The other executor's only slot is free again.
    assert cli.rows("SELECT count(DISTINCT g) AS n FROM 't/'", *cluster.arguments) == [{"n": GROUPS}]


def test_a_kill_as_the_fetch_of_the_result_begins(cli, table, cluster):
    cluster.plan_fault("fetch", task=5)
    assert_three_stages_are_right(cli, cluster)


def test_a_fetch_that_fails_before_the_scheduler_misses_the_executor(cli, table, start_cluster):
    with start_cluster(executor_timeout=600) as cluster:
        cluster.plan_fault("fetch", task=3)
        assert_three_stages_are_right(cli, cluster)


def test_a_frozen_executor(cli, table, cluster):
    cluster.plan_fault("launch", task=3, fault=lambda executor: freeze(executor.process))
    assert_three_stages_are_right(cli, cluster)


def test_two_kills_in_one_query(cli, table, start_cluster):
    with start_cluster(executors=3) as cluster:
        cluster.plan_fault("launch", task=5)
        cluster.plan_fault("launch", task=10)
        assert_three_stages_are_right(cli, cluster)


def test_a_kill_in_the_scan_repeats_only_the_lost_tasks(cli, table, cluster):
    cluster.plan_fault("launch", task=3)
    query = f"{ONE_STAGE} SELECT count(DISTINCT g) AS n FROM t"
    done = cli.run("sql", "--format", "json", "-c", query, *cluster.arguments)
    assert (json.loads(done.stdout), done.stderr) == ([{"n": GROUPS}], "")


def test_a_kill_when_the_last_stage_is_partly_done(cli, table, cluster):
    victims = []
    cluster.plan_fault("launch", task=3, fault=lambda executor: (victims.append(executor.address), executor.kill()))
    done = cli.run("sql", "--format", "csv", "-c", f"{ONE_STAGE} SELECT * FROM t", *cluster.arguments)
    assert done.stderr == f"warning: lost the executor at {victims[0]}; submitting the query again\n"
    assert_same_rows(pl.read_csv(io.StringIO(done.stdout)), table)


def test_explain_analyze_survives_a_kill(cli, table, cluster):
    cluster.plan_fault("launch", task=5)
    query = THREE_STAGES.replace("SELECT count", "EXPLAIN ANALYZE SELECT count")
    assert "stage_id=3" in cli.output("sql", *ICD, "-c", query, *cluster.arguments)


def test_rows_are_printed_once(cli, table, cluster):
    cluster.plan_fault("fetch", after_bytes=MIDWAY_BYTES)
    printed = cli.output("sql", "--format", "csv", "-c", f"{ONE_STAGE} SELECT * FROM t", *cluster.arguments)
    assert_same_rows(pl.read_csv(io.StringIO(printed)), table)


INSERT = """CREATE EXTERNAL TABLE copied (id BIGINT, g BIGINT, a VARCHAR, noise BIGINT) STORED AS PARQUET LOCATION '{}';
    INSERT INTO copied SELECT * FROM t"""
WRITES = {
    "file": "COPY t TO 'out/rows.parquet'",
    "folder": "COPY t TO 'out/rows/' STORED AS PARQUET",
    "insert": INSERT.format("out/"),
    "insert in memory": """CREATE TABLE copied (id BIGINT, g BIGINT, a VARCHAR, noise BIGINT);
        INSERT INTO copied SELECT * FROM t; COPY copied TO 'out/rows.parquet'""",
    "explain analyze": "EXPLAIN ANALYZE COPY t TO 'out/rows/' STORED AS PARQUET",
}


@pytest.mark.parametrize("write", WRITES)
def test_files_are_written_once(cli, table, cluster, write):
    Path("out").mkdir()
    cluster.plan_fault("fetch", after_bytes=MIDWAY_BYTES)
    cli.output("sql", "-c", ONE_STAGE + WRITES[write], *cluster.arguments)
    files = [path for path in Path("out").rglob("*") if path.is_file()]
    assert_same_rows(pl.concat(map(pl.read_parquet, files)), table)


@pytest.mark.parametrize("bucket", ["copy", "insert"])
def test_objects_on_s3_are_written_once(cli, table, cluster, env, bucket):  # noqa: F811
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy", "region_name": "us-east-1"}
    s3 = boto3.client("s3", endpoint_url=env["AWS_ENDPOINT_URL"], **keys)
    s3.create_bucket(Bucket=bucket)
    write = {"copy": "COPY t TO '{}' STORED AS PARQUET", "insert": INSERT}[bucket].format(f"s3://{bucket}/rows/")
    cluster.plan_fault("fetch", after_bytes=MIDWAY_BYTES)
    cli.output("sql", "-c", ONE_STAGE + write, *cluster.arguments, env=env)
    names = [entry["Key"] for entry in s3.list_objects_v2(Bucket=bucket)["Contents"]]
    parts = [pl.read_parquet(s3.get_object(Bucket=bucket, Key=name)["Body"].read()) for name in names]
    assert_same_rows(pl.concat(parts), table)
    assert "Uploads" not in s3.list_multipart_uploads(Bucket=bucket)


def test_a_result_past_the_clients_memory_goes_through_a_file(cli, table, cluster, env):  # noqa: F811
    query = f"{ONE_STAGE} COPY (SELECT id, repeat(a, 80) AS text FROM t) TO 'out.parquet'"
    error = cli.error("sql", "-c", query, *cluster.arguments, env=env | {"TMPDIR": "missing"})
    assert "cannot hold the cluster's result in missing" in error and "set TMPDIR" in error
    cli.output("sql", "-c", query, *cluster.arguments)
    assert_same_rows(pl.read_parquet("out.parquet"), table.select("id", text=pl.concat_str(["a"] * 80)))


def test_all_executors_are_lost(cli, table, start_cluster):
    Path("out").mkdir()
    before = files_here()
    with start_cluster(executors=1, executor_timeout=3) as cluster:
        cluster.plan_fault("fetch", after_bytes=MIDWAY_BYTES)
        error = cli.error("sql", "-c", ONE_STAGE + WRITES["insert"], *cluster.arguments)
    assert f"the scheduler at {cluster.address} has had no executor for 3 seconds; start one with" in error
    assert files_here() == before


def test_a_cluster_that_never_had_an_executor(cli, table, start_cluster):
    with start_cluster(executors=0, executor_timeout=3) as cluster:
        assert "has had no executor for 3 seconds" in cli.error("sql", *ICD, "-c", THREE_STAGES, *cluster.arguments)


def test_executors_that_the_client_cannot_reach(cli, table, start_cluster):
    with start_cluster(executors=1) as cluster:
        [executor] = cluster.executors
        executor.data_relay.close()
        error = cli.error("sql", "-c", "SELECT * FROM 't/0.parquet'", *cluster.arguments)
    assert f"gave up after 4 tries, of which the last lost the executor at {executor.address}; check" in error


def test_an_error_of_the_query_is_not_submitted_again(cli, table, cluster):
    error = cli.error("sql", "-c", "SELECT 1 / g FROM 't/0.parquet'", *cluster.arguments)
    assert "DivideByZero" in error and cluster.tasks == 1


@pytest.mark.parametrize("fault", [kill, freeze])
def test_a_lost_scheduler(cli, table, cluster, fault):
    before = files_here()
    cluster.plan_fault("launch", task=3, fault=lambda _: fault(cluster.scheduler))
    error = cli.error("sql", "-c", f"{ONE_STAGE} COPY t TO 'out.parquet'", *cluster.arguments)
    assert error == (
        f"error: statement 3: lost the scheduler at {cluster.address}, which has stopped or does not answer; "
        "start it and its executors again, and run the query again\n"
    )
    assert files_here() == before
