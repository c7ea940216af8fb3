"""Synthetic tables with sensitive columns of every kind, and the check that a release of one keeps its promise."""

import random

import oracle
import polars as pl

import marginality as mg

LEVELS = ["low", "mid", "high", "top"]
PLACES, ILLNESSES = oracle.random_tree(1, 30), oracle.random_tree(2, 14)
ATTRIBUTES = {"place": mg.Hierarchy.from_edges(oracle.edges(PLACES)), "age": "numeric"}
#: As the oracle takes them, and as the package does.
ORACLE_KINDS = {"faith": "flat", "grade": LEVELS, "income": "numeric", "illness": ILLNESSES}
KINDS = ORACLE_KINDS | {"illness": mg.Hierarchy.from_edges(oracle.edges(ILLNESSES))}


def people(seed, rows, nulls=0.05):
    """Every sensitive column follows age, so that similar rows have similar secrets."""
    rng = random.Random(seed)
    ages = [rng.randrange(18, 90) for _ in range(rows)]

    def following(values):
        drawn = [values[int(((age - 18) / 72 + rng.gauss(0, 0.08)) % 1 * len(values))] for age in ages]
        return [None if rng.random() < nulls else value for value in drawn]

    homes = [rng.randrange(rows // 2) for _ in range(rows)]
    return pl.DataFrame(
        {
            "place": [None if rng.random() < nulls else rng.choice(list(PLACES)) for _ in ages],
            "age": [None if rng.random() < nulls else age for age in ages],
            "faith": following("abcdef"),
            "grade": following(LEVELS),
            "income": following([step**2 / 4 for step in range(50)]),
            "illness": following(list(ILLNESSES)),
            "home": [f"h{home}" for home in homes],
            "site": ["north" if home % 3 else "south" if home % 2 else None for home in homes],
        }
    )


def check_release(original, masked, k, sensitive=(), l_diversity=None, t_closeness=None, strata=None, unit=None):
    others = [name for name in original.columns if name not in ATTRIBUTES]
    assert masked.select(others).equals(original.select(others))
    shared = [*ATTRIBUTES, *([strata] if strata else [])]
    fewest, measures = oracle.disclosure(masked, shared, {name: ORACLE_KINDS[name] for name in sensitive}, unit)
    assert fewest >= k
    for distinct, _, distance in measures.values():
        assert distinct >= (l_diversity or 0) and float(distance) <= (1 if t_closeness is None else t_closeness)
    if unit:
        assert masked.select(unit, *ATTRIBUTES).n_unique() == masked[unit].n_unique()


def flags(k, sensitive=(), **options):
    """The same request for the command, with its hierarchies written to the current folder."""
    ATTRIBUTES["place"].write("place.csv")
    KINDS["illness"].write("illness.csv")
    kinds = {"faith": "flat", "grade": ",".join(LEVELS), "income": "numeric", "illness": "illness.csv"}
    given = [f"--{name.replace('_', '-')}={value}" for name, value in options.items() if value is not None]
    sensitive = [f"--sensitive={name}={kinds[name]}" for name in sensitive]
    return ["-k", k, "--hierarchy=place=place.csv", "--numeric=age", *sensitive, *given]
