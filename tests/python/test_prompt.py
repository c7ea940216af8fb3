"""The prompt of `marginality sql`, in a pseudo-terminal, and the completions for shells."""

import json
import os
import re
import signal
import stat
import termios
from contextlib import suppress
from pathlib import Path

import pexpect
import pytest
from test_cluster import started, wait_until

pytestmark = pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="open files are seen through /proc")

ICD = ["--hierarchy", "icd=examples/icd.csv"]
VISITS = "CREATE EXTERNAL TABLE visits STORED AS CSV LOCATION 'examples/visits.csv';"
ENDLESS = "SELECT value FROM range(1000000000000000)"
# The editor switches bracketed paste on when it starts to read an entry, and off when it has one.
READING, DONE_READING = "\x1b[?2004h", "\x1b[?2004l"
UP, CTRL_C, CTRL_D = "\x1b[A", "\x03", "\x04"


class Prompt:
    def __init__(self, command, arguments, env):
        self.process = pexpect.spawn(command, arguments, env=env, encoding="utf-8", timeout=60, dimensions=(50, 200))
        self.process.delaybeforesend = None

    def wait(self):
        """All that is printed up to the next prompt."""
        self.process.expect_exact(READING)
        printed = self.process.before
        self.process.expect_exact("sql> ")
        return re.sub(r"\x1b\[[?\d;]*[a-zA-Z]|\r", "", printed).strip()

    def submit(self, keys):
        self.process.send(keys + "\r")
        self.process.expect_exact(DONE_READING)

    def enter(self, keys):
        self.submit(keys)
        return self.wait()

    def rows(self, keys):
        """The last result of an entry."""
        printed = self.enter(keys)
        assert "error" not in printed
        return json.loads(printed[printed.rindex("[{") :].splitlines()[0])

    def interrupt(self):
        self.process.sendintr()
        return self.wait()

    def status(self):
        self.process.expect(pexpect.EOF)
        return self.process.wait()

    def open_files(self):
        paths = []
        for link in Path(f"/proc/{self.process.pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                paths.append(os.readlink(link))
        return paths


@pytest.fixture
def env(workdir):
    (workdir / "tmp").mkdir()
    inherited = {name: value for name, value in os.environ.items() if name != "MARGINALITY_HISTORY"}
    return inherited | {"TERM": "xterm", "XDG_STATE_HOME": str(workdir / "state"), "TMPDIR": str(workdir / "tmp")}


@pytest.fixture
def start(binary, env):
    prompts = []

    def start(*arguments, format="json", **variables):
        prompts.append(Prompt(binary, ["sql", "--format", format, *arguments], env | variables))
        prompts[-1].wait()
        return prompts[-1]

    yield start
    for prompt in prompts:
        prompt.process.close(force=True)


@pytest.fixture
def codes(workdir):
    """Codes that differ only as text, and the arguments for their hierarchy."""
    Path("tree.csv").write_text("child,parent\n1.10,a\n1.1,b\n1.25,a\n2.50,b\n2.5,a\na,root\nb,root\n")
    Path("codes.csv").write_text("Code,Age\n1.10,30\n1.25,40\n2.50,50\n")
    return ["--hierarchy", "tree=tree.csv"]


def pasted(text):
    return f"\x1b[200~{text}\x1b[201~"


def test_a_statement_ends_at_a_semicolon_outside_of_quotes_and_comments(start):
    prompt = start()
    assert prompt.rows("SELECT 'é;\rb' AS \"x;\ry\" -- no;\r/* nor;\r*/ , 2 AS z\r; -- yes") == [
        {"x;\ny": "é;\nb", "z": 2}
    ]
    assert prompt.enter("SELECT 'é' AS a; SELECT 2 AS b;") == '[{"a":"é"}]\n[{"b":2}]'
    assert prompt.enter(pasted("SELECT 1 AS a;\nSELECT\n\t2 AS b;\n")) == '[{"a":1}]\n[{"b":2}]'
    assert prompt.enter("-- only a comment") == prompt.enter(";") == prompt.enter("") == ""


def test_errors_do_not_end_the_session(start):
    prompt = start(*ICD)
    assert prompt.enter("SELEC 1;").startswith("error:")
    assert "no file" in prompt.enter("SELECT * FROM 'missing.csv';")
    assert "nope" in prompt.enter("SELECT nope FROM 'examples/visits.csv';")
    assert "visits_csv" not in prompt.enter("SHOW TABLES;")
    assert "no command .tables" in prompt.enter(".tables")
    printed = prompt.enter("SELECT 1 AS a; SELECT nope; SELECT 3 AS c;")
    assert '"a":1' in printed and "error: statement 2" in printed and '"c"' not in printed
    assert prompt.rows("SELECT var_m(diag, 'icd') AS v FROM 'examples/visits.csv';") == [{"v": 12}]


def test_a_failed_replacement_keeps_the_table(start):
    prompt = start()
    prompt.enter(VISITS)
    assert "error" in prompt.enter("CREATE OR REPLACE EXTERNAL TABLE visits STORED AS CSV LOCATION 'missing.csv';")
    assert prompt.rows("SELECT count(*) AS n FROM visits;") == [{"n": 5}]


@pytest.mark.parametrize("keys", [CTRL_D, "\\q\r", "quit\r", "EXIT;\r", ".quit\r"])
def test_leaving(start, keys):
    prompt = start()
    assert "Ctrl-D" in prompt.enter("help")
    prompt.process.send(keys)
    assert prompt.status() == 0


def test_a_dash_still_reads_a_script_from_the_terminal(binary, env):
    process = pexpect.spawn(binary, ["sql", "--format", "json", "-"], env=env, encoding="utf-8")
    process.expect_exact("Ctrl-D to run them")
    process.send("SELECT 1 AS a\r" + CTRL_D)
    assert '[{"a":1}]' in process.read() and process.wait() == 0


def test_redirected_output_has_only_results(binary, env):
    prompt = Prompt("sh", ["-c", '"$0" sql --format csv > out.csv', binary], env)
    prompt.wait()
    prompt.enter("SELECT 1 AS a;")
    prompt.submit("quit")
    assert prompt.status() == 0 and Path("out.csv").read_text() == "a\n1\n"


def test_ctrl_c_drops_what_is_typed(start):
    prompt = start()
    prompt.process.send("SELECT 'open\rstill" + CTRL_C)
    prompt.wait()
    assert prompt.rows("SELECT 1 AS a;") == [{"a": 1}]


@pytest.mark.parametrize("arguments", [[], ["--memory-limit", "100M"]])
def test_ctrl_c_ends_only_the_query(start, arguments):
    prompt = start(*arguments)
    prompt.enter(VISITS)
    for _ in range(2):
        prompt.submit(f"SELECT sum(value % 7) FROM ({ENDLESS}); DROP TABLE visits;")
        prompt.process.expect("running|rows read")
        assert "interrupted" in prompt.interrupt()
    assert prompt.rows("SELECT count(*) AS n FROM visits;") == [{"n": 5}]


@pytest.mark.parametrize("condition", ["true", "a.value <> b.value", "a.value % 2 = b.value % 2"])
def test_ctrl_c_stops_a_join(start, condition):
    prompt = start()
    prompt.submit(f"SELECT sum(a.value * b.value % 7) FROM range(1000000) a, range(1000000) b WHERE {condition};")
    prompt.process.expect("running|rows read")
    assert "interrupted" in prompt.interrupt()
    assert prompt.rows("SELECT count(*) AS n FROM range(3) a, range(2) b;") == [{"n": 6}]


@pytest.mark.parametrize("format", ["table", "csv"])
def test_ctrl_c_stops_the_printing_of_rows(start, format):
    prompt = start(format=format)
    prompt.submit("SELECT value + 1000000 AS v FROM range(300000);")
    prompt.process.expect_exact("1000001")
    printed = prompt.interrupt()
    assert "interrupted" in printed and "1299999" not in printed


@pytest.mark.parametrize("target", ["'out/old.csv'", "'out/new.parquet'", "'out/parts/' STORED AS CSV"])
def test_ctrl_c_leaves_nothing_of_a_copy(start, target):
    Path("out").mkdir()
    Path("out/old.csv").write_text("old")
    prompt = start()
    prompt.submit(f"COPY ({ENDLESS}) TO {target};")
    wait_until(lambda: any(path.is_file() for path in Path("out").glob(".marginality-*/**/*")))
    assert "interrupted" in prompt.interrupt()
    assert os.listdir("out") == ["old.csv"] and Path("out/old.csv").read_text() == "old"
    assert not any("/out/" in path for path in prompt.open_files())


def test_ctrl_c_stops_the_check_of_a_csv_file(start):
    # The links take no space, and hold far more rows than the test could wait for.
    Path("rows.csv").write_text("a,b\n" + "1,2\n" * 5_000_000)
    Path("huge").mkdir()
    for number in range(2000):
        os.link("rows.csv", f"huge/{number}.csv")
    prompt = start()

    def is_reading():
        return any("/huge/" in path for path in prompt.open_files())

    prompt.submit("SELECT count(*) FROM 'huge/';")
    prompt.process.expect_exact("checking")
    wait_until(is_reading)
    assert "interrupted" in prompt.interrupt()
    # One look could fall between two files.
    wait_until(lambda: not any(is_reading() for _ in range(200)))


def test_a_tidy_copy_stays_only_while_a_table_may_need_it(start):
    Path("padded.csv").write_text("a,b\n 1 , 2 \n")
    prompt = start()
    assert prompt.rows("SELECT a FROM 'padded.csv';") == [{"a": 1}] and os.listdir("tmp") == []
    prompt.enter("CREATE VIEW v AS SELECT * FROM 'padded.csv';")
    assert prompt.rows("SELECT a FROM v;") == [{"a": 1}]
    prompt.submit("quit")
    assert prompt.status() == 0 and os.listdir("tmp") == []


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_files_and_a_sane_terminal(start, ending):
    Path("padded.csv").write_text("a,b\n 1 , 2 \n")
    prompt = start()
    prompt.enter("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'padded.csv';")
    line_mode = termios.ECHO | termios.ICANON | termios.ISIG
    assert os.listdir("tmp") and termios.tcgetattr(prompt.process.child_fd)[3] & line_mode == 0

    prompt.process.kill(ending)
    prompt.process.expect_exact(DONE_READING)
    assert termios.tcgetattr(prompt.process.child_fd)[3] & line_mode == line_mode
    assert prompt.status() == 130 and os.listdir("tmp") == []


def test_history_is_kept_without_secrets(start):
    first = start()
    first.enter("SELECT 1\rAS kept;")
    for private in ["SELECT 'Secret_Access_Key hush' AS a;", "SELECT 's3://id:hu/sh@b' AS a;", " SELECT 'hush' AS a;"]:
        assert first.rows(private) == first.rows(UP)

    history = Path("state/marginality/history")
    assert "SELECT '" not in history.read_text()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (history, history.parent)] == [0o600, 0o700]
    assert start().rows(UP) == [{"kept": 1}]


