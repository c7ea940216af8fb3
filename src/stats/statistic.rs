//! Every statistic that is a number or a table of one group's counts. Both engines take them from here.

use super::dcor_m::dcor_m;
use super::drift::{Baseline, Scratch};
use super::explained_m::explained_m;
use super::mean_m::{marginality_table, num_mean_m};
use super::subtotals::subtotal_table;
use super::var_h::checked_var_h;
use super::var_m::{diversity_m, var_m};
use crate::base::error::Result;
use crate::counts::pairs::Pair;
use crate::counts::sample::Sample;
use crate::hierarchy::nodes::Nodes;

/// What an engine must count or fetch for a statistic.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reads {
    Sample,
    /// A sample whose weights may be negative.
    SignedSample,
    SampleAndBaseline,
    Pairs,
}

/// One group. Only what the statistic reads is filled in.
pub(crate) struct Counted<'a> {
    pub nodes: [&'a Nodes; 2],
    pub sample: &'a Sample,
    /// The rows with negative weights, as positive counts.
    pub debits: &'a Sample,
    pub baseline: Option<&'a Baseline>,
    pub pairs: Vec<Pair>,
}

/// What a column of a table holds. Each comes as a float, and NaN is null.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Entry {
    /// A node in the type of the column that was counted.
    Value,
    /// A node as text.
    Label,
    Depth,
    /// An integer, unless there are weights.
    Count,
    Number,
}

pub(crate) type Columns = &'static [(&'static str, Entry)];

/// It gives one row after another.
pub(crate) type TableFormula = fn(Counted) -> Option<Vec<f64>>;

#[derive(Clone, Copy)]
pub(crate) enum Formula {
    Number(fn(Counted) -> Result<Option<f64>>),
    Table(Columns, TableFormula),
}

pub(crate) struct Statistic {
    pub name: &'static str,
    pub reads: Reads,
    pub formula: Formula,
}

const fn number(
    name: &'static str,
    reads: Reads,
    formula: fn(Counted) -> Result<Option<f64>>,
) -> Statistic {
    Statistic {
        name,
        reads,
        formula: Formula::Number(formula),
    }
}

const fn table(
    name: &'static str,
    reads: Reads,
    columns: Columns,
    formula: TableFormula,
) -> Statistic {
    Statistic {
        name,
        reads,
        formula: Formula::Table(columns, formula),
    }
}

fn rows<const WIDTH: usize>(rows: Vec<[f64; WIDTH]>) -> Option<Vec<f64>> {
    (!rows.is_empty()).then(|| rows.into_flattened())
}

static STATISTICS: &[Statistic] = {
    use Entry::*;
    &[
        number("var_m", Reads::Sample, |of| Ok(var_m(of.sample))),
        number("diversity_m", Reads::Sample, |of| {
            Ok(diversity_m(of.sample))
        }),
        number("num_mean_m", Reads::Sample, |of| Ok(num_mean_m(of.sample))),
        number("var_h", Reads::Sample, |of| checked_var_h(of.sample)),
        number("explained_m", Reads::Pairs, |of| {
            Ok(explained_m(&of.nodes[0].hierarchy, of.pairs))
        }),
        number("dcor_m", Reads::Pairs, |of| {
            Ok(dcor_m(of.nodes.map(|nodes| &nodes.hierarchy), of.pairs))
        }),
        number("drift_m", Reads::SampleAndBaseline, |of| {
            Ok(of
                .baseline
                .and_then(|own| own.drift_m(of.sample.counted(), &mut Scratch::default())))
        }),
        table(
            "drift_table",
            Reads::SampleAndBaseline,
            &[
                ("node", Label),
                ("depth", Depth),
                ("share", Number),
                ("baseline_share", Number),
                ("drift", Number),
            ],
            |of| {
                of.baseline?
                    .drift_table(of.sample, of.nodes[0])
                    .map(Vec::into_flattened)
            },
        ),
        table(
            "marginality_table",
            Reads::Sample,
            &[("value", Value), ("count", Count), ("marginality", Number)],
            |of| {
                rows(
                    marginality_table(of.sample, of.nodes[0])
                        .into_iter()
                        .map(|own| [own.0.into(), own.1, own.2])
                        .collect(),
                )
            },
        ),
        table(
            "subtotals",
            Reads::SignedSample,
            &[
                ("node", Label),
                ("parent", Label),
                ("depth", Depth),
                ("own", Count),
                ("total", Count),
            ],
            |of| rows(subtotal_table(of.sample, of.debits, of.nodes[0])),
        ),
    ]
};

pub(crate) fn statistic(name: &str) -> Option<&'static Statistic> {
    STATISTICS.iter().find(|own| own.name == name)
}
