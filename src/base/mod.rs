//! Errors, numbers, bytes on the wire and atomic files. Nothing here knows of hierarchies.

pub(crate) mod cache;
pub(crate) mod cpu;
pub(crate) mod error;
pub(crate) mod exact;
pub(crate) mod float;
pub(crate) mod large;
pub(crate) mod names;
pub(crate) mod progress;
pub(crate) mod staged;
pub(crate) mod url;
pub(crate) mod wire;
