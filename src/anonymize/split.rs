//! Cutting records, or groups, into blocks of near ones. Nodes are in pre-order, so a cut by value
//! runs between subtrees.

use super::records::{Axis, Records};

pub(super) const SAMPLED: usize = 48;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub most_rows: usize,
    pub fewest_items: usize,
    /// Each round cuts elsewhere, so that what one border kept apart meets in the next.
    pub round: usize,
}

/// Where an item lies, and how many rows it has.
pub(super) type Locate<'a, T> =
    dyn for<'item> Fn(&'item T, &'item Records) -> (&'item [f64], usize) + Sync + 'a;

/// The cut of sorted points that removes the most loss: its gain, and the first point after it.
fn best_cut(points: &[f64], loss: impl Fn(f64, f64) -> f64) -> Option<(f64, f64)> {
    let len = points.len();
    let (mut to_earlier, mut to_later) = (vec![0.0; len], vec![0.0; len]);
    for later in 1..len {
        for earlier in
            (0..later).take_while(|&earlier| points[earlier].total_cmp(&points[later]).is_lt())
        {
            let loss = loss(points[earlier], points[later]);
            to_earlier[later] += loss;
            to_later[earlier] += loss;
        }
    }
    let whole: f64 = to_later.iter().sum();
    let (mut before, mut after) = (0.0, whole);
    let cuts = (1..len).filter_map(|cut| {
        before += to_earlier[cut - 1];
        after -= to_later[cut - 1];
        let gain = whole / len as f64 - before / cut as f64 - after / (len - cut) as f64;
        points[cut - 1]
            .total_cmp(&points[cut])
            .is_lt()
            .then_some((gain, points[cut]))
    });
    cuts.max_by(|a, b| a.0.total_cmp(&b.0))
}

pub(super) struct Cut {
    pub gain: f64,
    pub axis: usize,
    first_after: f64,
}

impl Cut {
    #[inline]
    pub fn is_before(&self, point: f64) -> bool {
        point.total_cmp(&self.first_after).is_lt()
    }
}

/// The best cut along each axis that has one.
pub(super) fn cuts(axes: &[Axis], sampled: &[&[f64]]) -> impl Iterator<Item = Cut> {
    axes.iter().enumerate().filter_map(
        |(
            axis,
            &Axis {
                kind,
                scale,
                weight,
            },
        )| {
            let mut points: Vec<f64> = sampled.iter().map(|record| record[axis]).collect();
            points.sort_unstable_by(f64::total_cmp);
            best_cut(&points, |a, b| kind.loss(a, b, scale)).map(|(gain, first_after)| Cut {
                gain: gain * weight,
                axis,
                first_after,
            })
        },
    )
}

/// Reorders the items, and gives the number on the first side.
fn cut<T>(records: &Records, items: &mut [T], locate: &Locate<T>, limits: Limits) -> usize {
    let mut random = fastrand::Rng::with_seed((limits.round as u64) << 32 | items.len() as u64);
    let sampled: Vec<_> = (0..SAMPLED)
        .map(|_| locate(&items[random.u64(..items.len() as u64) as usize], records).0)
        .collect();
    let cuts = cuts(&records.axes, &sampled).map(|cut| {
        (
            cut.gain
                * if limits.round == 0 {
                    1.0
                } else {
                    1.0 + random.f64()
                },
            cut,
        )
    });
    let Some((_, cut)) = cuts.max_by(|a, b| a.0.total_cmp(&b.0)) else {
        return items.len() / 2;
    };
    let mut before = 0;
    for at in 0..items.len() {
        if cut.is_before(locate(&items[at], records).0[cut.axis]) {
            items.swap(before, at);
            before += 1;
        }
    }
    // The second bound keeps the recursion shallow.
    let fewest = limits.fewest_items.max(items.len() / 64);
    before.clamp(fewest, items.len() - fewest)
}

pub(super) fn blocks<'a, T: Send>(
    records: &Records,
    items: &'a mut [T],
    locate: &Locate<T>,
    limits: Limits,
) -> Vec<&'a mut [T]> {
    let mut rows = 0;
    let is_large = items.iter().any(|item| {
        rows += locate(item, records).1;
        rows > limits.most_rows
    });
    if !is_large || items.len() < 2 * limits.fewest_items {
        return vec![items];
    }
    let before = cut(records, items, locate, limits);
    let (first, second) = items.split_at_mut(before);
    let (mut first, second) = rayon::join(
        || blocks(records, first, locate, limits),
        || blocks(records, second, locate, limits),
    );
    first.extend(second);
    first
}
