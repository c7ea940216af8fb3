"""From a file of hospital stays, which is synthetic, to the questions that come next, and a picture.

Run it as `python examples/stays.py`. It writes baseline.parquet and drift.svg to the current folder.
"""

from pathlib import Path

import polars as pl

import marginality as mg

here = Path(__file__).parent
icd = mg.Hierarchy.read(here / "icd.csv")
stays = pl.read_csv(here / "stays.csv")


def as_rows(table: pl.Expr, frame: pl.DataFrame) -> pl.DataFrame:
    return frame.select(entry=table.explode(empty_as_null=False)).unnest("entry")


# Last year's mix is kept as a small file, for any later run.
stays.filter(year=2024).select(mg.marginality_table("diag", icd)).write_parquet("baseline.parquet")
baseline, now = pl.read_parquet("baseline.parquet"), stays.filter(year=2025)

print("Has the mix of diagnoses changed, and at which site?")
print(now.group_by("site").agg(drift=mg.drift_m("diag", baseline, icd)).sort("drift", descending=True))

print("In which branches?")
print(as_rows(mg.drift_table("diag", baseline, icd), now).head(3))

print("What explains the spread of diagnoses?")
print(stays.select(mg.explained_m("diag", by, icd).alias(by) for by in ["age", "site", "year"]))

print("Are the first and the second diagnosis related? Shuffling one shows what chance gives.")
shuffled = pl.col("second_diag").shuffle(seed=0)
print(stays.select(related=mg.dcor_m("diag", "second_diag", icd, icd), chance=mg.dcor_m("diag", shuffled, icd, icd)))

print("What did the respiratory stays cost?")
print(as_rows(mg.subtotals("diag", icd, weight="cost"), now.filter(mg.is_under("diag", "resp", icd))))

print("Which diagnoses of the young can be shown with at least 20 stays each?")
young = now.filter(age="under 40")
print(young.group_by(mg.coarsen("diag", icd, min_count=20)).len().sort("diag"))

icd.plot(now["diag"], baseline=baseline, title="Diagnoses in 2025, against 2024").save("drift.svg")
print("The picture is in drift.svg.")
