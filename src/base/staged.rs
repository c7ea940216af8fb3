//! Output that appears under its name only once it is complete.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::base::error::{Error, Result, bail};
use crate::base::url::is_url;

/// A hidden folder beside the target; dropping it removes whatever was written.
pub(crate) struct Staged {
    folder: TempDir,
    target: PathBuf,
}

impl Staged {
    pub fn beside(target: &Path) -> Result<Self> {
        let parent = target
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty());
        let parent = parent.unwrap_or(Path::new("."));
        if !parent.is_dir() && is_url(target) {
            bail!(
                "cannot write {}: only local files are written here; write one, and upload it",
                target.display()
            );
        }
        if !parent.is_dir() {
            bail!(
                "cannot write {}: there is no folder {}; create it first",
                target.display(),
                parent.display()
            );
        }
        let folder = tempfile::Builder::new()
            .prefix(".marginality-")
            .tempdir_in(parent);
        Ok(Self {
            folder: folder.map_err(|error| cannot_write(error, target))?,
            target: target.to_owned(),
        })
    }

    /// Where to write: a file or a folder with the target's own name.
    pub fn path(&self) -> PathBuf {
        self.folder
            .path()
            .join(self.target.file_name().unwrap_or("output".as_ref()))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        fs::write(self.path(), bytes).map_err(|error| cannot_write(error, &self.target))
    }

    /// A file replaces the target; a folder's files are added to it.
    pub fn commit(&self) -> Result<()> {
        let mut moves = vec![(self.path(), self.target.clone())];
        while let Some((from, to)) = moves.pop() {
            if from.is_dir() && to.is_dir() {
                for entry in fs::read_dir(from)? {
                    let entry = entry?;
                    moves.push((entry.path(), to.join(entry.file_name())));
                }
            } else if from.exists() {
                fs::rename(from, &to).map_err(|error| cannot_write(error, &to))?;
            }
        }
        Ok(())
    }
}

fn cannot_write(error: std::io::Error, path: &Path) -> Error {
    Error::from(error).at(format_args!("cannot write {}", path.display()))
}

pub(crate) fn write_whole(target: &Path, bytes: &[u8]) -> Result<()> {
    let staged = Staged::beside(target)?;
    staged.write(bytes)?;
    staged.commit()
}
