"""What is particular to the functions across the FFI."""

import datafusion
import pyarrow as pa
import pytest
from conftest import sql_context

import marginality as mg


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("var_m(site, 'icd')", "var_m: column 'site': unknown values? 'north'"),
        ("var_m(diag)", "no hierarchy named 'diag'; known names: 'icd'"),
        ("var_m(diag, 'icd', -age)", "a weight must be"),
        ("var_m(diag, site)", "expected the name of a hierarchy"),
        ("var_m(DISTINCT diag, 'icd')", "DISTINCT is not supported"),
        ("marginality(diag, 'icd') FILTER (WHERE id > 1) OVER ()", "FILTER"),
        ("marginality(current_date(), 'icd') OVER ()", "the type is Date32"),
        ("covar_m(diag)", "expected a column as argument 2"),
        ("tree_distance(diag, diag, site)", "expected the name of a hierarchy"),
        ("generalize(diag, 'icd', -1)", "must not be negative"),
        ("marginality_against(diag, X'00', 'icd')", "result of pack_sample"),
        ("sse_distance(age, age, 1.0, 'numeric')", "result of sse_scale"),
        ("microaggregation_group(9, age, 'numeric') OVER ()", "only 5 rows"),
    ],
)
def test_bad_calls_are_errors_and_leave_the_session_usable(visits, icd, query, message):
    ctx = sql_context(visits, {"icd": icd})
    with pytest.raises(Exception, match=message):
        ctx.sql(f"SELECT {query} FROM t").collect()
    assert ctx.sql("SELECT var_m(diag, 'icd') v FROM t").to_pydict() == {"v": [12]}


def test_short_forms_survive_the_optimizer(visits, icd):
    ctx = sql_context(visits, {"diag": icd})
    mg.register_datafusion(ctx, {"renamed": icd.with_options(edge_weights=[1, 1])})
    query = "SELECT var_m(renamed) a, var_m(diag) b FROM (SELECT diag, diag AS renamed FROM t)"
    assert ctx.sql(query).to_pylist() == [{"a": 8.8, "b": 12}]
    query = "SELECT max(m) m FROM (SELECT marginality(renamed) OVER () m FROM (SELECT diag AS renamed FROM t))"
    assert ctx.sql(query).to_pylist() == [{"m": 15}]


def test_a_scalar_short_form_is_refused_where_an_alias_could_change_its_meaning(visits, icd):
    ctx = sql_context(visits, {"diag": icd, "job": mg.Hierarchy.from_dict({"health": ["nurse"]})})
    assert ctx.sql("SELECT tree_distance(diag, 'flu') d FROM t WHERE id = 4").to_pylist() == [{"d": 6}]
    mg.register_datafusion(ctx, {"renamed": icd.with_options(edge_weights=[1, 1])})
    with pytest.raises(Exception, match="could be for 'diag' or, under an alias, for 'renamed'"):
        ctx.sql("SELECT tree_distance(renamed, 'flu') FROM (SELECT diag AS renamed FROM t)").collect()


def test_filter_and_windows(visits, icd):
    ctx = sql_context(visits, {"diag": icd}, 2)
    query = "SELECT var_m(diag) FILTER (WHERE nullif(id, 5) < 4) v FROM t"
    assert ctx.sql(query).to_pydict() == {"v": [8 / 3]}
    query = "SELECT var_m(diag) OVER (ORDER BY id) v FROM t ORDER BY id"
    assert ctx.sql(query).to_pydict() == {"v": [0, 0, 8 / 3, 11, 12]}


def test_another_major_version_is_refused(monkeypatch):
    ctx = datafusion.SessionContext()
    monkeypatch.setattr(datafusion, "__version__", "56.0.0")
    with pytest.raises(ImportError, match="works with datafusion 55, but 56.0.0"):
        mg.register_datafusion(ctx, {})
    with pytest.raises(Exception, match="var_m"):
        ctx.sql("SELECT var_m('a', 'flat')")


@pytest.mark.parametrize(
    "query",
    [
        "var_m(x, 'flat') FROM t",
        "var_m(x, 'flat') FROM t GROUP BY g",
        "sse_scale(x, ['a']) FROM t",
        "marginality(x, 'flat') OVER () FROM t",
        "generalize(x, 'flat', 1) FROM t",
    ],
)
def test_a_panic_behind_the_ffi_is_an_error(query):
    """A key past the end of its dictionary breaks Arrow's rules, and nothing checks those on the way in."""
    broken = pa.DictionaryArray.from_arrays(pa.array([0, 7]), pa.array(["a"]), safe=False)
    ctx = sql_context(pa.table({"x": broken, "g": [1, 1]}), {}, partitions=1)
    with pytest.raises(Exception, match=query.partition("(")[0] + ": an internal fault; please report it"):
        ctx.sql(f"SELECT {query}").collect()
    assert ctx.sql("SELECT var_m(g, 'flat') v FROM t").to_pydict() == {"v": [0]}


@pytest.mark.parametrize(
    "call", ["marginality(diag, 'icd')", "COARSEN(diag, 'icd', 2)", "microaggregation_group(2, diag, 'icd')"]
)
def test_a_window_function_without_over_is_answered_with_the_remedy(visits, icd, call):
    ctx = sql_context(visits, {"icd": icd})
    mg.register_datafusion(ctx, {"again": icd})
    with pytest.raises(Exception, match=rf"write {call.split('(')[0].lower()}\(\.\.\.\) OVER \(\)"):
        ctx.sql(f"SELECT {call} FROM t")
    with pytest.raises(Exception, match="needs OVER"):
        ctx.sql_with_options(f"SELECT {call} FROM t", datafusion.SQLOptions())
    assert ctx.sql(f"SELECT {call} OVER () FROM t").count() == 5
    with pytest.raises(Exception, match="Invalid function 'marginal'"):
        ctx.sql("SELECT marginal(diag) FROM t")


def test_a_removed_unknown_value_has_remedies_that_work(icd):
    table = pa.table({"x": ["flu", "stroke", "??"]})
    kept, query = "SELECT * FROM t WHERE x <> '??'", "SELECT x FROM ({}) WHERE is_under(x, 'resp', '{}')"
    ctx = sql_context(table, {"icd": icd, "lenient": icd.with_options(null_values=["??"])})
    with pytest.raises(Exception, match="may test rows which another condition removes.*null_values"):
        ctx.sql(query.format(kept, "icd")).collect()
    assert ctx.sql(query.format(kept, "lenient")).to_pydict() == {"x": ["flu"]}
    ctx.register_view("cached", ctx.sql(kept).cache())
    assert ctx.sql(query.format("SELECT * FROM cached", "icd")).to_pydict() == {"x": ["flu"]}
