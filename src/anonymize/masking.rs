//! What is published for each group, what that loses, and the check that it is k-anonymous.

use std::borrow::Cow;
use std::str::FromStr;

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Attribute, Progress, groups, rows_by_number};
use crate::column::Spelling;
use crate::error::{Error, Result, bail, quoted};
use crate::hierarchy::tree::Node;
use crate::stats::Sample;
use crate::stats::counter::Counter;
use crate::stats::float::Sum;
use crate::stats::sse::{Kind, count_points};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Replace {
    Centre,
    Ancestor,
}

impl FromStr for Replace {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "centre" | "center" => Ok(Self::Centre),
            "ancestor" => Ok(Self::Ancestor),
            _ => bail!("replace must be 'centre' or 'ancestor', not {}", quoted(text)),
        }
    }
}

/// One attribute's value for each group.
pub(crate) enum Published {
    /// NaN is null.
    Numbers(Vec<f64>),
    Labels(Vec<Option<String>>),
}

pub(crate) struct Masked {
    pub group_of_row: Vec<u32>,
    pub group_count: usize,
    pub published: Vec<Published>,
    /// Per attribute. A range counts as its middle.
    pub losses: Vec<f64>,
    /// The fewest rows that share all published values.
    pub smallest_class: usize,
}

/// The two ends of what stands for a group: equal unless it is a range, and NaN for null.
type Span = (f64, f64);

fn spans(attribute: &Attribute, groups: &[Vec<u32>], replace: Replace) -> Vec<Span> {
    let (mut points, mut counter) = (Vec::new(), Counter::default());
    let mut sample = if let Kind::Hierarchical(nodes) = &attribute.kind {
        Some((Sample::new(&nodes.hierarchy), nodes))
    } else {
        None
    };
    let spans = groups.iter().map(|rows| {
        points.clear();
        points.extend(rows.iter().map(|&row| attribute.points[row as usize] + 0.0).filter(|point| !point.is_nan()));
        points.sort_unstable_by(f64::total_cmp);
        // No value is true of a row that has none.
        if points.is_empty() || (replace == Replace::Ancestor && points.len() < rows.len()) {
            return (f64::NAN, f64::NAN);
        }
        let (least, greatest) = (points[0], points[points.len() - 1]);
        let point = match (&mut sample, replace) {
            (Some((_, nodes)), Replace::Ancestor) => {
                nodes.hierarchy.common_ancestor(least as Node, greatest as Node).into()
            }
            (None, Replace::Ancestor) => return (least, greatest),
            (Some((sample, nodes)), _) => {
                count_points(points.iter().copied(), nodes, &mut counter, sample);
                sample.mean_m(nodes).map_or(f64::NAN, f64::from)
            }
            _ if matches!(attribute.kind, Kind::Ordinal(_)) => points[(points.len() - 1) / 2],
            _ => (points.iter().copied().collect::<Sum>().value() / points.len() as f64).clamp(least, greatest),
        };
        (point, point)
    });
    spans.collect()
}

fn published(kind: &Kind, spans: &[Span], replace: Replace, spelling: Spelling) -> Published {
    let spelling = if replace == Replace::Centre { spelling } else { Spelling::Text };
    let text = |point: f64| -> Cow<str> {
        match kind {
            Kind::Hierarchical(nodes) if replace == Replace::Ancestor => nodes.ancestor_spelling(point as Node),
            Kind::Hierarchical(nodes) => nodes.spelled(point as Node, spelling),
            Kind::Ordinal(levels) => levels.nodes.spelled(levels.by_rank[point as usize], spelling),
            Kind::Numeric => point.to_string().into(),
        }
    };
    let label = |&(low, high): &Span| {
        (!low.is_nan()).then(|| if low == high { text(low).into() } else { format!("[{}, {}]", text(low), text(high)) })
    };
    match (kind, replace) {
        (Kind::Numeric, Replace::Centre) => Published::Numbers(spans.iter().map(|span| span.0).collect()),
        _ => Published::Labels(spans.iter().map(label).collect()),
    }
}

fn smallest_class(published: &[Published], group_of_row: &[u32], group_count: usize) -> usize {
    let mut class_of_group = vec![0; group_count];
    for values in published {
        let mut classes = HashMap::default();
        for (group, class) in class_of_group.iter_mut().enumerate() {
            let (value, next) = match values {
                Published::Numbers(numbers) => ((numbers[group].to_bits(), None), classes.len()),
                Published::Labels(labels) => ((0, labels[group].as_deref()), classes.len()),
            };
            *class = *classes.entry((*class, value)).or_insert(next);
        }
    }
    let mut sizes = vec![0; group_count];
    group_of_row.iter().for_each(|&group| sizes[class_of_group[group as usize]] += 1);
    sizes.into_iter().filter(|&size| size > 0).min().unwrap_or(0)
}

pub(crate) struct Request<'a> {
    pub attributes: &'a [Attribute],
    pub spellings: &'a [Spelling],
    pub strata: Option<&'a Attribute>,
    pub k: usize,
    pub replace: Replace,
}

pub(crate) fn microaggregate(request: &Request, progress: &Progress) -> Result<Masked> {
    let &Request { attributes, spellings, strata, k, replace } = request;
    let group_of_row = groups(attributes, strata, k, progress)?;
    let groups = rows_by_number(group_of_row.iter().map(|&group| group as usize));
    let masked = attributes.par_iter().zip(spellings).map(|(attribute, &spelling)| {
        let spans = spans(attribute, &groups, replace);
        let middles = group_of_row.iter().map(|&group| spans[group as usize].0.midpoint(spans[group as usize].1));
        (
            published(&attribute.kind, &spans, replace, spelling),
            attribute.kind.information_loss(&attribute.points, middles),
        )
    });
    let (published, losses): (Vec<_>, _) = masked.unzip();
    let smallest_class = smallest_class(&published, &group_of_row, groups.len());
    if smallest_class < k {
        bail!(
            "the result has a class of {smallest_class} rows, fewer than k, so it is withheld; this is a fault in marginality, please report it"
        );
    }
    Ok(Masked { group_of_row, group_count: groups.len(), published, losses, smallest_class })
}
