//! The numbers of `--group-id`, which count the groups from 0 in the order of their first rows.
//!
//! A row's result names its group by the group's first row. The group's number is then how many
//! groups start before that row. If groups start at the rows 0, 1 and 4, the last is number 2.
//!
//! A map from first rows to numbers could outgrow the memory limit. Instead there is a bit for each
//! row, set if a group starts there, and a running count for each word of 64 such bits. That is a
//! bit and a half per row, and a number is the count before its word plus the bits below its own.

const ROWS_PER_WORD: u64 = u64::BITS as u64;

#[derive(Default)]
pub(super) struct GroupNumbers {
    /// For each row so far, whether a group starts there.
    start_bits: Vec<u64>,
    /// For each word of `start_bits`, how many groups start before it.
    groups_before_word: Vec<u32>,
    group_count: u32,
}

impl GroupNumbers {
    /// Gives the number of a row's group. It must be called for every row, in order.
    pub fn assign(&mut self, row: u64, group_first_row: u64) -> i64 {
        if row.is_multiple_of(ROWS_PER_WORD) {
            self.start_bits.push(0);
            self.groups_before_word.push(self.group_count);
        }

        let word = (group_first_row / ROWS_PER_WORD) as usize;
        let bit = 1 << (group_first_row % ROWS_PER_WORD);
        self.start_bits[word] |= bit;
        self.group_count += u32::from(row == group_first_row);

        let earlier_in_word = (self.start_bits[word] & (bit - 1)).count_ones();
        i64::from(self.groups_before_word[word] + earlier_in_word)
    }
}
