//! From a table, or a part of one, to what stands for each of its groups, checked against the demands.

use rayon::prelude::*;

use super::grouping::groups;
use super::progress::Progress;
use super::publish::Style;
use super::request::Request;
use super::risk::Risk;
use super::spans::{Span, spans};
use super::table::{Table, rows_by_number, split_classes};
use crate::base::error::Result;

pub(crate) struct Masked {
    pub group_of_row: Vec<u32>,
    /// Per attribute, then per group.
    pub spans: Vec<Vec<Span>>,
}

impl Masked {
    /// Within strata. A front end's cast to the column's type can join classes, but never split one.
    fn class_of_row(&self, table: &Table) -> Vec<u32> {
        let mut of_group = vec![0; self.spans[0].len()];
        for spans in &self.spans {
            split_classes(&mut of_group, |group| {
                (spans[group].0.to_bits(), spans[group].1.to_bits())
            });
        }
        let mut of_row: Vec<_> = self
            .group_of_row
            .iter()
            .map(|&group| of_group[group as usize])
            .collect();
        table
            .strata
            .iter()
            .for_each(|own| split_classes(&mut of_row, |row| own.points[row].to_bits()));
        of_row
    }
}

/// With a style per attribute. `scales` are those of the whole, for a part of a stratum.
pub(crate) fn microaggregate(
    table: &Table,
    request: &Request,
    styles: &[Style],
    scales: Option<&[f64]>,
    progress: &Progress,
) -> Result<Masked> {
    let group_of_row = groups(table, request, scales, progress)?;
    let groups = rows_by_number(group_of_row.iter().map(|&group| group as usize));
    let spans = table
        .attributes
        .par_iter()
        .zip(styles)
        .map(|(attribute, style)| {
            style.rounded(
                &attribute.kind,
                spans(&attribute.kind, &attribute.points, &groups, style.replace),
            )
        });
    let masked = Masked {
        spans: spans.collect(),
        group_of_row,
    };
    drop(groups);
    let (risk, _) = Risk::of_classes(&masked.class_of_row(table), table, None, &request.sensitive)?;
    risk.check(request.demands).map(|()| masked)
}
