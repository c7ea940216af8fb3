//! The options of a release that can contradict each other, and the errors that name both.

use crate::anonymize::publish::spans::Replace;
use crate::base::error::{Result, bail};

/// Which options were given.
#[derive(Clone, Copy)]
pub(crate) struct Choices {
    pub replace: Replace,
    pub keeps_types: bool,
    pub keeps_nulls: bool,
    /// Whether centres are weighted.
    pub keeps_totals: bool,
    pub has_unit: bool,
    pub has_per_row: bool,
    pub has_seed: bool,
}

/// How a front end writes those options.
pub(crate) struct OptionNames {
    pub ancestor: &'static str,
    pub swap: &'static str,
    pub keep_types: &'static str,
    pub keep_nulls: &'static str,
    pub keep_totals: &'static str,
    pub unit: &'static str,
    pub per_row: &'static str,
    pub seed: &'static str,
}

impl Choices {
    pub fn check(self, names: &OptionNames) -> Result<()> {
        let is_swap = self.replace == Replace::Swap;
        let is_ancestor = self.replace == Replace::Ancestor;

        if self.has_per_row && !self.has_unit {
            bail!(
                "{} names what differs among the rows of a unit, so it needs {}",
                names.per_row,
                names.unit
            );
        }
        if self.has_seed && !is_swap {
            bail!(
                "{} is only for {}, since nothing else is random; leave it out",
                names.seed,
                names.swap
            );
        }

        let conflicts = [
            (
                self.keeps_types && is_ancestor,
                [names.keep_types, names.ancestor],
                "ancestors and ranges are text, so they cannot keep the columns' types",
            ),
            (
                self.keeps_totals && is_ancestor,
                [names.keep_totals, names.ancestor],
                "only centres can be weighted",
            ),
            (
                self.keeps_totals && is_swap,
                [names.keep_totals, names.swap],
                "values move to rows of other weights, which changes the weighted totals",
            ),
            (
                self.keeps_nulls && is_swap,
                [names.keep_nulls, names.swap],
                "nulls move to other rows, as values do",
            ),
            (
                self.has_per_row && is_swap,
                [names.per_row, names.swap],
                "rows exchange all their attributes, so a unit would not stay constant in any",
            ),
        ];
        for (is_conflict, [first, second], reason) in conflicts {
            if is_conflict {
                bail!("{first} does not go with {second}: {reason}; leave one out");
            }
        }
        Ok(())
    }
}
