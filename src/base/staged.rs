//! Output that appears under its name only once it is complete.
//!
//! It is written to a hidden folder beside the target, which is on the same file system, and then
//! renamed.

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
        let folder = tempfile::Builder::new()
            .prefix(".marginality-")
            .tempdir_in(existing_parent(target)?)
            .map_err(|error| cannot_write(error, target))?;
        Ok(Self {
            folder,
            target: target.to_owned(),
        })
    }

    /// Where to write: a file or a folder with the same name as the target.
    pub fn path(&self) -> PathBuf {
        let name = self.target.file_name().unwrap_or("output".as_ref());
        self.folder.path().join(name)
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        fs::write(self.path(), bytes).map_err(|error| cannot_write(error, &self.target))
    }

    /// Moves the output into place. A file replaces the target; a folder's files are added to it.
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

/// The folder that is to hold `target`, or an error if there is none.
fn existing_parent(target: &Path) -> Result<&Path> {
    let parent = match target.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    };
    if parent.is_dir() {
        return Ok(parent);
    }

    if is_url(target) {
        bail!(
            "cannot write {}: only local files are written here; write one, and upload it",
            target.display()
        );
    }
    bail!(
        "cannot write {}: there is no folder {}; create it first",
        target.display(),
        parent.display()
    )
}

fn cannot_write(error: std::io::Error, path: &Path) -> Error {
    Error::from(error).with_place(format_args!("cannot write {}", path.display()))
}

/// Writes a file completely, or not at all.
pub(crate) fn write_atomically(target: &Path, bytes: &[u8]) -> Result<()> {
    let staged = Staged::beside(target)?;
    staged.write(bytes)?;
    staged.commit()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn output_appears_only_when_committed() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("result.txt");

        let staged = Staged::beside(&target).unwrap();
        staged.write(b"abandoned").unwrap();
        drop(staged);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);

        write_atomically(&target, b"complete").unwrap();
        assert_eq!(fs::read(&target).unwrap(), b"complete");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
