//! `11-1000`, `11-1010`, or with a check digit `03110000-5`: codes of one length, with zeros for
//! the levels not used.
//!
//! Each code is read as a number. To *cut* it after some digits is to set the others to zero, and
//! its *stem* is its digits up to the last that is not zero. A parent is the code cut at the end of
//! a level: `1230` cut after two digits is `1200`.
//!
//! The work lies in finding where levels end. A level may take one digit, as in CPV, or several, as
//! in UNSPSC, where `10101510` is no parent of `10101511`. So each cut is taken for the end of a
//! level, unless the codes around it show that it falls inside one.

use foldhash::{HashMap, HashSet};

use crate::base::error::{Result, bail, count_with_noun, quote};
use crate::hierarchy::tree::{NULL, Node};

/// So many digits fit a `u64`.
const MOST_DIGITS: usize = 18;
/// Codes of this many digits are long: their levels tend to take several digits.
const LONG_CODE_DIGITS: usize = 6;
/// With fewer stems of one digit, those of long codes are the tens of a top level of two digits.
const FEWEST_ONE_DIGIT_TOPS: usize = 3;
/// A cut is inside a level if this share of the stems just past it have a zero before the cut.
const LEADING_ZERO_SHARE: f64 = 0.25;
/// A cut is inside a level if this share of the stems just past it would have no parent.
const ORPHAN_SHARE: f64 = 0.5;
/// A cut is inside a level if this share of the stems just past it would be under a sibling.
const SIBLING_SHARE: f64 = 0.5;
/// Of the top codes, at least this many percent end in two zeros.
const ROUND_TOPS_PERCENT: usize = 80;
/// Codes are running numbers if this many percent of them follow another.
const RUNNING_PERCENT: usize = 90;

/// The digits of each code, without separators, a check digit, or letters that all share in front.
pub(super) struct Padded {
    numbers: Vec<u64>,
    /// How many digits each code has.
    width: usize,
    nodes: HashMap<u64, Node>,
    /// After how many digits the codes have a separator.
    separators: Vec<usize>,
    has_check_digit: bool,
}

impl Padded {
    /// `None` unless the codes are distinct, and differ in their digits alone.
    pub fn parse(codes: &[&str]) -> Option<Self> {
        let mut pattern = shared_pattern(codes)?;
        let has_check_digit = matches!(pattern[..], [_, _, _, _, .., b'-', b'0']);
        if has_check_digit {
            pattern.truncate(pattern.len() - "-0".len());
        }

        let mut width = 0;
        let mut separators = Vec::new();
        for byte in pattern {
            if byte == b'0' {
                width += 1;
            } else {
                separators.push(width);
            }
        }
        if !(2..=MOST_DIGITS).contains(&width) {
            return None;
        }
        separators.retain(|digits| (1..width).contains(digits));

        let numbers: Vec<u64> = codes.iter().map(|code| to_number(code, width)).collect();
        let nodes: HashMap<u64, Node> = numbers.iter().copied().zip(0..).collect();
        if nodes.len() < numbers.len() {
            return None;
        }
        Some(Self {
            numbers,
            width,
            nodes,
            separators,
            has_check_digit,
        })
    }

    /// The length of each code's stem.
    pub fn stems(&self) -> Vec<usize> {
        let numbers = self.numbers.iter();
        numbers.map(|&number| self.stem_length(number)).collect()
    }

    /// Whether most codes have a parent, and not merely since they are running numbers.
    pub fn nests(&self) -> bool {
        let parents = self.parents(&self.level_ends());
        let mut tops = 0;
        let mut round_tops = 0;
        let mut running = 0;
        for (&number, &parent) in self.numbers.iter().zip(&parents) {
            tops += usize::from(parent == NULL);
            round_tops += usize::from(parent == NULL && number.is_multiple_of(100));
            running += usize::from(number > 0 && self.is_listed(number - 1));
        }

        let most_have_parent = tops * 2 <= parents.len();
        let tops_are_round = round_tops * 100 >= tops * ROUND_TOPS_PERCENT;
        let are_running = running * 100 >= parents.len() * RUNNING_PERCENT;
        let has_long_padding = self.width >= LONG_CODE_DIGITS
            && tops > 1
            && self.numbers.iter().any(|number| number % 10_000 == 0);
        most_have_parent && tops_are_round && (!are_running || has_long_padding)
    }

    fn is_listed(&self, number: u64) -> bool {
        self.nodes.contains_key(&number)
    }

    /// What a 1 is worth at this position, counted from 1 at the left.
    fn place_value(&self, position: usize) -> u64 {
        10u64.pow((self.width - position) as u32)
    }

    fn digit(&self, number: u64, position: usize) -> u64 {
        number / self.place_value(position) % 10
    }

    /// The number with zeros after its first `digits`.
    fn cut(&self, number: u64, digits: usize) -> u64 {
        number - number % self.place_value(digits)
    }

