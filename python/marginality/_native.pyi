"""The module that src/python builds. The dicts that cross the boundary are declared here, for type checkers only."""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Literal, TypedDict, final, type_check_only

import polars as pl

VERSION: str
DATAFUSION_MAJOR: int

@type_check_only
class Label(TypedDict):
    form: Literal["integer", "float", "text"]
    text: str

@type_check_only
class OutlineLine(TypedDict):
    level: int
    label: str

@type_check_only
class Finding(TypedDict):
    value: str
    problem: str
    rows: int
    suggestions: list[str]

@final
class Tree:
    @staticmethod
    def flat() -> Tree: ...
    @staticmethod
    def read(path: str | PathLike[str], settings: dict[str, str], levels: list[str] | None) -> Tree: ...
    @staticmethod
    def from_table(columns: list[pl.Series], settings: dict[str, str], levels: list[str] | None) -> Tree: ...
    @staticmethod
    def from_outline(lines: Iterable[OutlineLine]) -> Tree: ...
    @staticmethod
    def from_bytes(bytes: bytes) -> Tree: ...
    def to_bytes(self) -> bytes: ...
    def options(self) -> dict[str, object]: ...
    def with_options(self, options: dict[str, object]) -> Tree: ...
    def node_count(self) -> int: ...
    def depth(self) -> int: ...
    def is_flat(self) -> bool: ...
    def warnings(self) -> list[str]: ...
    def headline(self) -> str: ...
    def summary(self) -> str: ...
    def contains(self, label: Label) -> bool: ...
    def check_labels(self, labels: list[Label]) -> None: ...
    def ancestors(self, label: Label) -> list[str]: ...
    def children(self, label: Label) -> list[str]: ...
    def descendants(self, label: Label) -> list[str]: ...
    def subtree(self, label: Label) -> Tree: ...
    def write(self, path: str | PathLike[str], format: str) -> None: ...
    def listing(self) -> list[pl.Series]: ...
    def check(self, values: pl.Series, scale: int, row_counts: list[int]) -> list[Finding]: ...

@type_check_only
class Source(TypedDict):
    name: str
    kind: int
    form: str
    time_unit: str | None
    scale: int
    fetch_categories: Callable[[], pl.Series] | None

@type_check_only
class EncodedRows(TypedDict):
    ids: pl.Series
    weights: pl.Series | None

@final
class ExprState:
    def __new__(
        cls, function: str, kinds: list[Tree | list[str] | ExprState | None], sources: list[Source]
    ) -> ExprState: ...
    @property
    def id(self) -> int: ...
    def set_baseline(self, rows: EncodedRows) -> None: ...
    def set_scorer(self, rows: EncodedRows) -> None: ...
    def set_branches(self, roots: list[Label]) -> None: ...
    def plot(self, sample: EncodedRows, baseline: EncodedRows | None, title: str, lines: int | None) -> str: ...
    def scales(self, columns: list[pl.Series], balanced: bool) -> list[float | None]: ...
    def describe_points(self, columns: list[pl.Series]) -> list[Points]: ...

@final
class Matrix:
    @property
    def __array_interface__(self) -> dict[str, object]: ...

def pairwise(state: ExprState, scales: list[float], left: list[pl.Series], right: list[pl.Series]) -> Matrix: ...
def check_neighbour_count(k: int) -> int: ...
def nearest(
    state: ExprState, scales: list[float], table: list[pl.Series], others: list[pl.Series] | None, k: int
) -> list[pl.Series]: ...

@final
class Points:
    def with_name(self, name: str) -> Points: ...
    def parse_ranges(self, texts: pl.Series) -> Points: ...
    def with_star_as_root(self, original: Points) -> Points: ...

@type_check_only
class Unmasked(TypedDict):
    sensitive: list[Points]
    unit: Points | None
    weight: pl.Series | None

@type_check_only
class ClassifiedTable(TypedDict):
    classes: pl.Series
    unmasked: Unmasked

@type_check_only
class Comparison(TypedDict):
    original: Points
    masked: Points

@type_check_only
class PublishedColumn(TypedDict):
    values: pl.Series
    form: Literal["numbers", "ticks", "labels", "texts"]

@type_check_only
class Microaggregation(TypedDict):
    group_by_row: pl.Series
    attributes: list[PublishedColumn]
    source_by_row: pl.Series | None
    warnings: list[str]

@type_check_only
class CountedColumn(TypedDict):
    name: str
    distinct_values: int
    filled_rows: int

@type_check_only
class Options(TypedDict):
    k: int
    l: int | None
    t: float | None
    importance: list[tuple[str, float]]
    per_row: list[str]
    replace: str
    keep_types: bool
    keep_nulls: bool
    effort: str
    seed: str | None

@type_check_only
class ExposureFigures(TypedDict):
    l: int
    entropy_l: float
    t: float

@type_check_only
class RiskFigures(TypedDict):
    k: int
    classes: int
    unique_rows: int
    highest_risk: float
    mean_risk: float
    exposures: list[ExposureFigures]
    per_row: pl.Series

def check_k(k: int) -> int: ...
def check_distinct_roles(attributes: list[str], sensitive: list[str], unit: str | None) -> None: ...
def microaggregate(
    *,
    attributes: list[Points],
    strata: list[Points],
    unmasked: Unmasked,
    unchanged: list[CountedColumn],
    options: Options,
) -> Microaggregation: ...
def disclosure_risk(table: ClassifiedTable) -> RiskFigures: ...
def information_loss(attributes: list[Comparison]) -> float: ...
def report(
    *,
    attributes: list[Comparison],
    original: ClassifiedTable,
    masked: ClassifiedTable,
    k: int | None,
    l: int | None,
    t: float | None,
    title: str,
    settings: list[tuple[str, str]],
    class_columns: list[str],
    largest_unit: int | None,
    unchanged: list[CountedColumn],
    is_swap: bool,
) -> str: ...
def write_atomically(path: str | PathLike[str], text: str) -> None: ...

@type_check_only
class TableColumn(TypedDict):
    name: str
    holds: Literal["Value", "Label", "Depth", "Count", "Number"]

def check_min_count(min_count: float) -> float: ...
def table_columns(function: str) -> list[TableColumn]: ...
def cut_into_lists(items: pl.Series, lengths: pl.Series) -> pl.Series: ...

@final
class GroupIndex:
    def __new__(cls) -> GroupIndex: ...
    def add(self, hashes: list[pl.Series]) -> pl.Series: ...
    def find(self, hashes: list[pl.Series]) -> pl.Series: ...

@type_check_only
class EncodedBatch(TypedDict):
    groups: pl.Series | None
    ids: list[pl.Series]
    weights: pl.Series | None

@final
class Counter:
    def __new__(cls, call: ExprState, column_count: int, has_second_pass: bool) -> Counter: ...
    def add(self, batch: EncodedBatch) -> None: ...
    def finish(self, group_count: int) -> None: ...
    def take_groups(self) -> pl.Series | None: ...
    def take_scores(self, score: str, min_count: float) -> Scores: ...

@final
class Scores:
    def look_up(self, batch: EncodedBatch) -> pl.Series: ...
    def add_terms(self, batch: EncodedBatch) -> None: ...
    def covariances(self, is_correlation: bool) -> pl.Series: ...

def rows_changed_message() -> str: ...

@type_check_only
class SqlFunctions(TypedDict):
    aggregates: list[object]
    windows: list[object]
    scalars: list[object]

def sql_functions(trees: dict[str, Tree]) -> SqlFunctions: ...
