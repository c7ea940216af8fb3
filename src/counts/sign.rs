//! Negative weights, which only `subtotals` allows. A sample's counts are positive, so the rows of
//! each sign make a sample of their own.

/// Which rows a count takes in: those with a positive weight, or those with a negative one.
#[derive(Clone, Copy)]
pub(super) enum Sign {
    Positive,
    Negative,
}

impl Sign {
    /// Multiplying by this makes the weights of this sign positive, and the others negative.
    pub fn factor(self) -> f64 {
        match self {
            Self::Positive => 1.0,
            Self::Negative => -1.0,
        }
    }
}

pub(super) fn has_negative(weights: &[f64]) -> bool {
    // Without the early exit of `any`, the loop is vectorised.
    weights
        .iter()
        .fold(false, |found, &weight| found | (weight < 0.0))
}