    fn stem_length(&self, number: u64) -> usize {
        (0..self.width)
            .find(|&digits| self.cut(number, digits) == number)
            .unwrap_or(self.width)
    }

    fn with_stem_length(&self, digits: usize) -> impl Iterator<Item = u64> {
        let numbers = self.numbers.iter().copied();
        numbers.filter(move |&number| self.stem_length(number) == digits)
    }

    /// After how many digits a level ends.
    fn level_ends(&self) -> Vec<usize> {
        if self.separators.len() > 1 {
            return self.separators.clone();
        }
        let first_cut = self.separators.first().copied().unwrap_or(1);
        let mut ends = Vec::new();
        for cut in first_cut..self.width {
            let level_start = ends.last().copied().unwrap_or(0);
            if self.separators.contains(&cut) || !self.is_inside_level(cut, level_start) {
                ends.push(cut);
            }
        }
        ends
    }

    /// Whether the digits on both sides of this cut belong to one level, which starts after
    /// `level_start` digits.
    fn is_inside_level(&self, cut: usize, level_start: usize) -> bool {
        let splits_long_top = cut == 1
            && self.width >= LONG_CODE_DIGITS
            && self.with_stem_length(1).count() < FEWEST_ONE_DIGIT_TOPS;
        if splits_long_top || self.counts_past_ten(cut) {
            return true;
        }

        let just_past: Vec<u64> = self.with_stem_length(cut + 1).collect();
        // `01` counts with a leading zero, though the zero of `10|1` ends the level before.
        let is_first_digit = cut == level_start + 1;
        let has_leading_zero = |number| {
            self.digit(number, cut) == 0 && (is_first_digit || self.digit(number, cut - 1) == 0)
        };
        let is_orphan = |number| !self.is_listed(self.cut(number, cut));
        share(&just_past, has_leading_zero) >= LEADING_ZERO_SHARE
            || share(&just_past, is_orphan) >= ORPHAN_SHARE
            || (self.splits_pair(cut) && self.share_under_sibling(&just_past, cut) >= SIBLING_SHARE)
    }

    /// Whether this cut would be inside a level if all levels had two digits.
    fn splits_pair(&self, cut: usize) -> bool {
        cut % 2 == 1 && self.width.is_multiple_of(2)
    }

    /// The share of `numbers` that this cut would put under a sibling. `1000` is a sibling of
    /// `1100`, and not its parent, if it has children such as `1001`.
    fn share_under_sibling(&self, numbers: &[u64], cut: usize) -> f64 {
        let mut siblings = HashSet::default();
        for &number in &self.numbers {
            if self.stem_length(number) > cut + 1 && self.digit(number, cut + 1) == 0 {
                siblings.insert(self.cut(number, cut));
            }
        }
        share(numbers, |number| siblings.contains(&self.cut(number, cut)))
    }

    /// Whether the stems that end at this cut could be the tens of pairs that count up: 10, 11, …
    /// 19, 20.
    fn could_be_tens(&self, cut: usize) -> bool {
        let is_ten_or_follows_nine = |number: u64| {
            self.digit(number, cut) == 1 || self.is_listed(number - self.place_value(cut + 1))
        };
        self.separators.is_empty()
            && !self.has_check_digit
            && self.splits_pair(cut)
            && self.with_stem_length(cut + 1).next().is_some()
            && self.with_stem_length(cut).all(is_ten_or_follows_nine)
    }

    /// Whether such pairs go on from 19 to 20, which leaves no doubt that they are pairs.
    fn counts_past_ten(&self, cut: usize) -> bool {
        let mut tens = self.with_stem_length(cut);
        self.could_be_tens(cut) && tens.any(|number| self.digit(number, cut) > 1)
    }

    fn parents(&self, level_ends: &[usize]) -> Vec<Node> {
        let parent = |&number| self.parent(number, level_ends).unwrap_or(NULL);
        self.numbers.iter().map(parent).collect()
    }

    fn parent(&self, number: u64, level_ends: &[usize]) -> Option<Node> {
        let stem_length = self.stem_length(number);
        let node_at_cut = |cut: usize| self.nodes.get(&self.cut(number, cut)).copied();

        for &end in level_ends.iter().rev().filter(|&&end| end < stem_length) {
            let Some(node) = node_at_cut(end) else {
                continue;
            };
            if self.separators.is_empty() {
                return Some(node);
            }
            // SOC skips levels here and there, so a nearer code may end inside a level.
            let nearer_cuts = end + 1..stem_length - 1;
            return nearer_cuts.rev().find_map(node_at_cut).or(Some(node));
        }

        // A code of zeros alone is the total, unless 0 is one of the top digits.
        let is_under_total = number != 0 && level_ends.first() != Some(&1);
        self.nodes.get(&0).copied().filter(|_| is_under_total)
    }

