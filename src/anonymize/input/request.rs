//! All that decides the groups, apart from the rows.

use std::str::FromStr;

use super::demands::Demands;
use super::sensitive::Sensitive;
use crate::base::error::{Error, Result, bail, quote, quote_list};
use crate::base::names;

const MAX_IMPORTANCE: f64 = 1e100;
/// How many attributes an error message lists.
const MAX_LISTED_ATTRIBUTES: usize = 20;

/// What a front end asks of the search. It is the same for every part of a table.
#[derive(Clone)]
pub(crate) struct Request {
    pub demands: Demands,
    /// The sensitive columns' distributions in the whole table, even where only a part is at hand.
    pub sensitive: Vec<Sensitive>,
    /// Each attribute's weight in forming groups. Their mean is 1.
    pub importance: Vec<f64>,
    /// For each attribute, whether it may differ among the rows of a unit as published. It may be
    /// empty if none may.
    pub per_row: Vec<bool>,
    /// Whether a group with a null in an attribute publishes null there.
    pub keeps_nulls: bool,
    /// Whether centres use the table's weights.
    pub keeps_totals: bool,
    pub effort: Effort,
    pub stratum_name: StratumFormatter,
}

/// How long the search goes on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Effort {
    #[default]
    Normal,
    Thorough,
}

impl FromStr for Effort {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "normal" => Ok(Self::Normal),
            "thorough" => Ok(Self::Thorough),
            _ => bail!("effort must be 'normal' or 'thorough', not {}", quote(text)),
        }
    }
}

impl Request {
    /// A request without the options for surveys, which names strata as the command and SQL do.
    pub fn new(demands: Demands, sensitive: Vec<Sensitive>, importance: Vec<f64>) -> Self {
        Self {
            demands,
            sensitive,
            importance,
            per_row: Vec::new(),
            keeps_nulls: false,
            keeps_totals: false,
            effort: Effort::Normal,
            stratum_name: format_as_assignments,
        }
    }

    /// The weight of each row in a centre, unless all count alike.
    pub fn centre_weights<'a>(&self, weights: &'a Option<Vec<f64>>) -> Option<&'a [f64]> {
        weights.as_deref().filter(|_| self.keeps_totals)
    }

    pub fn has_per_row(&self) -> bool {
        self.per_row.contains(&true)
    }

    /// The sensitive columns that the search must heed: all under l or t, and else none.
    pub fn protected_columns(&self) -> &[Sensitive] {
        if self.demands.has_l_or_t() {
            &self.sensitive
        } else {
            &[]
        }
    }
}

/// Writes a stratum's name as a front end would, from its columns and their quoted values.
pub(crate) type StratumFormatter = fn(&[(&str, String)]) -> String;

/// Writes a stratum's name as in `region="north", year="2020"`.
fn format_as_assignments(values: &[(&str, String)]) -> String {
    let assignments: Vec<String> = values
        .iter()
        .map(|(column, value)| format!("{column}={value}"))
        .collect();
    assignments.join(", ")
}

/// The normalised importance of every attribute, from the weights that were given by name.
pub(crate) fn importance_by_name(
    attributes: &[String],
    given: &[(String, f64)],
) -> Result<Vec<f64>> {
    let mut weights = vec![1.0; attributes.len()];
    for (name, weight) in given {
        weights[find_attribute(attributes, name, "importance")?] = *weight;
    }

    let attributes: Vec<&str> = attributes.iter().map(String::as_str).collect();
    normalise_importance(&attributes, weights)
}

/// For each attribute, whether it is among the `given` names. `option` is how those were given.
pub(crate) fn per_row_by_name(
    attributes: &[String],
    given: &[String],
    option: &str,
) -> Result<Vec<bool>> {
    let mut per_row = vec![false; attributes.len()];
    for name in given {
        per_row[find_attribute(attributes, name, option)?] = true;
    }
    Ok(per_row)
}

fn find_attribute(attributes: &[String], name: &str, option: &str) -> Result<usize> {
    match names::position(attributes.iter(), name) {
        Some(attribute) => Ok(attribute),
        None => bail!(
            "{option} names {}, which is no attribute; those are {}",
            quote(name),
            quote_list(attributes, MAX_LISTED_ATTRIBUTES)
        ),
    }
}

/// Checks the attributes' weights, and scales them to a mean of 1.
pub(crate) fn normalise_importance(attributes: &[&str], weights: Vec<f64>) -> Result<Vec<f64>> {
    for (name, weight) in attributes.iter().zip(&weights) {
        if !(0.0..=MAX_IMPORTANCE).contains(weight) {
            bail!(
                "the importance of {} must be finite and not negative, but it is {weight}; the \
                 default is 1",
                quote(name)
            );
        }
    }

    let mean = weights.iter().sum::<f64>() / weights.len() as f64;
    if mean == 0.0 {
        bail!("the importance of every attribute is 0; give at least one a positive weight");
    }
    Ok(weights.into_iter().map(|weight| weight / mean).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn importance_defaults_to_one_and_is_scaled_to_a_mean_of_one() {
        let attributes = ["age".to_owned(), "job".to_owned()];
        let weights = importance_by_name(&attributes, &[("job".into(), 3.0)]).unwrap();
        assert_eq!(weights, [0.5, 1.5]);
    }
}