@pytest.mark.parametrize("path", ["", "examples", "examples/icd.csv/history"])
def test_the_prompt_works_without_a_history_file(start, path):
    prompt = start(MARGINALITY_HISTORY=path)
    assert prompt.enter("SELECT 1 AS a;") == prompt.enter(UP) == '[{"a":1}]'
    assert not Path("state").exists()


@pytest.mark.parametrize(
    ("keys", "completed"),
    [
        ("SELE\t diversi\t(next_d\t, 'ic\t) FRO\t vis\t;", "SELECT diversity_m(next_diag, 'icd') FROM visits;"),
        ("sele\t approx_dist\t(visits.se\t) from v\t;", "select approx_distinct(visits.severity) from visits;"),
        ("SELECT 'é', * FROM 'exa\tvisits.c\t;", "SELECT 'é', * FROM 'examples/visits.csv';"),
        ("SELECT * FROM 'it\t;", "SELECT * FROM 'it''s here.csv';"),
        ('SELECT blood\t + "Blo\t FROM la\t;', 'SELECT "Blood Type" + "Blood Type" FROM later;'),
    ],
)
def test_tab(start, keys, completed):
    Path("it's here.csv").write_text("a\n1\n")
    prompt = start(*ICD)
    prompt.enter(VISITS + 'CREATE TABLE later AS SELECT 1 AS "Blood Type";')
    assert "error" not in prompt.enter(keys)
    assert Path("state/marginality/history").read_text().splitlines()[-1] == completed


