//! What a location, which is a path or a URL, tells about the files there.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use datafusion::common::{Result, exec_err};
use datafusion::datasource::listing::ListingTableUrl;

const COMPRESSION_ENDINGS: [&str; 4] = [".gz", ".bz2", ".xz", ".zst"];
const PARQUET_MAGIC: &[u8] = b"PAR1";
/// How an Arrow IPC file starts, and how a stream does.
const ARROW_MAGICS: [&[u8]; 2] = [b"ARROW1\0\0", b"\xff\xff\xff\xff"];
const MAGIC_BYTES: u64 = 8;

pub(super) fn is_remote(location: &str) -> bool {
    location.contains("://") && !location.starts_with("file://")
}

/// Gives the path of a location that is not remote.
pub(super) fn local_path(location: &str) -> &Path {
    Path::new(location.trim_start_matches("file://"))
}

/// Tells the type of a table, as `STORED AS` would name it, from its name, its first bytes or the
/// files inside it. A workbook is read as CSV is.
pub(super) fn detect_file_type(location: &str) -> &'static str {
    let path = Path::new(location);
    let lower_case = location.to_lowercase();
    let mut name = lower_case.as_str();
    for ending in COMPRESSION_ENDINGS {
        name = name.trim_end_matches(ending);
    }
    let ends_in = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));

    let head = first_bytes(path).unwrap_or_default();
    if head.starts_with(PARQUET_MAGIC) || ends_in(&[".parquet", ".pq"]) {
        return "PARQUET";
    }
    let starts_as_arrow = ARROW_MAGICS.iter().any(|magic| head.starts_with(magic));
    if starts_as_arrow || ends_in(&[".arrow", ".arrows", ".feather", ".ipc"]) {
        return "ARROW";
    }
    if ends_in(&[".json", ".jsonl", ".ndjson"]) {
        return "JSON";
    }
    let is_folder = path.is_dir() || name.ends_with('/');
    if is_folder && !holds_csv_file(path) {
        "PARQUET"
    } else {
        "CSV"
    }
}

/// Gives `None` unless the path is a plain file, since reading a pipe would use it up.
fn first_bytes(path: &Path) -> Option<Vec<u8>> {
    if !path.is_file() {
        return None;
    }
    let mut head = Vec::new();
    File::open(path)
        .ok()?
        .take(MAGIC_BYTES)
        .read_to_end(&mut head)
        .ok()?;
    Some(head)
}

fn holds_csv_file(folder: &Path) -> bool {
    let Ok(entries) = folder.read_dir() else {
        return false;
    };
    entries
        .flatten()
        .any(|entry| entry.path().extension() == Some("csv".as_ref()))
}

/// Refuses an output that is, or lies in, something that the command reads.
pub(super) fn check_outside_inputs<'a>(
    output: &str,
    inputs: impl IntoIterator<Item = &'a String>,
) -> Result<()> {
    for input in inputs {
        if is_inside_on_disk(output, input) || is_listed_by(output, input) {
            return exec_err!(
                "the output {output} would overwrite or join the input {input}; choose another name"
            );
        }
    }
    Ok(())
}

/// Whether an output that exists already is the input or lies in it, once links are followed.
fn is_inside_on_disk(output: &str, input: &str) -> bool {
    let real_path = |location| fs::canonicalize(local_path(location));
    match (real_path(output), real_path(input)) {
        (Ok(output), Ok(input)) => output.starts_with(input),
        _ => false,
    }
}

/// Whether the input, as a file, a folder or a pattern, would take in the output.
fn is_listed_by(output: &str, input: &str) -> bool {
    let (Ok(input), Ok(output)) = (
        ListingTableUrl::parse(input),
        ListingTableUrl::parse(output),
    ) else {
        return false;
    };
    let ignore_subfolders = false;
    input.object_store() == output.object_store()
        && input.contains(output.prefix(), ignore_subfolders)
}
