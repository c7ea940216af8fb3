//! The file that keeps entries from one run to the next. Only its owner may read it.

use std::env;
use std::fs::DirBuilder;
use std::path::{Path, PathBuf};

use rustyline::Config;
use rustyline::history::{FileHistory, History};

pub(super) const MAX_ENTRIES: usize = 1000;

/// Parts of the names under which options and signed URLs carry secrets.
const SECRET_MARKS: [&str; 7] = [
    "access_key",
    "credential",
    "password",
    "secret",
    "sig=",
    "signature=",
    "token",
];

pub(super) struct HistoryFile {
    path: PathBuf,
    /// The editor has a list apart from this one, so that Up also brings back private entries.
    entries: FileHistory,
}

impl HistoryFile {
    /// Gives `None` if no history is to be kept.
    pub fn locate(config: &Config) -> Option<Self> {
        let path = match env::var_os("MARGINALITY_HISTORY") {
            Some(path) => PathBuf::from(path),
            None => state_folder()?.join("marginality").join("history"),
        };
        // Writing also sets the permissions, which must not happen to a device such as /dev/null.
        let is_special = path.exists() && !path.is_file();
        if path.as_os_str().is_empty() || is_special {
            return None;
        }
        Some(Self {
            path,
            entries: FileHistory::with_config(config),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes the entry at once, unless it is private. The prompt works without a history, so a
    /// failure is no error.
    pub fn append(&mut self, entry: &str) {
        if is_private(entry) {
            return;
        }
        if let Some(folder) = self.path.parent() {
            let _ = create_private_folder(folder);
        }
        let _ = self.entries.add(entry.trim_end());
        let _ = self.entries.append(&self.path);
    }
}

fn state_folder() -> Option<PathBuf> {
    match env::var_os("XDG_STATE_HOME").map(PathBuf::from) {
        Some(folder) if folder.is_absolute() => Some(folder),
        _ => Some(env::home_dir()?.join(".local").join("state")),
    }
}

fn create_private_folder(folder: &Path) -> std::io::Result<()> {
    let mut builder = DirBuilder::new();
    builder.recursive(true);
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.create(folder)
}

/// Whether the entry starts with a space, as in a shell, or seems to hold a secret.
fn is_private(entry: &str) -> bool {
    let lower_case = entry.to_lowercase();
    entry.starts_with(' ')
        || SECRET_MARKS.iter().any(|mark| lower_case.contains(mark))
        || has_url_with_login(entry)
}

/// Whether there is a URL such as `s3://key:code@bucket`. The code may have slashes in it.
fn has_url_with_login(entry: &str) -> bool {
    entry.split("://").skip(1).any(|after_scheme| {
        let url = after_scheme.split(['\'', '"']).next().unwrap_or_default();
        url.split_once('@')
            .is_some_and(|(login, _)| login.contains(':'))
    })
}
