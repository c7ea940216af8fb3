//! What `--memory-limit` allows `risk` and `anonymize`.

use std::path::PathBuf;

use datafusion::common::Result;

use super::scratch::Scratch;

#[derive(Clone)]
pub(super) enum Budget {
    Unlimited,
    Limited {
        bytes: usize,
        /// Where sorts put what does not fit.
        spill_folder: PathBuf,
    },
}

impl Budget {
    pub fn new(memory_limit: Option<u64>, scratch: &Scratch) -> Result<Self> {
        let Some(limit) = memory_limit else {
            return Ok(Self::Unlimited);
        };
        Ok(Self::Limited {
            bytes: limit.try_into().unwrap_or(usize::MAX),
            spill_folder: scratch.create_folder()?,
        })
    }

    pub fn bytes(&self) -> Option<usize> {
        match self {
            Self::Unlimited => None,
            Self::Limited { bytes, .. } => Some(*bytes),
        }
    }
}
