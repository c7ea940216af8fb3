//! A stratum that is too large for memory, cut into regions of near rows by looking at a sample of it.
//!
//! A cut is made only if both sides can still meet l and t with room to spare.

use super::judge::Judge;
use super::mix::Mix;
use super::records::Axis;
use super::request::Request;
use super::split::{self, Cut};
use crate::base::error::Result;
use crate::column::points::Kind;

const DEEPEST: usize = 64;
/// The share of what t has to spare that one cut may use.
const SHARE_OF_ROOM: f64 = 0.125;

/// In pre-order: a cut with the position of its second side, or a region.
pub(crate) struct Regions(Vec<Option<(Cut, usize)>>);

struct Planner<'a> {
    axes: Vec<Axis<'a>>,
    judge: Judge<'a>,
    most_rows: usize,
    forks: Vec<Option<(Cut, usize)>>,
}

impl Planner<'_> {
    fn mix(&self, rows: &[&[f64]]) -> Result<Mix> {
        let judged = if self.judge.demands.concerns_values() {
            self.judge.sensitive
        } else {
            &[]
        };
        let keys = rows.iter().flat_map(|row| {
            judged
                .iter()
                .zip(&row[self.axes.len()..])
                .map(|(own, &point)| own.key(point))
        });
        keys.collect()
    }

    fn plan(&mut self, rows: Vec<&[f64]>, depth: usize) -> Result<()> {
        let at = self.forks.len();
        self.forks.push(None);
        if rows.len() <= self.most_rows || depth == DEEPEST {
            return Ok(());
        }
        let sampled: Vec<_> = rows
            .iter()
            .step_by(rows.len().div_ceil(2 * split::SAMPLED))
            .copied()
            .collect();
        let (mut cuts, whole) = (
            Vec::from_iter(split::cuts(&self.axes, &sampled)),
            self.mix(&rows)?,
        );
        cuts.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        for cut in cuts {
            let (first, second): (Vec<_>, Vec<_>) =
                rows.iter().partition(|row| cut.is_before(row[cut.axis]));
            let sides = [
                (first.len(), self.mix(&first)?),
                (second.len(), self.mix(&second)?),
            ];
            if sides.iter().all(|(len, mix)| {
                self.judge
                    .has_room((rows.len(), &whole), (*len, mix), SHARE_OF_ROOM)
            }) {
                drop(rows);
                self.plan(first, depth + 1)?;
                self.forks[at] = Some((cut, self.forks.len()));
                return self.plan(second, depth + 1);
            }
        }
        Ok(())
    }
}

impl Regions {
    /// A sampled row has the attributes' points, then the sensitive ones. A region gets up to `most_rows` of them.
    pub fn new(
        attributes: &[(&Kind, f64)],
        request: &Request,
        sample: Vec<&[f64]>,
        most_rows: usize,
    ) -> Result<Self> {
        let axes = attributes
            .iter()
            .zip(&request.importance)
            .map(|(&(kind, scale), &weight)| Axis {
                kind,
                scale,
                weight,
            });
        let mut planner = Planner {
            axes: axes.collect(),
            judge: Judge::new(request),
            most_rows,
            forks: Vec::new(),
        };
        planner.plan(sample, 0).map(|()| Self(planner.forks))
    }

    /// Regions with near numbers are mostly near each other.
    pub fn of(&self, point: impl Fn(usize) -> f64) -> usize {
        let mut at = 0;
        while let Some((cut, second)) = &self.0[at] {
            at = if cut.is_before(point(cut.axis)) {
                at + 1
            } else {
                *second
            };
        }
        at
    }
}
