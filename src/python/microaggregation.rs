//! `microaggregate`, on columns that Python has read.

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use super::points::Points;
use super::release::{CountedColumn, Unmasked, judge_columns, to_attributes};
use super::threads::run_interruptibly;
use crate::anonymize::input::choices::{Choices, OptionNames};
use crate::anonymize::input::demands::Demands;
use crate::anonymize::input::request::{Request, importance_by_name, per_row_by_name};
use crate::anonymize::input::roles::check_not_attributes;
use crate::anonymize::input::sensitive::Sensitive;
use crate::anonymize::input::table::Table;
use crate::anonymize::measure::cautions::Cautions;
use crate::anonymize::measure::identifiers::describe_identifiers;
use crate::anonymize::pipeline::{Pipeline, Replacement};
use crate::anonymize::publish::spans::Replace;
use crate::anonymize::publish::style::{Published, Style};
use crate::anonymize::publish::swap::SwapKey;
use crate::base::error::Result;
use crate::polars::series::{nullable_float_series, number_series, text_series};

const OPTION_NAMES: OptionNames = OptionNames {
    ancestor: "replace='ancestor'",
    swap: "replace='swap'",
    keep_types: "keep_types",
    keep_nulls: "keep_nulls",
    keep_totals: "weight",
    unit: "unit",
    per_row: "per_row",
    seed: "seed",
};

/// The arguments of Python's `microaggregate` that are no columns, which explains them.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Options {
    k: i128,
    l: Option<i128>,
    t: Option<f64>,
    /// The items of the mapping.
    importance: Vec<(String, f64)>,
    per_row: Vec<String>,
    replace: String,
    keep_types: bool,
    keep_nulls: bool,
    effort: String,
    /// The digits of the seed, which may be any number of them.
    seed: Option<String>,
}

impl Options {
    /// Checks that the options go together, and gives the replacement that they ask for.
    fn check(&self, table: &Table) -> Result<Replace> {
        let choices = Choices {
            replace: self.replace.parse()?,
            keeps_types: self.keep_types,
            keeps_nulls: self.keep_nulls,
            keeps_totals: table.weights.is_some(),
            has_unit: table.unit.is_some(),
            has_per_row: !self.per_row.is_empty(),
            has_seed: self.seed.is_some(),
        };
        choices.check(&OPTION_NAMES)?;
        Ok(choices.replace)
    }

    /// The request, but for the distributions of the sensitive columns.
    fn request(&self, names: &[String], has_sensitive: bool) -> Result<Request> {
        let demands = Demands::new(self.k, self.l, self.t, has_sensitive)?;
        Ok(Request {
            per_row: per_row_by_name(names, &self.per_row, OPTION_NAMES.per_row)?,
            keeps_nulls: self.keep_nulls,
            effort: self.effort.parse()?,
            stratum_name: stratum_as_json,
            ..Request::new(
                demands,
                Vec::new(),
                importance_by_name(names, &self.importance)?,
            )
        })
    }
}

#[derive(IntoPyObject)]
pub(super) struct Microaggregation {
    group_by_row: PySeries,
    /// These are empty after a swap.
    attributes: Vec<PublishedColumn>,
    /// After a swap, the row whose attributes each row gets.
    source_by_row: Option<PySeries>,
    warnings: Vec<String>,
}

/// One attribute's value for each group.
#[derive(IntoPyObject)]
struct PublishedColumn {
    values: PySeries,
    /// Tells Python how to cast the values to the column's type.
    form: &'static str,
}

impl PublishedColumn {
    fn new(published: Published) -> Result<Self> {
        let name = PlSmallStr::EMPTY;
        let (form, values) = match published {
            Published::Numbers(numbers) => ("numbers", nullable_float_series(&name, numbers)?),
            Published::Ticks(ticks) => {
                let ticks = Int64Chunked::from_iter_options(name, ticks.into_iter());
                ("ticks", ticks.into_series())
            }
            Published::Labels(labels) => ("labels", text_series(&name, labels)),
            Published::Texts(texts) => ("texts", text_series(&name, texts)),
        };
        Ok(Self {
            values: PySeries(values),
            form,
        })
    }
}

#[pyfunction]
#[pyo3(signature = (*, attributes, strata, unmasked, unchanged, options))]
pub(super) fn microaggregate(
    py: Python,
    attributes: Vec<PyRef<Points>>,
    strata: Vec<PyRef<Points>>,
    unmasked: Unmasked,
    unchanged: Vec<CountedColumn>,
    options: Options,
) -> PyResult<Microaggregation> {
    let table = Table {
        attributes: to_attributes(&attributes)?,
        strata: to_attributes(&strata)?,
        weights: unmasked.read_weights()?,
        ..unmasked.to_table()?
    };
    let names: Vec<String> = attributes
        .iter()
        .map(|column| column.name.clone())
        .collect();
    let name_slices: Vec<&str> = names.iter().map(String::as_str).collect();
    check_not_attributes(&name_slices, "the weight", unmasked.weight_name())?;

    let mut request = options.request(&names, !table.sensitive.is_empty())?;
    request.keeps_totals = table.weights.is_some();
    let replace = options.check(&table)?;
    let swap_key = match replace {
        Replace::Swap => Some(SwapKey::new(options.seed.as_deref())?),
        Replace::Centre | Replace::Ancestor => None,
    };
    let style = |column: &PyRef<Points>| Style {
        replace,
        keeps_type: options.keep_types,
        spelling: column.spelling,
        measure: column.measure,
    };
    let styles: Vec<Style> = attributes.iter().map(style).collect();

    let mut cautions = Cautions::new(names, replace);
    let masked = run_interruptibly(py, |progress| {
        request.sensitive = Sensitive::from_columns(&table.sensitive)?;
        let pipeline = Pipeline {
            table: &table,
            request: &request,
            styles: &styles,
            scales: None,
            swap_key,
            progress,
        };
        let masked = pipeline.run()?;
        cautions.add(&table, &request, &masked);
        Ok(masked)
    })?;

    let mut result = Microaggregation {
        group_by_row: PySeries(number_series(&PlSmallStr::EMPTY, masked.group_of_row)?),
        attributes: Vec::new(),
        source_by_row: None,
        warnings: cautions.warnings(&OPTION_NAMES),
    };
    if let Some(identifiers) = describe_identifiers(&judge_columns(unchanged)) {
        result.warnings.push(format!(
            "{identifiers}; drop such columns before you publish"
        ));
    }
    match masked.replacement {
        Replacement::Swap(sources) => {
            result.source_by_row = Some(PySeries(number_series(&PlSmallStr::EMPTY, sources)?));
        }
        Replacement::Spans(spans) => {
            for (index, spans) in spans.into_iter().enumerate() {
                let published = styles[index].publish(&attributes[index].kind, spans.into_iter());
                result.attributes.push(PublishedColumn::new(published)?);
            }
        }
    }
    Ok(result)
}

/// Names a stratum in an error, from the name and the quoted value of each of its columns.
fn stratum_as_json(values: &[(&str, String)]) -> String {
    let members: Vec<String> = values
        .iter()
        .map(|(name, value)| format!("{name:?}:{value}"))
        .collect();
    format!("{{{}}}", members.join(","))
}
