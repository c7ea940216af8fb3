//! Every statistic that is a number or a table of one group's counts.
//!
//! Both engines take them from here. An engine finds a statistic by its name, counts what it
//! reads for each group, and calls its formula.

use super::dcor_m::dcor_m;
use super::drift::{Baseline, DriftRow, Scratch};
use super::explained_m::explained_m;
use super::mean_m::{MarginalityRow, marginality_table, num_mean_m};
use super::moving_spread::MovingSpread;
use super::subtotals::{SubtotalRow, subtotal_table};
use super::table::{ColumnDefinition, Table, TableRow};
use super::var_h::var_h;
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

/// What a formula gets of one group. Only what its statistic reads is filled in.
pub(crate) struct GroupInput<'a> {
    /// The nodes of the first column and of the last, which may be the same.
    pub nodes: [&'a Nodes; 2],
    pub sample: &'a Sample,
    /// The rows with negative weights, as positive counts.
    pub negative_sample: &'a Sample,
    pub baseline: Option<&'a Baseline>,
    /// The distinct pairs of the two columns, in ascending order.
    pub pairs: Vec<Pair>,
}

/// A formula that gives a number, or `None` for null.
pub(crate) type NumberFormula = fn(GroupInput) -> Result<Option<f64>>;

/// A formula for a sample that rows enter and leave, whose cost does not grow with that sample.
pub(crate) type MovingFormula = fn(&MovingSpread) -> Option<f64>;

/// A formula that gives the rows of a table, or `None` for null.
pub(crate) type RowsFormula = fn(GroupInput) -> Option<Box<dyn Table>>;

/// What a statistic gives for each group, and the formula for that.
#[derive(Clone, Copy)]
pub(crate) enum Returns {
    Number(NumberFormula),
    Table {
        columns: &'static [ColumnDefinition],
        formula: RowsFormula,
    },
}

pub(crate) struct Statistic {
    pub name: &'static str,
    pub reads: Reads,
    pub returns: Returns,
    pub moving_formula: Option<MovingFormula>,
}

/// The statistic of this name, if there is one.
pub(crate) fn find_statistic(name: &str) -> Option<&'static Statistic> {
    STATISTICS.iter().find(|statistic| statistic.name == name)
}

static STATISTICS: &[Statistic] = &[
    Statistic::number("var_m", Reads::Sample, |group| Ok(var_m(group.sample)))
        .with_moving_formula(MovingSpread::var_m),
    Statistic::number("diversity_m", Reads::Sample, |group| {
        Ok(diversity_m(group.sample))
    })
    .with_moving_formula(MovingSpread::diversity_m),
    Statistic::number("num_mean_m", Reads::Sample, |group| {
        Ok(num_mean_m(group.sample))
    }),
    Statistic::number("var_h", Reads::Sample, |group| var_h(group.sample)),
    Statistic::number("explained_m", Reads::Pairs, |group| {
        Ok(explained_m(&group.nodes[0].hierarchy, group.pairs))
    }),
    Statistic::number("dcor_m", Reads::Pairs, |group| {
        let hierarchies = group.nodes.map(|nodes| &nodes.hierarchy);
        Ok(dcor_m(hierarchies, group.pairs))
    }),
    Statistic::number("drift_m", Reads::SampleAndBaseline, |group| {
        let Some(baseline) = group.baseline else {
            return Ok(None);
        };
        Ok(baseline.drift_m(group.sample.node_counts(), &mut Scratch::default()))
    }),
    Statistic::table(
        "drift_table",
        Reads::SampleAndBaseline,
        DriftRow::COLUMNS,
        drift_rows,
    ),
    Statistic::table(
        "marginality_table",
        Reads::Sample,
        MarginalityRow::COLUMNS,
        marginality_rows,
    ),
    Statistic::table(
        "subtotals",
        Reads::SignedSample,
        SubtotalRow::COLUMNS,
        subtotal_rows,
    ),
];

impl Statistic {
    const fn number(name: &'static str, reads: Reads, formula: NumberFormula) -> Self {
        Self {
            name,
            reads,
            returns: Returns::Number(formula),
            moving_formula: None,
        }
    }

    const fn with_moving_formula(mut self, formula: MovingFormula) -> Self {
        self.moving_formula = Some(formula);
        self
    }

    const fn table(
        name: &'static str,
        reads: Reads,
        columns: &'static [ColumnDefinition],
        formula: RowsFormula,
    ) -> Self {
        Self {
            name,
            reads,
            returns: Returns::Table { columns, formula },
            moving_formula: None,
        }
    }
}

/// A sample with the baseline's mix has a table without rows, which is not null.
fn drift_rows(group: GroupInput) -> Option<Box<dyn Table>> {
    let rows = group.baseline?.drift_table(group.sample, group.nodes[0])?;
    Some(Box::new(rows))
}

fn marginality_rows(group: GroupInput) -> Option<Box<dyn Table>> {
    null_if_empty(marginality_table(group.sample, group.nodes[0]))
}

fn subtotal_rows(group: GroupInput) -> Option<Box<dyn Table>> {
    null_if_empty(subtotal_table(
        group.sample,
        group.negative_sample,
        group.nodes[0],
    ))
}

fn null_if_empty(rows: Vec<impl TableRow>) -> Option<Box<dyn Table>> {
    if rows.is_empty() {
        None
    } else {
        Some(Box::new(rows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counts::example::{self, X, Y};
    use crate::stats::table::{TableColumn, join_tables};

    #[test]
    fn every_table_fills_all_its_columns_and_is_null_for_an_empty_sample() {
        let nodes = example::nodes();
        let baseline = Baseline::new(&nodes.hierarchy, example::sample(&Y).node_counts());
        let samples = [example::sample(&X), example::sample(&[])];

        let mut rows_by_name = Vec::new();
        for statistic in STATISTICS {
            let Returns::Table { columns, formula } = statistic.returns else {
                continue;
            };
            let tables = samples.each_ref().map(|sample| {
                formula(GroupInput {
                    nodes: [&nodes; 2],
                    sample,
                    negative_sample: &samples[1],
                    baseline: Some(&baseline),
                    pairs: Vec::new(),
                })
            });
            let joined = join_tables(columns, &tables);

            for column in joined.columns {
                let rows = match column {
                    TableColumn::Nodes(cells) => cells.len(),
                    TableColumn::Depths(cells) => cells.len(),
                    TableColumn::Numbers(cells) => cells.len(),
                };
                assert_eq!(joined.lengths, [Some(rows), None]);
            }
            rows_by_name.push((statistic.name, joined.lengths[0].unwrap()));
        }
        assert_eq!(
            rows_by_name,
            [
                ("drift_table", 6),
                ("marginality_table", 4),
                ("subtotals", 6)
            ]
        );
    }
}
