//! What a command says about all the files that it reads.

use std::sync::{Arc, OnceLock};

use super::mentions::Mentions;
use crate::base::error::{Error, Result};

#[derive(Debug, Clone, Default)]
pub(crate) struct Settings {
    pub mentions: Mentions,
    /// The options that were given as flags, each with its name in `OPTIONS (...)`.
    pub flags: Vec<(String, String)>,
    /// Whether what is a warning elsewhere is an error, because the result will be published.
    pub is_strict: bool,
    /// The file to which `--skip-rows` was applied. Its numbers mean nothing in another.
    pub file_with_skipped_rows: Arc<OnceLock<String>>,
}

impl Settings {
    pub fn new(flags: Vec<(String, String)>) -> Self {
        Self {
            flags,
            ..Self::default()
        }
    }

    /// Columns that a file is sure to have. The codes of a script are left out,
    /// since they may be columns of another table.
    pub(super) fn named_columns(&self) -> Vec<String> {
        let mentions = &self.mentions;
        let codes = mentions.codes.iter().filter(|_| self.is_strict);
        let numbers = mentions.measurements.iter().chain(&mentions.weights);
        numbers.chain(codes).cloned().collect()
    }

    /// Fails if the command is strict, and otherwise prints a warning.
    pub fn object(&self, message: String) -> Result<()> {
        if self.is_strict {
            return Err(Error::new(message));
        }
        eprintln!("warning: {message}");
        Ok(())
    }
}
