//! Temporary files, which are removed when the command ends, however it ends.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::base::cache::lock;
use crate::base::error::{Error, Result};
use crate::base::staged::Staged;

/// A thread that was cut short may still add a file while its folder is removed.
const REMOVALS: usize = 5;

#[derive(Clone, Debug, Default)]
pub(super) struct Scratch(Arc<Mutex<Vec<PathBuf>>>);

impl Scratch {
    /// A new one among the system's temporary files. It will hold original rows, so only its owner may open it.
    pub fn folder(&self) -> Result<PathBuf> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("marginality-").tempdir().map_err(|error| {
            Error::new(format!(
                "cannot make a temporary folder ({error}); free some space, or set TMPDIR"
            ))
        });
        let folder = folder?.keep();
        lock(&self.0).push(folder.clone());
        Ok(folder)
    }

    pub fn staged(&self, target: &Path) -> Result<Arc<Staged>> {
        let staged = Staged::beside(target)?;
        lock(&self.0).extend(staged.path().parent().map(Path::to_owned));
        Ok(Arc::new(staged))
    }

    pub fn clear(&self) {
        for folder in lock(&self.0).drain(..) {
            (0..REMOVALS)
                .take_while(|_| folder.exists())
                .for_each(|_| drop(std::fs::remove_dir_all(&folder)));
        }
    }
}
