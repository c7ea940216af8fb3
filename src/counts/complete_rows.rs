//! A statistic of several columns uses only the rows where none of them is null.

use crate::hierarchy::tree::{NULL, Node};

/// Makes a row null in every column if it is null in any, or if `is_counted` rejects it.
pub(crate) fn keep_complete_rows(columns: &mut [Vec<Node>], is_counted: impl Fn(usize) -> bool) {
    let Some((first, others)) = columns.split_first_mut() else {
        return;
    };

    // The first column gathers every null, and then passes them on.
    for (row, node) in first.iter_mut().enumerate() {
        if !is_counted(row) {
            *node = NULL;
        }
    }
    for other in others.iter() {
        copy_nulls(other, first);
    }
    for other in others {
        copy_nulls(first, other);
    }
}

#[inline]
fn copy_nulls(source: &[Node], target: &mut [Node]) {
    for (target, &source) in target.iter_mut().zip(source) {
        // Storing in either case leaves the loop without a branch.
        *target = if source == NULL { NULL } else { *target };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_null_or_a_rejected_row_is_null_in_every_column() {
        let mut columns = [vec![1, NULL, 3, 4], vec![5, 6, NULL, 8]];
        keep_complete_rows(&mut columns, |row| row != 3);
        assert_eq!(columns, [[1, NULL, NULL, NULL], [5, NULL, NULL, NULL]]);
    }
}
