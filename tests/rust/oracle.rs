//! Random ragged trees, and the definitions over all pairs of rows.

use marginality::Hierarchy;

/// Nodes are labelled by their number; node 0 is the root.
pub struct Tree {
    parents: Vec<usize>,
}

impl Tree {
    pub fn random(random: &mut fastrand::Rng, size: usize) -> Self {
        let parent = |node: usize| {
            if node == 0 || random.u8(..3) == 0 {
                node.saturating_sub(1)
            } else {
                random.usize(..node)
            }
        };
        Self {
            parents: (0..size).map(parent).collect(),
        }
    }

    pub fn hierarchy(&self) -> Hierarchy {
        Hierarchy::from_edges(
            self.parents
                .iter()
                .enumerate()
                .map(|(node, parent)| (node.to_string(), parent.to_string())),
        )
        .unwrap()
    }

    fn path(&self, node: usize) -> Vec<usize> {
        let upwards = std::iter::successors(Some(node), |&node| Some(self.parents[node]));
        let mut path: Vec<_> = upwards.take_while(|&node| node != 0).collect();
        path.reverse();
        path
    }

    /// For each row of a sample with whole weights.
    pub fn marginalities(&self, rows: &[(usize, u64)]) -> Vec<u128> {
        let paths: Vec<_> = rows.iter().map(|row| self.path(row.0)).collect();
        let depth = paths.iter().map(Vec::len).max().unwrap_or(0);
        let one_way = |from: &[usize], to: &[usize]| -> u128 {
            from.iter()
                .enumerate()
                .filter(|(_, node)| !to.contains(node))
                .map(|(level, _)| 1 << (depth - 1 - level))
                .sum()
        };
        let to_all = |own: &Vec<usize>| {
            paths
                .iter()
                .zip(rows)
                .map(|(other, row)| u128::from(row.1) * (one_way(own, other) + one_way(other, own)))
                .sum()
        };
        paths.iter().map(to_all).collect()
    }

    pub fn covar_m(&self, rows: &[(usize, usize, u64)]) -> Option<f64> {
        let a = self.marginalities(&rows.iter().map(|row| (row.0, row.2)).collect::<Vec<_>>());
        let b = self.marginalities(&rows.iter().map(|row| (row.1, row.2)).collect::<Vec<_>>());
        let sum: f64 = (0..rows.len())
            .map(|at| rows[at].2 as f64 * (a[at] as f64 * b[at] as f64).sqrt())
            .sum();
        (!rows.is_empty()).then(|| sum / rows.iter().map(|row| row.2 as f64).sum::<f64>())
    }
}
