//! Telling a URL from a local path.

use std::path::Path;

/// Whether a path is spelled like `s3://bucket/key`.
pub(crate) fn is_url(path: &Path) -> bool {
    let text = path.to_string_lossy();
    // Path libraries reduce the two slashes to one.
    let Some((scheme, _)) = text.split_once(":/") else {
        return false;
    };
    // A single letter is a drive, as in `C:/data`.
    scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric())
}
