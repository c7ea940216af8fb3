//! From columns to their published values: strata, groups, centres, loss, and the check that all is k-anonymous.

use std::hash::Hash;

use rayon::prelude::*;

use super::grouping::{groups, rows_by_number};
use super::progress::Progress;
use super::publish::{Published, Replace, published, spans};
use crate::base::error::{Result, bail};
use crate::column::points::{Attribute, Kind};
use crate::column::spelling::Spelling;
use crate::hierarchy::tree::Node;

pub(crate) struct Request {
    pub attributes: Vec<(Attribute, Spelling)>,
    /// Named columns of text, read with a flat hierarchy.
    pub strata: Vec<(String, Attribute)>,
    /// Writes a stratum's columns and values, which come quoted, as its front end would.
    pub stratum_name: fn(&[(&str, String)]) -> String,
    pub k: usize,
    pub replace: Replace,
}

pub(crate) struct Masked {
    pub group_of_row: Vec<u32>,
    pub published: Vec<Published>,
    /// Per attribute. A range counts as its middle.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command prints a summary"))]
    pub losses: Vec<f64>,
    /// The fewest rows that share all published values.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command prints a summary"))]
    pub smallest_class: usize,
}

/// Splits each class by the items' values, numbering the new classes as they come.
fn split_classes<T: Hash + Eq>(classes: &mut [usize], value: impl Fn(usize) -> T) {
    let mut numbers = foldhash::HashMap::default();
    for (item, class) in classes.iter_mut().enumerate() {
        let next = numbers.len();
        *class = *numbers.entry((*class, value(item))).or_insert(next);
    }
}

/// The rows of each stratum.
fn strata(request: &Request) -> Result<Option<Vec<Vec<u32>>>> {
    let Some((_, first)) = request.strata.first() else { return Ok(None) };
    let (mut classes, k) = (vec![0; first.points.len()], request.k);
    request.strata.iter().for_each(|(_, own)| split_classes(&mut classes, |row| own.points[row].to_bits()));
    let strata = rows_by_number(classes.into_iter());
    if let Some(small) = strata.iter().find(|rows| rows.len() < k && first.points.len() >= k) {
        let value = |own: &Attribute| match (&own.kind, own.points[small[0] as usize]) {
            (Kind::Hierarchical(nodes), point) if !point.is_nan() => format!("{:?}", nodes.label(point as Node)),
            _ => "null".into(),
        };
        let values: Vec<_> = request.strata.iter().map(|(name, own)| (name.as_str(), value(own))).collect();
        let (name, rows) = ((request.stratum_name)(&values), small.len());
        bail!(
            "k is {k}, but the stratum {name} has only {rows} rows; merge it with another, remove its rows, or lower k"
        );
    }
    Ok(Some(strata))
}

/// A front end's cast to the column's type can join classes, but never split one.
fn smallest_class(published: &[Published], groups: &[Vec<u32>]) -> usize {
    let (mut classes, mut sizes) = (vec![0; groups.len()], vec![0; groups.len()]);
    for values in published {
        match values {
            Published::Numbers(numbers) => split_classes(&mut classes, |group| numbers[group].to_bits()),
            Published::Labels(texts) | Published::Texts(texts) => split_classes(&mut classes, |group| &texts[group]),
        }
    }
    classes.into_iter().zip(groups).for_each(|(class, rows)| sizes[class] += rows.len());
    sizes.into_iter().filter(|&size| size > 0).min().unwrap_or(0)
}

pub(crate) fn microaggregate(request: Request, progress: &Progress) -> Result<Masked> {
    let (strata, Request { attributes, k, replace, .. }) = (strata(&request)?, request);
    let (attributes, spellings): (Vec<_>, Vec<_>) = attributes.into_iter().unzip();
    let group_of_row = groups(&attributes, strata, k, progress)?;
    let groups = rows_by_number(group_of_row.iter().map(|&group| group as usize));
    let masked = attributes.par_iter().zip(spellings).map(|(attribute, spelling)| {
        let spans = spans(attribute, &groups, replace);
        let middles = group_of_row.iter().map(|&group| spans[group as usize].0.midpoint(spans[group as usize].1));
        (
            published(&attribute.kind, &spans, replace, spelling),
            attribute.kind.information_loss(&attribute.points, middles),
        )
    });
    let (published, losses): (Vec<_>, Vec<f64>) = masked.unzip();
    let smallest_class = smallest_class(&published, &groups);
    if smallest_class < k {
        bail!(
            "the result has a class of {smallest_class} rows, fewer than k, so it is withheld; this is a fault in marginality, please report it"
        );
    }
    Ok(Masked { group_of_row, published, losses, smallest_class })
}