EXTERNAL = "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'codes.csv';"
STORED = "CREATE TABLE t AS SELECT * FROM 'codes.csv';"
LOOK_UP = "SELECT code, age, marginality(code, 'tree') AS m FROM t ORDER BY age;"


@pytest.mark.parametrize(
    "statements",
    [
        [EXTERNAL],
        [STORED],
        ["CREATE VIEW t AS SELECT * FROM 'codes.csv';"],
        [EXTERNAL.replace(" t ", " s "), "CREATE VIEW v AS SELECT * FROM s;", "CREATE TABLE t AS SELECT * FROM v;"],
        [EXTERNAL.replace(" t ", " s "), "CREATE TABLE t AS SELECT * FROM s;", "DROP TABLE s;"],
        [STORED, "INSERT INTO t SELECT * FROM 'codes.csv';", "DELETE FROM t WHERE age = 40;"],
        [STORED, "CREATE OR REPLACE TABLE t AS SELECT * FROM t LIMIT 2;", "CREATE TABLE IF NOT EXISTS t (a INT);"],
        ["CREATE SCHEMA s;", "SET datafusion.catalog.default_schema = 's';", EXTERNAL],
    ],
)
def test_a_statement_gives_what_it_would_in_a_script(cli, start, codes, statements):
    expected = cli.rows("".join(statements) + LOOK_UP, *codes)
    assert expected[0]["code"] == "1.10"
    prompt = start(*codes)
    for statement in statements:
        assert "error" not in prompt.enter(statement)
    assert prompt.rows(LOOK_UP) == expected
    assert "note" not in prompt.enter(LOOK_UP)


