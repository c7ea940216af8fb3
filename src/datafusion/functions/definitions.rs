//! Every SQL function with its documentation, from which docs/sql-functions.md is generated.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::call::{self, Parser};
use super::inputs::Inputs;
use super::outputs::Output;
use super::{groups, rowwise};
use crate::stats::statistic::{DIVERSITY_M, NUM_MEAN_M, VAR_H, VAR_M};

pub(crate) type Evaluate = fn(&mut Inputs, &[ArrayRef]) -> datafusion_common::Result<ArrayRef>;

pub(crate) enum Body {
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

const fn of_one_column(name: &'static str, body: Body, description: &'static str, example: &'static str) -> Definition {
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
    output: Output,
    description: &'static str,
    example: &'static str,
) -> Definition {
    let arguments = "a, b [, 'hierarchy_a', 'hierarchy_b'] [, weight]";
    Definition { name, arguments, parse: call::two_columns, body: Body::Aggregate(output), description, example }
}

const fn scale(name: &'static str, balanced: bool, description: &'static str, example: &'static str) -> Definition {
    let body = Body::Aggregate(Output::Scale { balanced });
    Definition { name, arguments: "column [, kind]", parse: call::one_attribute, body, description, example }
}

pub(crate) static DEFINITIONS: [Definition; 18] = [
    of_one_column(
        "marginality",
        Body::Window(rowwise::marginality, DataType::Float64),
        "The summed tree distance from the row's value to every row of its partition. It is null for a row outside the sample.",
        "SELECT diag, marginality(diag, 'icd') OVER () AS m FROM visits ORDER BY m",
    ),
    of_one_column(
        "var_m",
        Body::Aggregate(Output::Number(VAR_M)),
        "The mean marginality. It grows with the number of rows; `diversity_m` does not.",
        "SELECT var_m(diag, 'icd') AS v FROM visits",
    ),
    of_one_column(
        "diversity_m",
        Body::Aggregate(Output::Number(DIVERSITY_M)),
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
        Body::Aggregate(Output::Number(NUM_MEAN_M)),
        "The marginality of `mean_m`.",
        "SELECT num_mean_m(diag, 'icd') AS least FROM visits",
    ),
    of_one_column(
        "var_h",
        Body::Aggregate(Output::Number(VAR_H)),
        "The older variance, of the digits along each value's path. It is null unless n > 1.",
        "SELECT var_h(diag, 'icd') AS v FROM visits",
    ),
    of_one_column(
        "marginality_table",
        Body::Aggregate(Output::Table),
        "A list of structs `value`, `count` and `marginality`, one per distinct value, least marginal first. `count` is a float if there is a weight.",
        "SELECT unnest(marginality_table(diag, 'icd')) AS entry FROM visits",
    ),
    of_two_columns(
        "covar_m",
        Output::Covariance,
        "The mean over rows of sqrt(m(a) m(b)), on the rows where neither is null. It is never negative.",
        "SELECT covar_m(diag, next_diag, 'icd', 'icd') AS c FROM visits",
    ),
    of_two_columns(
        "corr_m",
        Output::Correlation,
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
    of_one_column(
        "pack_sample",
        Body::Aggregate(Output::Packed),
        "The sample as one binary value for `marginality_against`. From a stored `marginality_table`, give `value`, with `count` as the weight. The value can be stored too, and fits only the hierarchy that it was made with.",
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

#[cfg(feature = "datafusion")]
pub(crate) fn definition(name: &str) -> Option<&'static Definition> {
    DEFINITIONS.iter().find(|definition| definition.name == name)
}
