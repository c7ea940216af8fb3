//! Names that users may type in another case.

/// The position of `name`, or else of the only one that differs from it just in case.
pub(crate) fn position<'a>(
    names: impl Iterator<Item = &'a String> + Clone,
    name: &str,
) -> Option<usize> {
    let mut alike = names
        .clone()
        .enumerate()
        .filter(|(_, own)| own.to_lowercase() == name.to_lowercase());
    let only = alike
        .next()
        .filter(|_| alike.next().is_none())
        .map(|(at, _)| at);
    names.into_iter().position(|own| own == name).or(only)
}
