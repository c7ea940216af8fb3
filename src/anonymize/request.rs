//! All that decides the groups, apart from the rows.

use super::demands::Demands;
use super::sensitive::Sensitive;
use crate::base::error::{Result, bail, quoted};

/// Writes a stratum's columns and values, which come quoted, as its front end would.
pub(crate) type StratumName = fn(&[(&str, String)]) -> String;

pub(crate) fn as_assignments(values: &[(&str, String)]) -> String {
    values
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect::<Vec<_>>()
        .join(", ")
}

pub(crate) struct Request {
    pub demands: Demands,
    /// Of the whole table, even where only a part of it is at hand.
    pub sensitive: Vec<Sensitive>,
    /// Per attribute, with a mean of 1.
    pub importance: Vec<f64>,
    pub stratum_name: StratumName,
}

/// One weight per attribute, from those that are given by name.
pub(crate) fn importance(attributes: &[String], given: &[(String, f64)]) -> Result<Vec<f64>> {
    let mut weights = vec![1.0; attributes.len()];
    for (name, weight) in given {
        let Some(at) = crate::base::names::position(attributes.iter(), name) else {
            bail!(
                "importance names {}, which is no attribute; those are {}",
                quoted(name),
                crate::base::error::listed(attributes, 20)
            );
        };
        weights[at] = *weight;
    }
    normalised(
        &Vec::from_iter(attributes.iter().map(String::as_str)),
        weights,
    )
}

pub(crate) fn normalised(attributes: &[&str], weights: Vec<f64>) -> Result<Vec<f64>> {
    if let Some((name, weight)) = attributes
        .iter()
        .zip(&weights)
        .find(|(_, weight)| !(0.0..=1e100).contains(*weight))
    {
        bail!(
            "the importance of {} must be finite and not negative, but it is {weight}; the default is 1",
            quoted(name)
        );
    }
    let mean = weights.iter().sum::<f64>() / weights.len() as f64;
    if mean == 0.0 {
        bail!("the importance of every attribute is 0; give at least one a positive weight");
    }
    Ok(weights.into_iter().map(|weight| weight / mean).collect())
}

/// An attribute is replaced, and any other column published as it is, so none can be both.
pub(crate) fn check_roles<'a>(
    attributes: &[&str],
    role: &str,
    names: impl IntoIterator<Item = &'a str>,
) -> Result<()> {
    match names.into_iter().find(|name| attributes.contains(name)) {
        Some(name) => bail!(
            "column {} is both an attribute and {role}; give it one of the two roles",
            quoted(name)
        ),
        None => Ok(()),
    }
}
