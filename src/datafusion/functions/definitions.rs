//! Every SQL function with its documentation, from which docs/sql-functions.md is generated.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::call::{self, Parser};
use super::inputs::Inputs;
use super::outputs::Output;
use super::{branches, groups, rowwise};

pub(crate) type Evaluate = fn(&mut Inputs, &[ArrayRef]) -> datafusion_common::Result<ArrayRef>;

pub(crate) enum Body {
    /// The core's statistic of the same name.
    Statistic,
    Aggregate(Output),
    Window(Evaluate, DataType),
    Scalar(Evaluate, DataType),
}

pub(crate) struct Definition {
    pub name: &'static str,
    pub arguments: &'static str,
    pub parse: fn(&mut Parser) -> crate::base::error::Result<()>,
    pub body: Body,
    pub description: &'static str,
    pub example: &'static str,
}

const fn of_one_column(
    name: &'static str,
    body: Body,
    description: &'static str,
    example: &'static str,
) -> Definition {
    Definition {
        name,
        arguments: "column [, 'hierarchy'] [, weight]",
        parse: call::one_column,
        body,
        description,
        example,
    }
}

const fn of_two_columns(
    name: &'static str,
    body: Body,
    description: &'static str,
    example: &'static str,
) -> Definition {
    let arguments = "a, b [, 'hierarchy_a', 'hierarchy_b'] [, weight]";
    Definition {
        name,
        arguments,
        parse: call::two_columns,
        body,
        description,
        example,
    }
}

const fn against_baseline(
    name: &'static str,
    description: &'static str,
    example: &'static str,
) -> Definition {
    let arguments = "column, baseline [, 'hierarchy'] [, weight]";
    Definition {
        name,
        arguments,
        parse: call::column_and_baseline,
        body: Body::Statistic,
        description,
        example,
    }
}

const fn scale(
    name: &'static str,
    balanced: bool,
    description: &'static str,
    example: &'static str,
) -> Definition {
    let body = Body::Aggregate(Output::Scale { balanced });
    Definition {
        name,
        arguments: "column [, kind]",
        parse: call::one_attribute,
        body,
        description,
        example,
    }
}

