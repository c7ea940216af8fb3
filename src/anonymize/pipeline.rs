//! Runs the stages on a table, or on one part of a table that is too large for memory.

use std::ops::Range;

use rayon::prelude::*;

use super::input::constancy::check_constant_in_units;
use super::input::numbering::{items_by_class, split_classes};
use super::input::request::Request;
use super::input::table::Table;
use super::measure::loss::Change;
use super::measure::risk::Risk;
use super::publish::spans::{Span, SpanRules, group_spans};
use super::publish::style::Style;
use super::publish::swap::{SwapKey, check_swap};
use super::search::strata;
use crate::base::error::Result;
use crate::base::progress::Progress;

/// The groups of a table, and what replaces their rows' attributes.
pub(crate) struct Microaggregation {
    pub group_of_row: Vec<u32>,
    /// With per-row attributes, the groups of whole units, which decide the other attributes.
    unit_group_of_row: Option<Vec<u32>>,
    pub replacement: Replacement,
}

pub(crate) enum Replacement {
    /// `spans[attribute][group]` is what that group publishes for that attribute.
    Spans(Vec<Vec<Span>>),
    /// For each row, the row of its group whose attributes it gets.
    Swap(Vec<u32>),
}

impl Microaggregation {
    /// The span that is published for one row of `table` in one attribute.
    pub fn span(&self, table: &Table, attribute: usize, row: usize) -> Span {
        match &self.replacement {
            Replacement::Spans(spans) => spans[attribute][self.group_of_row[row] as usize],
            Replacement::Swap(sources) => {
                let point = table.attributes[attribute].points[sources[row] as usize];
                (point, point)
            }
        }
    }

    /// The points that are published for some rows, where a range counts as its middle.
    pub fn middles(&self, table: &Table, attribute: usize, rows: Range<usize>) -> Vec<f64> {
        let spans = rows.map(|row| self.span(table, attribute, row));
        spans.map(|(low, high)| low.midpoint(high)).collect()
    }

    /// The groups whose rows an attribute's published values were made from.
    pub fn groups_behind(&self, request: &Request, attribute: usize) -> &[u32] {
        match &self.unit_group_of_row {
            Some(unit_groups) if !request.per_row[attribute] => unit_groups,
            _ => &self.group_of_row,
        }
    }
}

/// One run on a table, or on a part of one.
pub(crate) struct Pipeline<'a> {
    pub table: &'a Table,
    pub request: &'a Request,
    /// One for each attribute.
    pub styles: &'a [Style],
    /// The scale of each attribute, for a part of a stratum, which must not take its scales from
    /// its own rows alone.
    pub scales: Option<&'a [f64]>,
    /// Given if the rows exchange their attributes, and do not share new ones.
    pub swap_key: Option<SwapKey>,
    pub progress: &'a Progress,
}

