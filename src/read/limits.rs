//! How large a file may be, and how far it may expand.

use std::io::{Read, Write};

use crate::base::error::{Error, Result, bail};

const MIB: u64 = 1 << 20;
pub(super) const MOST_BYTES: u64 = 2048 * MIB;
/// A packed file may expand to this many times its size.
const MOST_EXPANSION_FACTOR: u64 = 200;
/// Any file may expand to this size.
const HARMLESS_BYTES: u64 = 64 * MIB;

pub(crate) fn check_size(bytes: u64) -> Result<()> {
    if bytes > MOST_BYTES {
        bail!(
            "the file is larger than the limit of 2 GiB; keep only the columns and branches that \
             you need"
        );
    }
    Ok(())
}

/// Fails unless an honest file of `packed_size` could hold so many bytes.
pub(super) fn check_expansion(bytes: u64, packed_size: usize) -> Result<()> {
    let limit = expansion_limit(packed_size);
    if bytes > limit {
        bail!(
            "the file expands past the limit of {} MiB for one of its size; if it is sound, give \
             it as plain CSV",
            limit / MIB
        );
    }
    Ok(())
}

fn expansion_limit(packed_size: usize) -> u64 {
    (packed_size as u64)
        .saturating_mul(MOST_EXPANSION_FACTOR)
        .clamp(HARMLESS_BYTES, MOST_BYTES)
}

/// Reads a compressed stream into `out`.
pub(super) fn expand(stream: impl Read, packed_size: usize, out: &mut impl Write) -> Result<()> {
    // One byte past the limit is enough to show that it was passed.
    let mut bounded = stream.take(expansion_limit(packed_size) + 1);
    let size = std::io::copy(&mut bounded, out).map_err(|error| {
        Error::new(format!(
            "the compressed data is damaged ({error}); download or save the file again"
        ))
    })?;
    check_expansion(size, packed_size)
}
