"""The same statistics from Polars and from SQL, on synthetic data."""

from pathlib import Path

import polars as pl
from datafusion import SessionContext

import marginality as mg

here = Path(__file__).parent
icd = mg.Hierarchy.read(here / "icd.csv")
visits = pl.read_csv(here / "visits.csv")
print(icd)
print(visits.select("diag", marginality=mg.marginality("diag", icd)))

from_polars = visits.select(
    var_m=mg.var_m("diag", icd),
    mean_m=mg.mean_m("diag", icd),
    covar_m=mg.covar_m("diag", "next_diag", icd, icd),
).row(0, named=True)

ctx = SessionContext()
mg.register_datafusion(ctx, {"icd": icd})
ctx.register_csv("visits", here / "visits.csv")
[from_sql] = ctx.sql("""
    SELECT var_m(diag, 'icd') AS var_m,
           mean_m(diag, 'icd') AS mean_m,
           covar_m(diag, next_diag, 'icd', 'icd') AS covar_m
    FROM visits
""").to_pylist()

print("Polars:", from_polars)
print("SQL:   ", from_sql)
assert from_polars == from_sql
