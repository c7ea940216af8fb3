//! How often each point occurs, in a column that comes in batches.

#[derive(Default)]
pub(crate) struct PointCounts(foldhash::HashMap<u64, u64>);

impl PointCounts {
    /// Nulls are not counted.
    pub fn add(&mut self, points: impl IntoIterator<Item = f64>) {
        for point in points.into_iter().filter(|point| !point.is_nan()) {
            *self.0.entry((point + 0.0).to_bits()).or_default() += 1;
        }
    }

    pub fn distinct(&self) -> usize {
        self.0.len()
    }

    pub fn ascending(&self) -> Vec<(f64, u64)> {
        let mut counted: Vec<_> = self
            .0
            .iter()
            .map(|(&bits, &count)| (f64::from_bits(bits), count))
            .collect();
        counted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        counted
    }
}