    /// A warning if some codes are higher in the tree than is usual for the length of their stem,
    /// since they have lost a level.
    fn missing_level_warning(&self, codes: &[&str], parents: &[Node]) -> Option<String> {
        let stems = self.stems();
        let depths: Vec<usize> = (0..codes.len()).map(|code| depth(code, parents)).collect();
        let mut counts_by_stem = [[0usize; MOST_DIGITS + 2]; MOST_DIGITS + 1];
        for (&stem, &depth) in stems.iter().zip(&depths) {
            counts_by_stem[stem][depth] += 1;
        }

        let is_too_high = |&code: &usize| {
            let counts = &counts_by_stem[stems[code]];
            let depth = depths[code];
            let mut deeper_counts = counts[depth + 1..].iter();
            deeper_counts.any(|&count| count > counts[depth])
        };
        let too_high: Vec<usize> = (0..codes.len()).filter(is_too_high).collect();
        let &first = too_high.first()?;

        let place = match codes.get(parents[first] as usize) {
            Some(parent) => format!("under {}", quote(parent)),
            None => "a top node".to_owned(),
        };
        Some(format!(
            "the level above is not listed for {}, so {} is {place}; if that is wrong, add its \
             parent, or give a parent column",
            count_with_noun(too_high.len(), "code", "codes"),
            quote(codes[first])
        ))
    }

    /// A warning if levels of two digits would explain the codes as well.
    fn pairs_warning(&self, level_ends: &[usize]) -> Option<String> {
        let cut = level_ends.iter().find(|&&cut| self.could_be_tens(cut))?;
        Some(format!(
            "a level was taken to end after {cut} digits, but levels could have two digits each; \
             give the digits up to the end of each level with lengths"
        ))
    }
}

/// What all codes look like with a 0 for each digit, if they look the same.
fn shared_pattern(codes: &[&str]) -> Option<Vec<u8>> {
    let mask_digit = |byte: u8| if byte.is_ascii_digit() { b'0' } else { byte };
    let pattern: Vec<u8> = codes.first()?.bytes().map(mask_digit).collect();
    let fits = |code: &&str| code.bytes().map(mask_digit).eq(pattern.iter().copied());
    codes.iter().all(fits).then_some(pattern)
}

/// The first `width` digits of a code.
fn to_number(code: &str, width: usize) -> u64 {
    let digits = code.bytes().filter(u8::is_ascii_digit).take(width);
    digits.fold(0, |number, digit| number * 10 + u64::from(digit - b'0'))
}

/// The share of `numbers` that pass the test, or 0 if there are none.
fn share(numbers: &[u64], test: impl Fn(u64) -> bool) -> f64 {
    let passing = numbers.iter().filter(|&&number| test(number)).count();
    passing as f64 / numbers.len().max(1) as f64
}

/// The depth of a code, which is 1 for a top code.
fn depth(mut code: usize, parents: &[Node]) -> usize {
    let mut depth = 1;
    while parents[code] != NULL {
        code = parents[code] as usize;
        depth += 1;
    }
    depth
}

/// The parent of each code, and any doubt about them. With `lengths`, levels end after so many
/// digits.
pub(super) fn parents(
    codes: &[&str],
    lengths: Option<&[usize]>,
) -> Result<(Vec<Node>, Option<String>)> {
    let Some(padded) = Padded::parse(codes) else {
        bail!(
            "padded codes must differ in their digits alone, of which they have up to \
             {MOST_DIGITS}; restore any leading zeros, or choose another format"
        );
    };
    let mut level_ends = match lengths {
        Some(lengths) => lengths.to_vec(),
        None => padded.level_ends(),
    };
    level_ends.retain(|&digits| digits < padded.width);
    level_ends.sort_unstable();

    let parents = padded.parents(&level_ends);
    let doubt = match lengths {
        Some(_) => None,
        None => padded.pairs_warning(&level_ends),
    };
    let doubt = doubt.or_else(|| padded.missing_level_warning(codes, &parents));
    Ok((parents, doubt))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parent_has_zeros_for_the_last_level() {
        let codes = ["11-0000", "11-1000", "11-1010", "11-1011", "13-0000"];
        assert_eq!(parents(&codes, None).unwrap().0, [NULL, 0, 1, 2, NULL]);
    }

    #[test]
    fn a_ten_is_a_sibling_in_a_level_of_two_digits() {
        let codes = ["1000", "1010", "1011"];
        assert_eq!(parents(&codes, Some(&[2])).unwrap().0, [NULL, 0, 0]);
        assert_eq!(parents(&codes, Some(&[2, 3])).unwrap().0, [NULL, 0, 1]);
    }

    #[test]
    fn a_check_digit_is_no_part_of_the_stem() {
        let padded = Padded::parse(&["03000000-1", "03110000-5"]).unwrap();
        assert_eq!(padded.stems(), [2, 4]);
    }

    #[test]
    fn codes_of_different_shapes_are_not_padded() {
        assert!(Padded::parse(&["100", "1000"]).is_none());
        assert!(Padded::parse(&["A100", "B100"]).is_none());
    }
}
