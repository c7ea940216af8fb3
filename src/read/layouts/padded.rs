//! `11-1000`, `11-1010`, or with a check digit `03110000-5`: codes of one length, with zeros for the levels not used.
//!
//! A level may take one digit, as in CPV, or several, as in UNSPSC, where `10101510` is no parent of `10101511`.

use foldhash::HashMap;

use crate::base::error::{Result, bail, count_with_noun, quote};
use crate::hierarchy::tree::{NULL, Node};

const MOST_DIGITS: usize = 18;

/// The digits of each code, without separators, a check digit, or letters that all share in front.
pub(super) struct Padded {
    numbers: Vec<u64>,
    width: usize,
    nodes: HashMap<u64, Node>,
    /// After how many digits the codes have a separator.
    separators: Vec<usize>,
    has_check_digit: bool,
}

impl Padded {
    pub fn of(codes: &[&str]) -> Option<Self> {
        let has_check_digit = codes
            .iter()
            .all(|code| matches!(code.as_bytes(), [_, _, _, _, .., b'-', b'0'..=b'9']));
        let pattern = |code: &str| {
            code.bytes()
                .map(|byte| if byte.is_ascii_digit() { b'0' } else { byte })
                .collect::<Vec<_>>()
        };
        let mut shared = pattern(codes.first()?);
        if !codes
            .iter()
            .all(|code| code.len() == shared.len() && pattern(code) == shared)
        {
            return None;
        }
        shared.truncate(shared.len() - 2 * usize::from(has_check_digit));
        let digits_before = |at: usize| shared[..at].iter().filter(|&&byte| byte == b'0').count();
        let width =
            Some(digits_before(shared.len())).filter(|width| (2..=MOST_DIGITS).contains(width))?;
        let number = |code: &&str| {
            code.bytes()
                .filter(u8::is_ascii_digit)
                .take(width)
                .fold(0, |own, digit| own * 10 + u64::from(digit - b'0'))
        };
        let numbers: Vec<u64> = codes.iter().map(number).collect();
        let separators = (0..shared.len())
            .filter(|&at| shared[at] != b'0')
            .map(digits_before)
            .filter(|&at| at > 0 && at < width)
            .collect();
        let nodes: HashMap<_, _> = numbers.iter().copied().zip(0..).collect();
        (nodes.len() == numbers.len()).then_some(Self {
            numbers,
            width,
            nodes,
            separators,
            has_check_digit,
        })
    }

    fn unit(&self, digits: usize) -> u64 {
        10u64.pow((self.width - digits) as u32)
    }

    /// With zeros after its first `digits`.
    fn cut(&self, number: u64, digits: usize) -> u64 {
        number - number % self.unit(digits)
    }

    fn digit(&self, number: u64, position: usize) -> u64 {
        number / self.unit(position) % 10
    }

    /// The digits up to the last that is not zero.
    fn stem(&self, number: u64) -> usize {
        (0..self.width)
            .find(|&digits| self.cut(number, digits) == number)
            .unwrap_or(self.width)
    }

    pub fn stems(&self) -> Vec<usize> {
        self.numbers
            .iter()
            .map(|&number| self.stem(number))
            .collect()
    }

    fn with_stem(&self, digits: usize) -> impl Iterator<Item = u64> {
        self.numbers
            .iter()
            .copied()
            .filter(move |&number| self.stem(number) == digits)
    }

    /// Whether the codes that end at this cut could be the tens of pairs that count up: 10, 11, … 19, 20.
    fn could_be_tens(&self, cut: usize) -> bool {
        let follows_nine = |number: u64| {
            self.digit(number, cut) == 1 || self.nodes.contains_key(&(number - self.unit(cut + 1)))
        };
        let could_be_pairs =
            self.separators.is_empty() && !self.has_check_digit && self.width.is_multiple_of(2);
        could_be_pairs
            && cut % 2 == 1
            && self.with_stem(cut + 1).next().is_some()
            && self.with_stem(cut).all(follows_nine)
    }

    /// Whether the digits on both sides of this cut belong to one level.
    fn is_inside_level(&self, cut: usize, follows_such_cut: bool) -> bool {
        let longer: Vec<_> = self.with_stem(cut + 1).collect();
        let share = |test: &dyn Fn(u64) -> bool| {
            longer.iter().filter(|&&number| test(number)).count() as f64
                / longer.len().max(1) as f64
        };
        // `01` counts with a leading zero, though the zero of `10|1` ends the level before.
        let counts_from_01 = |number| {
            self.digit(number, cut) == 0 && (!follows_such_cut || self.digit(number, cut - 1) == 0)
        };
        let lacks_parent = |number| !self.nodes.contains_key(&self.cut(number, cut));
        // `10` has children of its own beside `11`, so the two are siblings.
        let has_own_children = || {
            let deeper = self
                .numbers
                .iter()
                .filter(|&&number| self.stem(number) > cut + 1 && self.digit(number, cut + 1) == 0);
            let heads: foldhash::HashSet<_> = deeper.map(|&number| self.cut(number, cut)).collect();
            share(&|number| heads.contains(&self.cut(number, cut))) >= 0.5
        };
        let is_long_top = cut == 1 && self.width >= 6 && self.with_stem(1).count() < 3;
        let passes_a_ten = || {
            self.could_be_tens(cut)
                && self
                    .with_stem(cut)
                    .any(|number| self.digit(number, cut) > 1)
        };
        is_long_top
            || passes_a_ten()
            || share(&counts_from_01) >= 0.25
            || share(&lacks_parent) >= 0.5
            || (cut % 2 == 1 && self.width.is_multiple_of(2) && has_own_children())
    }

