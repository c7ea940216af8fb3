//! What every class of a release must meet.

use crate::base::error::{Result, bail};

#[derive(Clone, Copy, Default)]
pub(crate) struct Demands {
    /// The fewest units in a class.
    pub k: usize,
    /// The fewest distinct values of each sensitive column in a class.
    pub l: Option<usize>,
    /// The greatest distance from a class's sensitive values to those of the whole table.
    pub t: Option<f64>,
}

impl Demands {
    /// Checks the numbers as a user gave them.
    pub fn new(k: i128, l: Option<i128>, t: Option<f64>, has_sensitive: bool) -> Result<Self> {
        let l = l.map(check_l).transpose()?;
        let t = t.map(check_t).transpose()?;
        let k = check_k(k)?;

        let demands = Self { k, l, t };
        if demands.has_l_or_t() && !has_sensitive {
            bail!(
                "l-diversity and t-closeness are about sensitive columns, but there is none; name \
                 one with its kind"
            );
        }
        Ok(demands)
    }

    /// Whether the sensitive values of a group matter.
    pub fn has_l_or_t(&self) -> bool {
        self.l.is_some() || self.t.is_some()
    }
}

pub(crate) fn check_k(k: i128) -> Result<usize> {
    if k < 2 {
        bail!("k must be at least 2, but it is {k}; a group of one row hides nothing");
    }
    Ok(k.try_into().unwrap_or(usize::MAX))
}

fn check_l(l: i128) -> Result<usize> {
    if l < 1 {
        bail!(
            "l-diversity must be at least 1, but it is {l}; it is the fewest distinct sensitive \
             values in a class"
        );
    }
    Ok(l.try_into().unwrap_or(usize::MAX))
}

fn check_t(t: f64) -> Result<f64> {
    if !(0.0..=1.0).contains(&t) {
        bail!(
            "t-closeness must be from 0 to 1, but it is {t}; it is a distance, and smaller is \
             stricter"
        );
    }
    Ok(t)
}
