//! The distance from every row of one table to every row of another.

use rayon::prelude::*;

use super::blocks::{Blocks, LANES};
use super::metric::{Metric, PointColumns, has_null, row_count};
use super::probe::Probe;
use crate::base::cpu::vectorised;
use crate::base::large;

/// A matrix, row by row, with a row per left record and a column per right one. It has NaN where
/// either record has a null.
pub(crate) fn pairwise(metric: &Metric, left: PointColumns, right: PointColumns) -> Vec<f64> {
    let width = row_count(right);
    let null_columns: Vec<usize> = (0..width).filter(|&row| has_null(right, row)).collect();

    let mut blocks = Blocks::new(metric);
    for first_row in (0..width).step_by(LANES) {
        blocks.push_records(LANES.min(width - first_row), |lane, attribute| {
            // Any point can stand for a null, since its distances are overwritten.
            let point = right[attribute][first_row + lane];
            if point.is_nan() { 0.0 } else { point }
        });
    }

    let fill_row = |probe: &mut Probe, (row, distances): (usize, &mut [f64])| {
        if has_null(left, row) {
            return distances.fill(f64::NAN);
        }
        probe.move_to(metric.record(left, row));
        measure_all(probe, &blocks, distances);
        for &column in &null_columns {
            distances[column] = f64::NAN;
        }
    };

    let mut matrix = large::zeros(row_count(left) * width);
    matrix
        .par_chunks_mut(width.max(1))
        .enumerate()
        .for_each_init(|| Probe::new(metric), fill_row);
    matrix
}

fn measure_all(probe: &Probe, blocks: &Blocks, distances: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || {
            for (block, distances) in distances.chunks_mut(LANES).enumerate() {
                let squares = probe.squared_distances(blocks, block);
                for (distance, square) in distances.iter_mut().zip(squares) {
                    *distance = square.sqrt();
                }
            }
        },
    )
}