    /// After how many digits a level ends.
    pub fn level_ends(&self) -> Vec<usize> {
        if self.separators.len() > 1 {
            return self.separators.clone();
        }
        let mut ends: Vec<usize> = Vec::new();
        for cut in self.separators.first().copied().unwrap_or(1)..self.width {
            let follows_such_cut = cut > 1 && ends.last() != Some(&(cut - 1));
            if self.separators.contains(&cut) || !self.is_inside_level(cut, follows_such_cut) {
                ends.push(cut);
            }
        }
        ends
    }

    pub fn parents(&self, ends: &[usize]) -> Vec<Node> {
        let parent = |&number: &u64| {
            let listed = |cut: usize| {
                self.nodes
                    .get(&self.cut(number, cut))
                    .copied()
                    .filter(|_| cut < self.stem(number))
            };
            let at_level_end = ends
                .iter()
                .rev()
                .find_map(|&cut| listed(cut).map(|node| (cut, node)));
            // SOC has no `11-9100`, so `11-9110` is under `11-9000`.
            let skipping = (at_level_end.map_or(self.width, |(cut, _)| cut + 1)
                ..self.stem(number).saturating_sub(1))
                .rev();
            let nearer = skipping
                .filter(|_| !self.separators.is_empty())
                .find_map(listed);
            let total = || {
                self.nodes
                    .get(&0)
                    .copied()
                    .filter(|_| number != 0 && ends.first() != Some(&1))
            };
            nearer
                .or(at_level_end.map(|(_, node)| node))
                .or_else(total)
                .unwrap_or(NULL)
        };
        self.numbers.iter().map(parent).collect()
    }

    /// Whether most codes have a parent, and not merely since they are running numbers.
    pub fn nests(&self) -> bool {
        let parents = self.parents(&self.level_ends());
        let is_running = |&&number: &&u64| number > 0 && self.nodes.contains_key(&(number - 1));
        let is_padded_top =
            |at: &usize| parents[*at] == NULL && self.numbers[*at].is_multiple_of(100);
        let tops = parents.iter().filter(|&&parent| parent == NULL).count();
        tops * 2 <= parents.len()
            && (0..parents.len()).filter(is_padded_top).count() * 5 >= tops * 4
            && (self.numbers.iter().filter(is_running).count() * 10 < parents.len() * 9
                || self.width >= 6
                    && self.numbers.iter().any(|number| number % 10_000 == 0)
                    && tops > 1)
    }

    /// Codes of one length that end at different depths have lost a level.
    pub fn jump(&self, codes: &[&str], parents: &[Node]) -> Option<String> {
        let depth = |at: usize| {
            std::iter::successors(Some(at as Node), |&node| {
                Some(parents[node as usize]).filter(|&up| up != NULL)
            })
            .count()
        };
        let mut by_stem = [[0usize; MOST_DIGITS + 2]; MOST_DIGITS + 1];
        (0..codes.len()).for_each(|at| by_stem[self.stem(self.numbers[at])][depth(at)] += 1);
        let is_too_high = |&at: &usize| {
            let depths = &by_stem[self.stem(self.numbers[at])];
            depths[depth(at) + 1..]
                .iter()
                .any(|&codes| codes > depths[depth(at)])
        };
        let jumping: Vec<_> = (0..codes.len()).filter(is_too_high).collect();
        let &first = jumping.first()?;
        let place = codes
            .get(parents[first] as usize)
            .map_or("a top node".into(), |parent| {
                format!("under {}", quote(parent))
            });
        Some(format!(
            "the level above is not listed for {}, so {} is {place}; if that is wrong, add its parent, or give a parent column",
            count_with_noun(jumping.len(), "code", "codes"),
            quote(codes[first])
        ))
    }
}

/// With `lengths`, levels end after so many digits.
pub(super) fn parents(
    codes: &[&str],
    lengths: Option<&[usize]>,
) -> Result<(Vec<Node>, Option<String>)> {
    let Some(padded) = Padded::of(codes) else {
        bail!(
            "padded codes must differ in their digits alone, of which they have up to {MOST_DIGITS}; restore any leading zeros, or choose another format"
        );
    };
    let mut ends = lengths.map_or_else(|| padded.level_ends(), <[_]>::to_vec);
    ends.retain(|&digits| digits < padded.width);
    ends.sort_unstable();
    let parents = padded.parents(&ends);
    let unsure = ends.iter().find(|&&cut| lengths.is_none() && padded.could_be_tens(cut)).map(|cut| {
        format!("a level was taken to end after {cut} digits, but levels could have two digits each; give the digits up to the end of each level with lengths")
    });
    let doubt = unsure.or_else(|| padded.jump(codes, &parents));
    Ok((parents, doubt))
}
