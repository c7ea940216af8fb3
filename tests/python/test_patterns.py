"""Patterns in a table's location: local and on the S3 mock, alone and on the cluster."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import boto3
import polars as pl
import pytest
from test_cluster import cluster, env  # noqa: F401

#: S3 lists at most 1,000 keys at a time.
MANY = 1010


def parquet(**columns):
    buffer = io.BytesIO()
    pl.DataFrame(columns).write_parquet(buffer)
    return buffer.getvalue()


FILES = {
    "mixed/a1.csv": b"n\n1\n",
    "mixed/a2.csv": b"n\n2\n",
    "mixed/b4.csv": b"n\n4\n",
    "mixed/a8.parquet": parquet(n=[8]),
    "mixed/b16.parquet": parquet(n=[16]),
    "mixed/a32.json": b'{"n": 32}\n',
    "mixed/notes.txt": b"n\n1000\n",
    "mixed-old/a1.csv": b"n\n1000\n",
    "untidy/a.csv": "Titel\n\nn;é\n 64 ;x\n".encode("cp1252"),
    "untidy/b.txt": b"n\n1000\n",
    "years/year=2024/a.parquet": parquet(n=[1]),
    "years/year=2025/a.parquet": parquet(n=[2]),
    "years/year=2025/b.parquet": parquet(n=[1000]),
}
SUMS = {
    "mixed/*.csv": 7,
    "mixed/a*.csv": 3,
    "mixed/?4.csv": 4,
    "mixed/[ab][24].csv": 6,
    "mixed/*.parquet": 24,
    "mixed/b*.parquet": 16,
    "mixed/*.json": 32,
    "untidy/*.csv": 64,
}


@pytest.fixture(scope="module")
def bucket(env):  # noqa: F811
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy", "region_name": "us-east-1"}
    s3 = boto3.client("s3", endpoint_url=env["AWS_ENDPOINT_URL"], **keys)
    s3.create_bucket(Bucket="patterns")
    files = FILES | {"named/a[1].csv": b"n\n5\n", "named/a1.csv": b"n\n1000\n", "many/notes.txt": b"n\n1\n"}
    files |= {f"many/{number:04}.csv": f"n\n{number}\n".encode() for number in range(MANY)}
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda key: s3.put_object(Bucket="patterns", Key=key, Body=files[key]), files))
    return "s3://patterns/"


@pytest.fixture(params=["alone", "on the cluster"])
def rows(request, cli, env):  # noqa: F811
    where = [] if request.param == "alone" else request.getfixturevalue("cluster")
    return lambda query: cli.rows(query, *where, env=env)


@pytest.fixture(params=["local", "s3"])
def root(request, workdir):
    if request.param == "s3":
        return request.getfixturevalue("bucket")
    for name, content in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)
    return ""


def test_a_pattern_takes_just_the_files_that_match(rows, root):
    for pattern, total in SUMS.items():
        assert rows(f"SELECT sum(n) AS total FROM '{root}{pattern}'") == [{"total": total}], pattern


@pytest.mark.parametrize("columns", ["", "(n BIGINT, year INT)"])
def test_a_pattern_keeps_the_columns_of_partitions(rows, root, columns):
    partitions = "PARTITIONED BY (year)" if columns else ""
    table = f"CREATE EXTERNAL TABLE t {columns} STORED AS PARQUET {partitions} LOCATION '{root}years/a*.parquet';"
    assert rows(table + "SELECT n FROM t WHERE year = '2025'") == [{"n": 2}]


def test_more_keys_than_one_listing_holds(rows, bucket):
    assert rows(f"SELECT count(*) AS files, sum(n) AS total FROM '{bucket}many/*.csv'") == [
        {"files": MANY, "total": sum(range(MANY))}
    ]
    assert rows(f"SELECT sum(n) AS total FROM '{bucket}many/100?.csv'") == [{"total": sum(range(1000, 1010))}]


def test_a_key_with_brackets_is_itself(rows, bucket):
    assert rows(f"SELECT n FROM '{bucket}named/a[1].csv'") == [{"n": 5}]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("mixed/z*.csv", "no file matches 's3://patterns/mixed/z*.csv'"),
        ("mixed/z*.parquet", "no file matches"),
        ("mix*/a1.csv", "may stand only after the last /"),
        ("mixed/[a.csv", "is no pattern"),
    ],
)
def test_bad_patterns(cli, env, bucket, pattern, message):  # noqa: F811
    assert message in cli.error("sql", "-c", f"SELECT * FROM '{bucket}{pattern}'", env=env)


def test_a_file_that_was_just_written_is_read(rows, workdir):
    Path("parts").mkdir()
    for ending in ("csv", "parquet"):
        total = f"SELECT sum(n) AS total FROM 'parts/*.{ending}';"
        script = f"COPY (SELECT 1 AS n) TO 'parts/a.{ending}'; {total} COPY (SELECT 2 AS n) TO 'parts/b.{ending}';"
        assert rows(script + total) == [{"total": 3}]