pub(crate) static DEFINITIONS: [Definition; 25] = [
    of_one_column(
        "marginality",
        Body::Window(rowwise::marginality, DataType::Float64),
        "The summed tree distance from the row's value to every row of its partition, which without `OVER` is all rows. It is null for a row outside the sample.",
        "SELECT diag, marginality(diag, 'icd') AS m FROM visits ORDER BY m",
    ),
    of_one_column(
        "var_m",
        Body::Statistic,
        "The mean marginality. It grows with the number of rows; `diversity_m` does not.",
        "SELECT var_m(diag, 'icd') AS v FROM visits",
    ),
    of_one_column(
        "diversity_m",
        Body::Statistic,
        "The mean distance between two rows, var_m / (n - 1). It is null unless n > 1.",
        "SELECT site, diversity_m(diag, 'icd') AS d FROM visits GROUP BY site ORDER BY site",
    ),
    of_one_column(
        "mean_m",
        Body::Aggregate(Output::Mean),
        "The sample's least marginal value, spelled as in the hierarchy. A tie goes to the more frequent value, then to the smaller label.",
        "SELECT mean_m(diag, 'icd') AS typical FROM visits",
    ),
    of_one_column(
        "num_mean_m",
        Body::Statistic,
        "The marginality of `mean_m`.",
        "SELECT num_mean_m(diag, 'icd') AS least FROM visits",
    ),
    of_one_column(
        "var_h",
        Body::Statistic,
        "The older variance, of the digits along each value's path. It is null unless n > 1.",
        "SELECT var_h(diag, 'icd') AS v FROM visits",
    ),
    of_one_column(
        "marginality_table",
        Body::Statistic,
        "A list of structs `value`, `count` and `marginality`, one per distinct value, least marginal first. `count` is a float if there is a weight.",
        "SELECT unnest(marginality_table(diag, 'icd')) AS entry FROM visits",
    ),
    of_two_columns(
        "covar_m",
        Body::Aggregate(Output::Covariance),
        "The mean over rows of sqrt(m(a) m(b)), on the rows where neither is null. It is never negative.",
        "SELECT covar_m(diag, next_diag, 'icd', 'icd') AS c FROM visits",
    ),
    of_two_columns(
        "corr_m",
        Body::Aggregate(Output::Correlation),
        "covar_m / sqrt(var_m(a) var_m(b)), all on the same rows; null if a variance is 0. It is not centred, so it is near 1 even for independent columns.",
        "SELECT corr_m(diag, next_diag, 'icd', 'icd') AS r FROM visits",
    ),
    Definition {
        name: "covar_matrix_m",
        arguments: "a, b, ... [, 'hierarchy_a', 'hierarchy_b', ... [, weight]]",
        parse: call::many_columns,
        body: Body::Aggregate(Output::Matrix),
        description: "The matrix with var_m on its diagonal and covar_m elsewhere, as a list of rows, on the rows where no column is null.",
        example: "SELECT covar_matrix_m(diag, next_diag, 'icd', 'icd') AS matrix FROM visits",
    },
    of_two_columns(
        "dcor_m",
        Body::Statistic,
        "The distance correlation along the two trees: 0 for independent columns, and 1 for a column with itself. It is null if either is constant, and biased upward in a small sample.",
        "SELECT dcor_m(diag, next_diag, 'icd', 'icd') AS r FROM visits",
    ),
    Definition {
        name: "explained_m",
        arguments: "column, by [, 'hierarchy'] [, weight]",
        parse: call::column_and_parts,
        body: Body::Statistic,
        description: "The share of the column's spread that lies between the values of `by`, which may have any type; use `struct(a, b)` for several columns. Rows where either is null are left out, and it is null if there is no spread.",
        example: "SELECT explained_m(diag, site, 'icd') AS share FROM visits",
    },
    against_baseline(
        "drift_m",
        "The earth mover's distance along the tree from a baseline, which is the result of `pack_sample`: 0 for the same mix, and at most 1. Each group may have its own baseline, but only one. Rows where it is null are left out. DataFusion takes two subqueries that differ only in `FROM` or `WHERE` for one name, so give their results aliases.",
        "SELECT site, drift_m(diag, (SELECT pack_sample(diag, 'icd') FROM visits), 'icd') AS d\nFROM visits GROUP BY site ORDER BY site",
    ),
    against_baseline(
        "drift_table",
        "A list of structs `node`, `depth`, `share`, `baseline_share` and `drift`, one for each node whose share, with all below it, differs from the baseline's. The largest `drift` comes first, and they add up to `drift_m`.",
        "SELECT drift_table(diag, (SELECT pack_sample(next_diag, 'icd') FROM visits), 'icd')[1] AS largest FROM visits",
    ),
    of_one_column(
        "subtotals",
        Body::Statistic,
        "A list of structs `node`, `parent`, `depth`, `own` and `total`, in pre-order, one for each node with values at or below it. `own` counts the rows at the node, and `total` adds those below. With a weight, which here may be negative, they are its sums.",
        "SELECT unnest(subtotals(diag, 'icd')) AS entry FROM visits",
    ),
    Definition {
        name: "coarsen",
        arguments: "column [, 'hierarchy'], min_count [, weight]",
        parse: call::column_and_min_count,
        body: Body::Window(rowwise::coarsen, DataType::Utf8View),
        description: "The row's value, as text, after rare ones have moved up. From the deepest level to the first, a node with fewer than `min_count` rows of the partition hands them to its parent. Only the root can end with fewer.",
        example: "SELECT diag, coarsen(diag, 'icd', 2) AS merged FROM visits ORDER BY id",
    },
    Definition {
        name: "is_under",
        arguments: "value, nodes [, 'hierarchy']",
        parse: branches::value_and_nodes,
        body: Body::Scalar(branches::is_under, DataType::Boolean),
        description: "Whether the value is one of the nodes or below one; null for null. `nodes` is a label or a constant list of them, each of which must be in the hierarchy, or a column with a node for each row.",
        example: "SELECT diag FROM visits WHERE is_under(diag, ['circ', 'asthma'], 'icd') ORDER BY id",
    },
    of_one_column(
        "pack_sample",
        Body::Aggregate(Output::Packed),
        "The sample as one binary value for `marginality_against`, `drift_m` and `drift_table`. From a stored `marginality_table`, give `value`, with `count` as the weight. The value can be stored too, and fits only the hierarchy that it was made with.",
        "SELECT pack_sample(diag, 'icd') IS NOT NULL AS packed FROM visits",
    ),
    Definition {
        name: "marginality_against",
        arguments: "value, sample [, 'hierarchy']",
        parse: call::value_and_sample,
        body: Body::Scalar(rowwise::marginality_against, DataType::Float64),
        description: "The summed distance from any node, seen or not, to a sample from `pack_sample`. L is the sample's, so a seen value scores its marginality.",
        example: "SELECT marginality_against('copd', (SELECT pack_sample(diag, 'icd') FROM visits), 'icd') AS m",
    },
    Definition {
        name: "tree_distance",
        arguments: "a, b [, 'hierarchy']",
        parse: call::two_values,
        body: Body::Scalar(rowwise::tree_distance, DataType::Float64),
        description: "The length of the path between two values. It has no sample, so it uses the full depth.",
        example: "SELECT diag, next_diag, tree_distance(diag, next_diag, 'icd') AS d FROM visits ORDER BY id",
    },
    Definition {
        name: "generalize",
        arguments: "value [, 'hierarchy'], depth",
        parse: call::value_and_depth,
        body: Body::Scalar(rowwise::generalize, DataType::Utf8),
        description: "The label of the value's ancestor at that depth, as text. A value that is no deeper stays as it is. The root is at depth 0.",
        example: "SELECT diag, generalize(diag, 'icd', 1) AS chapter FROM visits ORDER BY id",
    },
    scale(
        "sse_scale",
        false,
        "An attribute's scale S for `sse_distance`, as in the paper: var_m at the full depth, or the sample variance. The struct also identifies the kind that it was computed for.",
        "SELECT sse_scale(age, 'numeric')['scale'] AS s FROM visits",
    ),
    scale(
        "sse_balanced_scale",
        true,
        "Like `sse_scale`, with diversity_m for a hierarchical attribute, so that all attributes have the same mean share. Use it for mixed records.",
        "SELECT sse_balanced_scale(diag, 'icd')['scale'] AS s FROM visits",
    ),
    Definition {
        name: "sse_distance",
        arguments: "a, b, scale, kind [, a, b, scale, kind ...]",
        parse: call::scaled_pairs,
        body: Body::Scalar(rowwise::sse_distance, DataType::Float64),
        description: "The distance between two records, from four arguments per attribute; null if a value is. Distance and scale both use the full depth, and a scale of another kind or a plain number is refused, so depths cannot be mixed.",
        example: "WITH s AS (SELECT sse_balanced_scale(diag, 'icd') AS diag, sse_balanced_scale(age, 'numeric') AS age FROM visits)\nSELECT id, sse_distance(v.diag, 'flu', s.diag, 'icd', v.age, 40, s.age, 'numeric') AS d\nFROM visits v, s ORDER BY d",
    },
    Definition {
        name: "microaggregation_group",
        arguments: "k, column, kind [, column, kind ...] [, 'option', value ...]",
        parse: groups::k_attributes_and_options,
        body: Body::Window(groups::microaggregation_group, DataType::Int64),
        description: "The number of the row's group, where each group has at least k similar rows. The options are `'sensitive', column, kind`, `'l_diversity', l`, `'t_closeness', t`, `'strata', column`, `'unit', column`, and after an attribute `'importance', weight`. `PARTITION BY` makes strata too, with numbers from 0 in each. It hides the whole table, which t is measured against, so with `'t_closeness'` use `'strata'` and `OVER ()`.",
        example: "SELECT id, microaggregation_group(2, diag, 'icd', severity, ['low', 'mid', 'high']) OVER (ORDER BY id) AS g\nFROM visits ORDER BY id",
    },
];

pub(crate) fn definition(name: &str) -> Option<&'static Definition> {
    DEFINITIONS
        .iter()
        .find(|definition| definition.name == name)
}
