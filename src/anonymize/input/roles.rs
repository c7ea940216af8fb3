//! An attribute is replaced, and any other column is published as it is, so none can be both.

use crate::base::error::{Result, bail, quote};

/// Fails if an attribute is also a sensitive column or the unit.
pub(crate) fn check_roles_are_distinct<'a>(
    attributes: &[&str],
    sensitive: impl IntoIterator<Item = &'a str>,
    unit: Option<&str>,
) -> Result<()> {
    check_not_attributes(attributes, "sensitive", sensitive)?;
    check_not_attributes(attributes, "the unit", unit)
}

/// Fails if a column with this other `role` is also an attribute.
pub(crate) fn check_not_attributes<'a>(
    attributes: &[&str],
    role: &str,
    columns: impl IntoIterator<Item = &'a str>,
) -> Result<()> {
    for column in columns {
        if attributes.contains(&column) {
            bail!(
                "column {} is both an attribute and {role}; give it one of the two roles",
                quote(column)
            );
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_attribute_can_have_no_other_role() {
        let check = |sensitive, unit| {
            check_roles_are_distinct(&["age", "job"], [sensitive], Some(unit))
                .map_err(|error| error.to_string())
        };
        assert_eq!(check("income", "home"), Ok(()));
        assert!(check("job", "home").unwrap_err().contains("and sensitive"));
        assert!(check("income", "age").unwrap_err().contains("and the unit"));
    }
}
