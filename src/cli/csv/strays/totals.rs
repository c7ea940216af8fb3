//! Rows with a label such as `Total`, which may also be a company or a kind of cover.

use std::collections::BTreeMap;

use super::found::{Kind, Strays};
use super::usual::{Usual, is_value};
use crate::cli::cells::number::is_number;
use crate::cli::csv::lines::Line;
use crate::read::margins::is_marked_as_note;

/// The words that mean a total and little else.
const TOTAL_WORDS: &str = "total totals subtotal sub-total totale totali totaal totalt totaux \
    eindtotaal summe zwischensumme gesamtsumme gesamt insgesamt zusammen ergebnis gesamtergebnis \
    summa yhteensä razem ogółem celkem összesen toplam итого всего 合計 合计 总计 總計 総計 総数 합계";
/// What follows one of those in the name of a whole table's total.
const GRAND_WORDS: &str = "general général generale geral nacional national complessivo";
/// The words that may also be a name or a category.
const SUMMARY_WORDS: &str = "sum suma soma somme all overall count mean average median ensemble \
    moyenne mittelwert durchschnitt media promedio";
/// What is sought in every row, at the start or the end of one of its first cells.
const SOUGHT_WORDS: [&str; 4] = ["total", "summe", "gesamt", "ergebnis"];
const SOUGHT_CELLS: usize = 3;
const FEWEST_ADDENDS: usize = 2;

/// How surely a cell names a total.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Label {
    /// `Average`, or `Total hip replacement`.
    Weak,
    /// `Total`, or `North total`.
    Strong,
}

fn label_of(cell: &str) -> Option<Label> {
    let lower_case = cell.to_lowercase();
    let text = lower_case.trim_matches(|character: char| !character.is_alphanumeric());
    let is_in = |list: &str, word: &str| list.split(' ').any(|known| known == word);

    let mut words = text.split_whitespace();
    let first_word = words.next()?;
    let last_word = words.next_back().unwrap_or(first_word);
    let is_grand_total = is_in(TOTAL_WORDS, first_word) && is_in(GRAND_WORDS, last_word);
    if is_in(TOTAL_WORDS, last_word) || is_grand_total {
        Some(Label::Strong)
    } else if is_in(TOTAL_WORDS, first_word) || is_in(SUMMARY_WORDS, text) {
        Some(Label::Weak)
    } else {
        None
    }
}

/// Gives the first cell that names a total, with its column.
fn find_label(row: &Line) -> Option<(usize, &str, Label)> {
    row.filled()
        .find_map(|(column, cell)| Some((column, cell, label_of(cell)?)))
}

/// A test that is quick enough for every row of a large file.
pub(super) fn may_be_labelled(row: &Line) -> bool {
    let has_word = |cell: &[u8], word: &[u8]| {
        cell.len() >= word.len()
            && (cell[..word.len()].eq_ignore_ascii_case(word)
                || cell[cell.len() - word.len()..].eq_ignore_ascii_case(word))
    };
    let cells = row.record.as_byte_record().iter().take(SOUGHT_CELLS);
    let mut words = cells.filter(|cell| cell.last().is_some_and(|last| !last.is_ascii_digit()));
    words.any(|cell| {
        let cell = cell.trim_ascii();
        SOUGHT_WORDS
            .iter()
            .any(|word| has_word(cell, word.as_bytes()))
    })
}

/// Whether a row on top of a table is a total by its look alone. A date belongs to a record.
pub(super) fn is_opening_total(row: &Line, below: &Usual) -> bool {
    let is_new_label = |(column, cell): (usize, &str)| {
        label_of(cell) == Some(Label::Strong) && !below.any(column, |other| other == cell)
    };
    let values = || {
        row.filled()
            .map(|(_, cell)| cell)
            .filter(|cell| is_value(cell))
    };
    let has_only_figures = values().next().is_some() && values().all(is_number);
    !below.is_empty() && row.filled().any(is_new_label) && has_only_figures
}

/// Whether a row at the bottom of a table is a total by its look alone.
pub(super) fn is_closing_total(row: &Line, above: &Usual) -> bool {
    let Some((column, cell, label)) = find_label(row) else {
        return false;
    };
    let is_new = !above.any(column, |other| other == cell);
    let has_only_numbers = row
        .filled()
        .all(|(at, cell)| at == column || is_number(cell));
    let has_figure = row.filled().any(|(_, cell)| is_value(cell));

    let stands_out = above.has_odd_gap(row) || above.holds_values(column);
    let is_bare_total = label == Label::Strong && has_only_numbers;
    is_new && has_figure && (is_bare_total || (stands_out && !above.has_word_of(row)))
}

/// The rows that have such a label, by its text.
pub(super) struct Labelled<'a> {
    by_text: BTreeMap<&'a str, (Label, Vec<&'a Line>)>,
    numbers: std::collections::BTreeSet<u64>,
}

impl<'a> Labelled<'a> {
    /// `ends` are the first and the last row, in which more words are sought than in the others.
    pub fn gather(sought_rows: &'a [Line], ends: &[&'a Line]) -> Self {
        let mut labelled = Self {
            by_text: BTreeMap::new(),
            numbers: Default::default(),
        };
        for row in sought_rows.iter().chain(ends.iter().copied()) {
            if let Some((_, text, label)) = find_label(row)
                && !is_marked_as_note(text)
                && labelled.numbers.insert(row.number)
            {
                let (_, rows) = labelled.by_text.entry(text).or_insert((label, Vec::new()));
                rows.push(row);
            }
        }
        labelled
    }

    pub fn contains(&self, row: u64) -> bool {
        self.numbers.contains(&row)
    }

    pub fn rows(&self) -> impl Iterator<Item = u64> {
        self.numbers.iter().copied()
    }

    /// Adds the rows of each strong label that never stands in an ordinary row.
    pub fn add_sure_totals(&self, usual: &Usual, strays: &mut Strays) {
        for (text, (label, rows)) in &self.by_text {
            let stands_out = |row: &&Line| {
                let is_among_values =
                    |column| row.cell(column) == *text && usual.holds_values(column);
                usual.has_odd_gap(row) || usual.columns().any(is_among_values)
            };
            if *label == Label::Strong && rows.iter().all(stands_out) {
                for row in rows {
                    strays.add(row, Kind::Totals);
                }
            }
        }
    }

    /// Adds the rows of each label most of whose rows are the sum of others.
    pub fn add_totals_that_add_up(&self, addends: &BTreeMap<u64, usize>, strays: &mut Strays) {
        let adds_up = |row: &&&Line| {
            addends
                .get(&row.number)
                .is_some_and(|&count| count >= FEWEST_ADDENDS)
        };
        for (_, rows) in self.by_text.values() {
            if rows.iter().filter(adds_up).count() * 2 > rows.len() {
                for row in rows {
                    strays.add(row, Kind::Totals);
                }
            }
        }
    }
}
