//! Whether some rows meet l and t, and by how much they miss.

use super::demands::Demands;
use super::mix::{Key, Mix, rows_of};
use super::request::Request;
use super::sensitive::Sensitive;
use crate::base::error::{Result, bail, counted, quoted};
use crate::stats::drift::Scratch;

/// A class that misses t at all is this much short, so that the last hair is worth mending too.
const LEAST_SHORTFALL: f64 = 0.02;

pub(crate) struct Judge<'a> {
    pub demands: Demands,
    pub sensitive: &'a [Sensitive],
    scratch: Scratch,
}

/// How many groups could each get l distinct values.
fn most_diverse_groups(values: &[(Key, u32)], l: usize) -> f64 {
    let mut counts: Vec<u64> = values.iter().map(|value| value.1.into()).collect();
    counts.sort_unstable_by(|a, b| b.cmp(a));
    // A frequent value fills only one place in each group, and the others must fill the rest.
    let mut others = rows_of(values);
    let bounds = (0..l.min(counts.len() + 1)).map(|frequent| {
        let bound = others / (l - frequent) as u64;
        others -= counts.get(frequent).unwrap_or(&0);
        bound
    });
    bounds.min().unwrap_or(0) as f64
}

impl<'a> Judge<'a> {
    pub fn new(request: &'a Request) -> Self {
        Self {
            demands: request.demands,
            sensitive: &request.sensitive,
            scratch: Scratch::default(),
        }
    }

    fn t(&mut self, column: usize, mix: &Mix) -> f64 {
        self.sensitive[column].t(mix.column(column), &mut self.scratch)
    }

    /// About how many rows would need another value in this column.
    #[inline]
    pub(super) fn shortfall_in(&mut self, column: usize, mix: &Mix) -> f64 {
        let values = mix.column(column);
        let excess = self.demands.t.map_or(0.0, |most| {
            self.sensitive[column].t(values, &mut self.scratch) - most
        });
        self.demands
            .l
            .map_or(0, |least| least.saturating_sub(values.len())) as f64
            + if excess > 0.0 {
                LEAST_SHORTFALL + excess * rows_of(values) as f64
            } else {
                0.0
            }
    }

    #[inline]
    pub(super) fn shortfall(&mut self, mix: &Mix) -> f64 {
        (0..self.sensitive.len())
            .map(|column| self.shortfall_in(column, mix))
            .sum()
    }

    pub fn is_met(&mut self, units: usize, mix: &Mix) -> bool {
        units >= self.demands.k && self.shortfall(mix) == 0.0
    }

    /// Whether one side of a cut leaves room for the cuts below it. It may use `share` of what t has to spare, and
    /// must have about its part of the rare values. Each comes with its number of units.
    pub(super) fn has_room(
        &mut self,
        whole: (usize, &Mix),
        side: (usize, &Mix),
        share: f64,
    ) -> bool {
        (0..self.sensitive.len()).all(|column| {
            let is_diverse = |l: usize| {
                let fair =
                    most_diverse_groups(whole.1.column(column), l) * side.0 as f64 / whole.0 as f64;
                let wanted = fair.min((side.0 / self.demands.k) as f64);
                most_diverse_groups(side.1.column(column), l) >= (0.9 * wanted).floor().max(1.0)
            };
            self.demands.l.is_none_or(is_diverse)
                && self.demands.t.is_none_or(|most| {
                    self.t(column, side.1) <= most * share + self.t(column, whole.1) * (1.0 - share)
                })
        })
    }

    /// A stratum as one class does best, since a union of classes is never worse than the worst of them.
    pub fn check_possible(
        &mut self,
        stratum: impl Fn() -> Option<String>,
        mix: &Mix,
    ) -> Result<()> {
        for (column, Sensitive { name, .. }) in self.sensitive.iter().enumerate() {
            if let Some(l) = self.demands.l {
                check_diverse(l, name, &stratum, mix.column(column).len())?;
            }
            let Some(t) = self.demands.t else { continue };
            let best = self.t(column, mix);
            if best > t {
                bail!(
                    "t-closeness is {t}, but in the stratum {} the best possible for column {} is {}; raise t to that, or merge the stratum with another",
                    stratum().unwrap_or_default(),
                    quoted(name),
                    (best * 1e4).ceil() / 1e4
                );
            }
        }
        Ok(())
    }
}

pub(crate) fn check_diverse(
    l: usize,
    name: &str,
    stratum: impl Fn() -> Option<String>,
    distinct: usize,
) -> Result<()> {
    if distinct >= l {
        return Ok(());
    }
    let (place, remedy) = match stratum() {
        Some(stratum) => (
            format!("the stratum {stratum}"),
            "merge the stratum with another",
        ),
        None => ("the whole table".into(), "leave the column out"),
    };
    bail!(
        "l-diversity is {l}, but in {place} column {} has {}, so the best possible is {distinct}; lower l, or {remedy}",
        quoted(name),
        counted(distinct, "distinct value", "distinct values")
    )
}
