//! Names that users may type in another case.

/// The position of `name`, or else of the only name that differs from it just in case.
pub(crate) fn position<'a>(
    names: impl Iterator<Item = &'a String> + Clone,
    name: &str,
) -> Option<usize> {
    if let Some(exact) = names.clone().position(|candidate| candidate == name) {
        return Some(exact);
    }

    let lowercase = name.to_lowercase();
    let mut matches = names
        .enumerate()
        .filter(|(_, candidate)| candidate.to_lowercase() == lowercase);
    let (first, _) = matches.next()?;
    let is_unique = matches.next().is_none();
    is_unique.then_some(first)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_is_ignored_unless_that_is_ambiguous() {
        let names = ["age", "Age", "Job"].map(String::from);
        assert_eq!(position(names.iter(), "Age"), Some(1));
        assert_eq!(position(names.iter(), "JOB"), Some(2));
        assert_eq!(position(names.iter(), "AGE"), None);
        assert_eq!(position(names.iter(), "town"), None);
    }
}
