//! Temporary files, which are removed when the command ends, however it ends.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::base::cache::lock;
use crate::base::error::{Error, Result};
use crate::base::staged::Staged;

/// A thread that was cut short may still add a file while its folder is removed.
const REMOVAL_ATTEMPTS: usize = 5;

/// The folders to remove at the end. Clones share one list.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    folders: Arc<Mutex<Vec<PathBuf>>>,
    nested: Arc<Mutex<Vec<Scratch>>>,
}

impl Scratch {
    /// Makes a folder among the system's temporary files. It will hold original rows, so only its
    /// owner may open it.
    pub fn create_folder(&self) -> Result<PathBuf> {
        let mut builder = tempfile::Builder::new();
        builder.prefix("marginality-");
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));

        let folder = builder.tempdir().map_err(|error| {
            Error::new(format!(
                "cannot make a temporary folder ({error}); free some space, or set TMPDIR"
            ))
        })?;
        let path = folder.keep();
        lock(&self.folders).push(path.clone());
        Ok(path)
    }

    /// Makes a hidden place beside `target`, where an output stays until it is whole.
    pub fn stage(&self, target: &Path) -> Result<Arc<Staged>> {
        let staged = Staged::beside(target)?;
        if let Some(folder) = staged.path().parent() {
            lock(&self.folders).push(folder.to_owned());
        }
        Ok(Arc::new(staged))
    }

    /// Starts a list that can be cleared by itself, and is also cleared with this one.
    pub fn nest(&self) -> Self {
        let nested = Self::default();
        lock(&self.nested).push(nested.clone());
        nested
    }

    /// Leaves the folders made so far to another list.
    pub fn move_into(&self, other: &Self) {
        let folders = std::mem::take(&mut *lock(&self.folders));
        lock(&other.folders).extend(folders);
    }

    /// Whether any folder has yet to be removed.
    pub fn has_folders(&self) -> bool {
        let has_own = lock(&self.folders).iter().any(|folder| folder.exists());
        has_own || lock(&self.nested).iter().any(Self::has_folders)
    }

    /// Removes the folders. They stay listed, since a writer that was cut short may make one again.
    pub fn clear(&self) {
        for folder in lock(&self.folders).iter() {
            remove_folder(folder);
        }
        for nested in lock(&self.nested).iter() {
            nested.clear();
        }
    }
}

fn remove_folder(folder: &Path) {
    for _ in 0..REMOVAL_ATTEMPTS {
        if !folder.exists() {
            return;
        }
        // All that can be done about a failure is to try again.
        let _ = std::fs::remove_dir_all(folder);
    }
}