def test_reading_again_repeats_no_writing_and_keeps_other_tables(start, codes):
    prompt = start()
    prompt.enter("CREATE EXTERNAL TABLE tree STORED AS HIERARCHY LOCATION 'tree.csv';" + STORED)
    prompt.enter("COPY (SELECT 1 AS a) TO 'copy.csv'; CREATE TABLE drawn AS SELECT random() AS r;")
    prompt.enter("PREPARE smallest AS SELECT * FROM t LIMIT 1;")
    drawn = prompt.rows("SELECT r FROM drawn;")
    os.remove("copy.csv")
    os.remove("tree.csv")

    assert prompt.rows(LOOK_UP)[0]["code"] == "1.10"
    assert prompt.rows("EXECUTE smallest;") == [{"code": "1.10", "age": 30}]
    assert prompt.rows("SELECT r FROM drawn;") == drawn and not Path("copy.csv").exists()


def test_a_table_from_a_changed_file_is_not_made_again(start, codes):
    prompt = start(*codes)
    prompt.enter(STORED)
    Path("codes.csv").write_text("Code,Age\n2.50,1\n")
    assert "codes.csv has changed" in prompt.enter(LOOK_UP)
    assert prompt.rows("SELECT count(*) AS n FROM t;") == [{"n": 3}]
    prompt.enter("DROP TABLE t;")
    prompt.enter(STORED)
    assert prompt.rows(LOOK_UP) == [{"code": "2.50", "age": 1, "m": 0}]


def test_neither_a_failed_statement_nor_an_old_spelling_binds_the_session(start, codes):
    prompt = start(*codes)
    prompt.enter(EXTERNAL)
    assert "error" in prompt.enter("SELECT var_m(code, 'typo') FROM t;")
    assert prompt.rows("SELECT sum(code) AS s FROM t;") == [{"s": 4.85}]
    for age in ["age", '"Age"', "AGE"]:
        assert prompt.rows(f"SELECT max({age}) AS m FROM t;") == [{"m": 50}]


def test_files_are_seen_as_they_are_now(start):
    Path("parts").mkdir()
    prompt = start()
    for count in (1, 2):
        Path(f"parts/{count}.csv").write_text("a,b\n1,2\n")
        assert prompt.rows("SELECT count(*) AS n FROM 'parts/';") == [{"n": count}]


def test_on_a_cluster(cli, start, binary, codes, env, tmp_path_factory):
    with started(binary, tmp_path_factory.mktemp("cluster"), env) as (arguments, _):
        prompt = start(*codes, *arguments)
        prompt.enter(EXTERNAL)
        assert "error" in prompt.enter("SELECT nope FROM t;")
        assert prompt.rows(LOOK_UP) == cli.rows(EXTERNAL + LOOK_UP, *codes)


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish", "powershell", "elvish"])
def test_completions_name_commands_and_options(cli, shell):
    script = cli.output("completions", shell)
    assert "anonymize" in script and "memory-limit" in script


def test_completions_in_bash(binary, env):
    bash = pexpect.spawn("bash", ["--norc"], env=env | {"HISTFILE": ""}, encoding="utf-8", dimensions=(50, 200))
    bash.sendline(f'eval "$({binary} completions bash)"; marginality() {{ echo "got <$*>"; }}')
    bash.sendline("marginality ri\t--form\tj\texamples/visits.c\t")
    bash.expect_exact("got <risk --format json examples/visits.csv>")
    bash.close(force=True)
