//! Rows that wait to be counted: a group, a key and a weight each.

/// `groups` and `weights` may be shorter than `keys`. The rows past their ends are in group 0 and
/// weigh 1, so plain rows cost only their keys.
#[derive(Default)]
pub(super) struct RowLog {
    groups: Vec<u32>,
    keys: Vec<u64>,
    weights: Vec<f64>,
}

impl RowLog {
    #[inline]
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    #[inline]
    pub fn extend(
        &mut self,
        groups: Option<&[usize]>,
        keys: impl Iterator<Item = u64>,
        weights: Option<&[f64]>,
    ) {
        let earlier_rows = self.keys.len();
        self.keys.extend(keys);
        if let Some(groups) = groups {
            self.groups.resize(earlier_rows, 0);
            self.groups.extend(groups.iter().map(|&group| group as u32));
        }
        if let Some(weights) = weights {
            self.weights.resize(earlier_rows, 1.0);
            self.weights.extend_from_slice(weights);
        }
    }

    #[inline]
    pub fn push(&mut self, group: usize, key: u64, weight: f64) {
        if group != 0 {
            self.groups.resize(self.keys.len(), 0);
            self.groups.push(group as u32);
        }
        if weight != 1.0 {
            self.weights.resize(self.keys.len(), 1.0);
            self.weights.push(weight);
        }
        self.keys.push(key);
    }

    /// Puts the rows in the order of their groups with a counting sort, and returns where each
    /// group's rows end. After that the log may only be read or cleared.
    pub fn sort_by_group(&mut self, group_count: usize, scratch: &mut Self) -> Vec<u32> {
        let rows = self.keys.len();
        if !self.weights.is_empty() {
            self.weights.resize(rows, 1.0);
        }
        if self.groups.is_empty() {
            return vec![rows as u32];
        }
        self.groups.resize(rows, 0);

        let mut next_slots = self.group_starts(group_count);
        scratch.keys.resize(rows, 0);
        scratch.weights.resize(self.weights.len(), 0.0);
        for (row, (&group, &key)) in self.groups.iter().zip(&self.keys).enumerate() {
            let slot = &mut next_slots[group as usize];
            scratch.keys[*slot as usize] = key;
            if let Some(&weight) = self.weights.get(row) {
                scratch.weights[*slot as usize] = weight;
            }
            *slot += 1;
        }
        std::mem::swap(&mut self.keys, &mut scratch.keys);
        std::mem::swap(&mut self.weights, &mut scratch.weights);

        // Each group's next slot is now just past its last row.
        next_slots
    }

    /// Where each group's rows will start once they are sorted.
    fn group_starts(&self, group_count: usize) -> Vec<u32> {
        let mut starts = vec![0; group_count];
        for &group in &self.groups {
            starts[group as usize] += 1;
        }

        // Each group's size gives way to the sum of the sizes before it.
        let mut earlier_rows = 0;
        for start in &mut starts {
            let size = *start;
            *start = earlier_rows;
            earlier_rows += size;
        }
        starts
    }

    #[inline]
    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    /// The weights of a sorted log, or `None` if every row weighs 1.
    #[inline]
    pub fn weights(&self) -> Option<&[f64]> {
        (!self.weights.is_empty()).then_some(&self.weights)
    }

    pub fn clear(&mut self) {
        self.groups.clear();
        self.keys.clear();
        self.weights.clear();
    }

    pub fn footprint(&self) -> usize {
        self.groups.capacity() * size_of::<u32>()
            + self.keys.capacity() * size_of::<u64>()
            + self.weights.capacity() * size_of::<f64>()
    }
}
