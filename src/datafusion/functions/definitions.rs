//! Every SQL function with its documentation, from which docs/sql-functions.md is generated.

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, FieldRef};
use datafusion_common::Result;

use super::aggregate::outputs::{Covariant, Output};
use super::call::Call;
use super::inputs::Inputs;
use super::parser::Grammar;
use super::{grammar, is_under, microaggregation, nearest, rowwise};
use crate::stats::two_passes::table::Score;

/// Computes a result for each row from the arrays of a call's arguments.
pub(crate) type Evaluate = fn(&mut Inputs, &[ArrayRef]) -> Result<ArrayRef>;

/// What a row's result is, where that follows from its value and the counts of its partition.
pub(crate) type ScoreOfCall = fn(&Call) -> Result<Score>;

/// What sort of function it is, and what it computes.
pub(crate) enum Body {
    /// An aggregate that gives the core's statistic of the same name.
    Statistic,
    /// Any other aggregate.
    Aggregate(Output),
    /// A function of a whole partition.
    Window {
        evaluate: Evaluate,
        /// The type of its result for given arguments.
        result_type: fn(&[FieldRef]) -> DataType,
        /// With this, it can run in two passes and need not hold the partition.
        score: Option<ScoreOfCall>,
    },
    /// A function of each row alone, with the type of its result.
    Scalar(Evaluate, DataType),
}

pub(crate) struct Definition {
    pub name: &'static str,
    /// The arguments as the reference and error messages show them.
    pub arguments: &'static str,
    pub grammar: Grammar,
    pub body: Body,
    pub description: &'static str,
    pub example: &'static str,
}

pub(crate) fn definition(name: &str) -> Option<&'static Definition> {
    DEFINITIONS
        .iter()
        .find(|definition| definition.name == name)
}

const ONE_COLUMN: &str = "column [, 'hierarchy'] [, weight]";
const TWO_COLUMNS: &str = "a, b [, 'hierarchy_a', 'hierarchy_b'] [, weight]";
const COLUMN_AND_BASELINE: &str = "column, baseline [, 'hierarchy'] [, weight]";
const ONE_ATTRIBUTE: &str = "column [, kind]";

