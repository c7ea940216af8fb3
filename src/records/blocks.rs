//! Records in blocks of sixteen, laid out so that one instruction measures several of them.

use super::metric::{Axis, Metric};
use crate::hierarchy::tree::Node;

pub(super) const LANES: usize = 16;

/// An item for each record of a block. Lanes past the last record hold zeros.
pub(super) type Lanes<T> = [T; LANES];

/// One attribute of all blocks. It has either numbers, or nodes with their depths.
#[derive(Default)]
pub(super) struct Column {
    pub numbers: Vec<Lanes<f64>>,
    pub nodes: Vec<Lanes<Node>>,
    pub depths: Vec<Lanes<u8>>,
}

pub(super) struct Blocks<'a> {
    axes: &'a [Axis],
    pub columns: Vec<Column>,
    len: usize,
}

impl<'a> Blocks<'a> {
    pub fn new(metric: &'a Metric) -> Self {
        Self {
            axes: &metric.axes,
            columns: metric.axes.iter().map(|_| Column::default()).collect(),
            len: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Appends a block of up to sixteen records. `point` gets a lane and the index of an attribute.
    pub fn push_records(&mut self, count: usize, point: impl Fn(usize, usize) -> f64) {
        let axes = self.axes;
        let depth = |lane, attribute: usize| axes[attribute].depth(point(lane, attribute));
        self.push(count, &point, depth);
    }

    /// Like `push_records`, for the corners of boxes, whose depths are not those of their points.
    pub fn push(
        &mut self,
        count: usize,
        point: impl Fn(usize, usize) -> f64,
        depth: impl Fn(usize, usize) -> u8,
    ) {
        for (attribute, (axis, column)) in self.axes.iter().zip(&mut self.columns).enumerate() {
            let points = fill_lanes(count, |lane| point(lane, attribute));
            match axis {
                Axis::Numbers { .. } => column.numbers.push(points),
                Axis::Nodes(_) => {
                    let depths = fill_lanes(count, |lane| depth(lane, attribute));
                    column.nodes.push(points.map(|point| point as Node));
                    column.depths.push(depths);
                }
                Axis::Constant => {}
            }
        }
        self.len += 1;
    }
}

fn fill_lanes<T: Copy + Default>(count: usize, item: impl Fn(usize) -> T) -> Lanes<T> {
    let mut lanes = [T::default(); LANES];
    for (lane, slot) in lanes[..count].iter_mut().enumerate() {
        *slot = item(lane);
    }
    lanes
}