impl Pipeline<'_> {
    /// Groups the rows, chooses what they publish, and checks the result against the demands.
    pub fn run(&self) -> Result<Microaggregation> {
        let masked = if self.request.has_per_row() {
            self.group_with_per_row()?
        } else {
            self.group_once()?
        };

        let class_of_row = match &masked.replacement {
            Replacement::Spans(spans) => self.published_classes(&masked.group_of_row, spans),
            // The rows of a group differ as published, but nobody can tell whose is which.
            Replacement::Swap(sources) => {
                check_swap(&masked.group_of_row, sources)?;
                masked.group_of_row.clone()
            }
        };
        let (risk, _) =
            Risk::measure_table(&class_of_row, self.table, None, &self.request.sensitive)?;
        risk.check_demands(self.request.demands)?;
        Ok(masked)
    }

    fn group_once(&self) -> Result<Microaggregation> {
        let group_of_row =
            strata::assign_groups(self.table, self.request, self.scales, self.progress)?;
        let replacement = match &self.swap_key {
            Some(key) => {
                let groups = items_by_class(&group_of_row);
                Replacement::Swap(key.draw_sources(&groups, |row| self.table.row_number(row)))
            }
            None => Replacement::Spans(self.published_spans(&group_of_row, |_| true)),
        };
        Ok(Microaggregation {
            group_of_row,
            unit_group_of_row: None,
            replacement,
        })
    }

    /// Gives the better of the results for two sizes of the groups of units.
    fn group_with_per_row(&self) -> Result<Microaggregation> {
        check_constant_in_units(self.table, &self.request.per_row)?;
        let [least_size, larger_size] = strata::unit_group_sizes(self.request.demands.k);
        let first = self.group_units_and_then_rows(least_size)?;
        let second = self.group_units_and_then_rows(larger_size)?;
        let is_second_better = self.loss(&second) < self.loss(&first);
        Ok(if is_second_better { second } else { first })
    }

    /// The information loss, with each attribute counted by its importance.
    fn loss(&self, masked: &Microaggregation) -> f64 {
        let rows: Vec<u32> = (0..self.table.row_count() as u32).collect();
        let scales = strata::scales_within(self.table, &rows, self.scales);
        let mut loss = 0.0;
        for (index, attribute) in self.table.attributes.iter().enumerate() {
            let mut change = Change::new(&attribute.name, &attribute.kind, scales[index]);
            change.add(
                &attribute.points,
                &masked.middles(self.table, index, 0..rows.len()),
            );
            loss += self.request.importance[index] * change.loss();
        }
        loss
    }

    /// First whole units are grouped by the attributes that are constant in them. Then the rows of
    /// each class that this gives are grouped by the per-row attributes.
    fn group_units_and_then_rows(&self, unit_group_size: usize) -> Result<Microaggregation> {
        let Self {
            table,
            request,
            scales,
            progress,
            ..
        } = *self;
        let is_per_row = |attribute: usize| request.per_row[attribute];

        let unit_group_of_row =
            strata::assign_unit_groups(table, request, scales, unit_group_size, progress)?;
        let unit_spans =
            self.published_spans(&unit_group_of_row, |attribute| !is_per_row(attribute));
        let class_of_row = self.published_classes(&unit_group_of_row, &unit_spans);

        let group_of_row =
            strata::assign_row_groups(table, request, scales, &class_of_row, progress)?;
        let mut spans = self.published_spans(&group_of_row, is_per_row);
        for rows in items_by_class(&group_of_row) {
            let unit_group = unit_group_of_row[rows[0] as usize] as usize;
            for attribute in (0..spans.len()).filter(|&attribute| !is_per_row(attribute)) {
                spans[attribute].push(unit_spans[attribute][unit_group]);
            }
        }

        Ok(Microaggregation {
            group_of_row,
            unit_group_of_row: Some(unit_group_of_row),
            replacement: Replacement::Spans(spans),
        })
    }

    /// For each attribute, the span of each group, or no spans if the attribute is not wanted.
    fn published_spans(
        &self,
        group_of_row: &[u32],
        is_wanted: impl Fn(usize) -> bool + Sync,
    ) -> Vec<Vec<Span>> {
        let groups = items_by_class(group_of_row);
        let attributes = self
            .table
            .attributes
            .par_iter()
            .zip(self.styles)
            .enumerate();
        attributes
            .map(|(index, (attribute, style))| {
                if !is_wanted(index) {
                    return Vec::new();
                }
                let rules = SpanRules {
                    replace: style.replace,
                    keeps_nulls: self.request.keeps_nulls,
                    weights: self.request.centre_weights(&self.table.weights),
                };
                let mut spans = group_spans(&attribute.kind, &attribute.points, &groups, rules);
                style.round_to_type(&attribute.kind, &mut spans);
                spans
            })
            .collect()
    }

    /// The class of each row: groups of one stratum that publish the same values form one class.
    ///
    /// A front end's cast to the column's type can join classes further, but never split one.
    fn published_classes(&self, group_of_row: &[u32], spans: &[Vec<Span>]) -> Vec<u32> {
        let group_count = group_of_row.iter().max().map_or(0, |last| last + 1);
        let mut class_of_group = vec![0; group_count as usize];
        for attribute_spans in spans.iter().filter(|spans| !spans.is_empty()) {
            split_classes(&mut class_of_group, |group| {
                let (low, high) = attribute_spans[group];
                (low.to_bits(), high.to_bits())
            });
        }

        let mut class_of_row: Vec<u32> = group_of_row
            .iter()
            .map(|&group| class_of_group[group as usize])
            .collect();
        self.table.split_by_strata(&mut class_of_row);
        class_of_row
    }
}
