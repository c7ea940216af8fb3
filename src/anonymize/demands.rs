//! What every class of a release must meet.

use crate::base::error::{Result, bail};

#[derive(Clone, Copy, Default)]
pub(crate) struct Demands {
    pub k: usize,
    pub l: Option<usize>,
    pub t: Option<f64>,
}

pub(crate) fn check_k(k: i128) -> Result<usize> {
    if k < 2 {
        bail!("k must be at least 2, but it is {k}; a group of one row hides nothing");
    }
    Ok(k.try_into().unwrap_or(usize::MAX))
}

impl Demands {
    pub fn new(k: i128, l: Option<i128>, t: Option<f64>, has_sensitive: bool) -> Result<Self> {
        if let Some(l @ ..1) = l {
            bail!(
                "l-diversity must be at least 1, but it is {l}; it is the fewest distinct sensitive values in a class"
            );
        }
        if let Some(t) = t.filter(|t| !(0.0..=1.0).contains(t)) {
            bail!(
                "t-closeness must be from 0 to 1, but it is {t}; it is a distance, and smaller is stricter"
            );
        }
        let demands = Self {
            k: check_k(k)?,
            l: l.map(|l| l.try_into().unwrap_or(usize::MAX)),
            t,
        };
        if demands.concerns_values() && !has_sensitive {
            bail!(
                "l-diversity and t-closeness are about sensitive columns, but there is none; name one with its kind"
            );
        }
        Ok(demands)
    }

    /// Whether the sensitive values of a group matter.
    pub fn concerns_values(&self) -> bool {
        self.l.is_some() || self.t.is_some()
    }
}
