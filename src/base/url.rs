//! Telling a URL from a local path.

use std::path::Path;

/// Whether a path is spelled like `s3://bucket/key`. Path libraries reduce the two slashes to one.
pub(crate) fn is_url(path: &Path) -> bool {
    let text = path.to_string_lossy();
    // One letter is a drive.
    text.split_once(":/").is_some_and(|(scheme, _)| {
        scheme.len() > 1 && scheme.chars().all(|c| c.is_ascii_alphanumeric())
    })
}