pub(crate) static DEFINITIONS: [Definition; 26] = [
    Definition {
        name: "marginality",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Window {
            evaluate: rowwise::marginality,
            result_type: |_| DataType::Float64,
            score: Some(|_| Ok(Score::Marginality)),
        },
        description: "\
            The summed tree distance from the row's value to every row of its partition, which \
            without `OVER` is all rows. It is null for a row outside the sample.",
        example: "SELECT diag, marginality(diag, 'icd') AS m FROM visits ORDER BY m",
    },
    Definition {
        name: "var_m",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Statistic,
        description: "\
            The mean marginality. It grows with the number of rows; `diversity_m` does not.",
        example: "SELECT var_m(diag, 'icd') AS v FROM visits",
    },
    Definition {
        name: "diversity_m",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Statistic,
        description: "\
            The mean distance between two rows, var_m / (n - 1). It is null unless n > 1.",
        example: "\
            SELECT site, diversity_m(diag, 'icd') AS d FROM visits GROUP BY site ORDER BY site",
    },
    Definition {
        name: "mean_m",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Aggregate(Output::Mean),
        description: "\
            The sample's least marginal value, spelled as in the hierarchy. A tie goes to the \
            more frequent value, then to the smaller label.",
        example: "SELECT mean_m(diag, 'icd') AS typical FROM visits",
    },
    Definition {
        name: "num_mean_m",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Statistic,
        description: "The marginality of `mean_m`.",
        example: "SELECT num_mean_m(diag, 'icd') AS least FROM visits",
    },
    Definition {
        name: "var_h",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Statistic,
        description: "\
            The older variance, of the digits along each value's path. It is null unless n > 1.",
        example: "SELECT var_h(diag, 'icd') AS v FROM visits",
    },
    Definition {
        name: "marginality_table",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Statistic,
        description: "\
            A list of structs `value`, `count` and `marginality`, one per distinct value, least \
            marginal first. `count` is a float if there is a weight.",
        example: "SELECT unnest(marginality_table(diag, 'icd')) AS entry FROM visits",
    },
    Definition {
        name: "covar_m",
        arguments: TWO_COLUMNS,
        grammar: grammar::two_columns,
        body: Body::Aggregate(Output::Covariances(Covariant::Covariance)),
        description: "\
            The mean over rows of sqrt(m(a) m(b)), on the rows where neither is null. It is never \
            negative.",
        example: "SELECT covar_m(diag, next_diag, 'icd', 'icd') AS c FROM visits",
    },
    Definition {
        name: "corr_m",
        arguments: TWO_COLUMNS,
        grammar: grammar::two_columns,
        body: Body::Aggregate(Output::Covariances(Covariant::Correlation)),
        description: "\
            covar_m / sqrt(var_m(a) var_m(b)), all on the same rows; null if a variance is 0. It \
            is not centred, so it is near 1 even for independent columns.",
        example: "SELECT corr_m(diag, next_diag, 'icd', 'icd') AS r FROM visits",
    },
    Definition {
        name: "covar_matrix_m",
        arguments: "a, b, ... [, 'hierarchy_a', 'hierarchy_b', ... [, weight]]",
        grammar: grammar::many_columns,
        body: Body::Aggregate(Output::Covariances(Covariant::Matrix)),
        description: "\
            The matrix with var_m on its diagonal and covar_m elsewhere, as a list of rows, on \
            the rows where no column is null.",
        example: "SELECT covar_matrix_m(diag, next_diag, 'icd', 'icd') AS matrix FROM visits",
    },
    Definition {
        name: "dcor_m",
        arguments: TWO_COLUMNS,
        grammar: grammar::two_columns,
        body: Body::Statistic,
        description: "\
            The distance correlation along the two trees: 0 for independent columns, and 1 for a \
            column with itself. It is null if either is constant, and biased upward in a small \
            sample.",
        example: "SELECT dcor_m(diag, next_diag, 'icd', 'icd') AS r FROM visits",
    },
    Definition {
        name: "explained_m",
        arguments: "column, by [, 'hierarchy'] [, weight]",
        grammar: grammar::column_and_by,
        body: Body::Statistic,
        description: "\
            The share of the column's spread that lies between the values of `by`, which may have \
            any type; use `struct(a, b)` for several columns. Rows where either is null are left \
            out, and it is null if there is no spread.",
        example: "SELECT explained_m(diag, site, 'icd') AS share FROM visits",
    },
    Definition {
        name: "drift_m",
        arguments: COLUMN_AND_BASELINE,
        grammar: grammar::column_and_baseline,
        body: Body::Statistic,
        description: "\
            The earth mover's distance along the tree from a baseline, which is the result of \
            `pack_sample`: 0 for the same mix, and at most 1. Each group may have its own \
            baseline, but only one. Rows where it is null are left out. DataFusion takes two \
            subqueries that differ only in `FROM` or `WHERE` for one name, so give their results \
            aliases.",
        example: "\
            SELECT site, drift_m(diag, (SELECT pack_sample(diag, 'icd') FROM visits), 'icd') AS \
            d\n\
            FROM visits GROUP BY site ORDER BY site",
    },
    Definition {
        name: "drift_table",
        arguments: COLUMN_AND_BASELINE,
        grammar: grammar::column_and_baseline,
        body: Body::Statistic,
        description: "\
            A list of structs `node`, `depth`, `share`, `baseline_share` and `drift`, one for \
            each node whose share, with all below it, differs from the baseline's. The largest \
            `drift` comes first, and they add up to `drift_m`.",
        example: "\
            SELECT drift_table(diag, (SELECT pack_sample(next_diag, 'icd') FROM visits), \
            'icd')[1] AS largest FROM visits",
    },
    Definition {
        name: "subtotals",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Statistic,
        description: "\
            A list of structs `node`, `parent`, `depth`, `own` and `total`, in pre-order, one for \
            each node with values at or below it. `own` counts the rows at the node, and `total` \
            adds those below. With a weight, which here may be negative, they are its sums.",
        example: "SELECT unnest(subtotals(diag, 'icd')) AS entry FROM visits",
    },
    Definition {
        name: "coarsen",
        arguments: "column [, 'hierarchy'], min_count [, weight]",
        grammar: grammar::column_and_min_count,
        body: Body::Window {
            evaluate: rowwise::coarsen,
            result_type: |_| DataType::Utf8View,
            score: Some(rowwise::coarse_node_score),
        },
        description: "\
            The row's value, as text, after rare ones have moved up. From the deepest level to \
            the first, a node with fewer than `min_count` rows of the partition hands them to its \
            parent. Only the root can end with fewer.",
        example: "SELECT diag, coarsen(diag, 'icd', 2) AS merged FROM visits ORDER BY id",
    },
    Definition {
        name: "is_under",
        arguments: "value, nodes [, 'hierarchy']",
        grammar: is_under::grammar,
        body: Body::Scalar(is_under::evaluate, DataType::Boolean),
        description: "\
            Whether the value is one of the nodes or below one; null for null. `nodes` is a label \
            or a constant list of them, each of which must be in the hierarchy, or a column with \
            a node for each row.",
        example: "\
            SELECT diag FROM visits WHERE is_under(diag, ['circ', 'asthma'], 'icd') ORDER BY id",
    },
    Definition {
        name: "pack_sample",
        arguments: ONE_COLUMN,
        grammar: grammar::one_column,
        body: Body::Aggregate(Output::PackedSample),
        description: "\
            The sample as one binary value for `marginality_against`, `drift_m` and \
            `drift_table`. From a stored `marginality_table`, give `value`, with `count` as the \
            weight. The value can be stored too, and fits only the hierarchy that it was made \
            with.",
        example: "SELECT pack_sample(diag, 'icd') IS NOT NULL AS packed FROM visits",
    },
    Definition {
        name: "marginality_against",
        arguments: "value, sample [, 'hierarchy']",
        grammar: grammar::value_and_sample,
        body: Body::Scalar(rowwise::marginality_against, DataType::Float64),
        description: "\
            The summed distance from any node, seen or not, to a sample from `pack_sample`. L is \
            the sample's, so a seen value scores its marginality.",
        example: "\
            SELECT marginality_against('copd', (SELECT pack_sample(diag, 'icd') FROM visits), \
            'icd') AS m",
    },
    Definition {
        name: "tree_distance",
        arguments: "a, b [, 'hierarchy']",
        grammar: grammar::two_values,
        body: Body::Scalar(rowwise::tree_distance, DataType::Float64),
        description: "\
            The length of the path between two values. It has no sample, so it uses the full \
            depth.",
        example: "\
            SELECT diag, next_diag, tree_distance(diag, next_diag, 'icd') AS d FROM visits ORDER \
            BY id",
    },
    Definition {
        name: "generalize",
        arguments: "value [, 'hierarchy'], depth",
        grammar: grammar::value_and_depth,
        body: Body::Scalar(rowwise::generalize, DataType::Utf8),
        description: "\
            The label of the value's ancestor at that depth, as text. A value that is no deeper \
            stays as it is. The root is at depth 0.",
        example: "SELECT diag, generalize(diag, 'icd', 1) AS chapter FROM visits ORDER BY id",
    },
    Definition {
        name: "sse_scale",
        arguments: ONE_ATTRIBUTE,
        grammar: grammar::one_attribute,
        body: Body::Aggregate(Output::Scale { balanced: false }),
        description: "\
            An attribute's scale S for `sse_distance`, as in the paper: var_m at the full depth, \
            or the sample variance. The struct also identifies the kind that it was computed for.",
        example: "SELECT sse_scale(age, 'numeric')['scale'] AS s FROM visits",
    },
    Definition {
        name: "sse_balanced_scale",
        arguments: ONE_ATTRIBUTE,
        grammar: grammar::one_attribute,
        body: Body::Aggregate(Output::Scale { balanced: true }),
        description: "\
            Like `sse_scale`, with diversity_m for a hierarchical attribute, so that all \
            attributes have the same mean share. Use it for mixed records.",
        example: "SELECT sse_balanced_scale(diag, 'icd')['scale'] AS s FROM visits",
    },
    Definition {
        name: "sse_distance",
        arguments: "a, b, scale, kind [, a, b, scale, kind ...]",
        grammar: grammar::scaled_pairs,
        body: Body::Scalar(rowwise::sse_distance, DataType::Float64),
        description: "\
            The distance between two records, from four arguments per attribute; null if a value \
            is. Distance and scale both use the full depth, and a scale of another kind or a \
            plain number is refused, so depths cannot be mixed.",
        example: "\
            WITH s AS (SELECT sse_balanced_scale(diag, 'icd') AS diag, sse_balanced_scale(age, \
            'numeric') AS age FROM visits)\n\
            SELECT id, sse_distance(v.diag, 'flu', s.diag, 'icd', v.age, 40, s.age, 'numeric') AS \
            d\n\
            FROM visits v, s ORDER BY d",
    },
    Definition {
        name: "sse_nearest",
        arguments: "id, k, column, scale, kind [, column, scale, kind ...] [, 'among', condition]",
        grammar: nearest::grammar,
        body: Body::Window {
            evaluate: nearest::evaluate,
            result_type: nearest::result_type,
            score: None,
        },
        description: "\
            The k other rows of the partition with the least `sse_distance`, nearest first, as a \
            list of structs `neighbour` and `distance`. `neighbour` is that row's `id`, and of \
            equally near rows the smaller id wins. A row with a null attribute is no neighbour, \
            and a row without neighbours gets null. With `'among'`, only rows that meet the \
            condition can be neighbours. Each scale must be the same in the whole partition.",
        example: "\
            WITH s AS (SELECT sse_balanced_scale(diag, 'icd') AS diag, sse_balanced_scale(age, \
            'numeric') AS age FROM visits)\n\
            SELECT id, sse_nearest(id, 1, v.diag, s.diag, 'icd', v.age, s.age, 'numeric') AS \
            nearest\n\
            FROM visits v, s ORDER BY id",
    },
    Definition {
        name: "microaggregation_group",
        arguments: "k, column, kind [, column, kind ...] [, 'option', value ...]",
        grammar: microaggregation::grammar,
        body: Body::Window {
            evaluate: microaggregation::evaluate,
            result_type: |_| DataType::Int64,
            score: None,
        },
        description: "\
            The number of the row's group, where each group has at least k similar rows. The \
            options are `'sensitive', column, kind`, `'l_diversity', l`, `'t_closeness', t`, \
            `'strata', column`, `'unit', column`, `'effort', 'thorough'`, and after an attribute \
            `'importance', weight`. Two more take no value: `'keep_nulls'` keeps nulls and values \
            apart where it can, and `'per_row'` lets the rows of a unit go to different groups, \
            each with rows of k units. \
            `PARTITION BY` makes strata too, with numbers from 0 in each. It hides the whole \
            table, which t is measured against, so with `'t_closeness'` use `'strata'` and `OVER \
            ()`.",
        example: "\
            SELECT id, microaggregation_group(2, diag, 'icd', severity, ['low', 'mid', 'high']) \
            OVER (ORDER BY id) AS g\n\
            FROM visits ORDER BY id",
    },
];
