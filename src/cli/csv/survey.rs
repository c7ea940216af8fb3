//! One pass over the files of a CSV table, before DataFusion reads them.
//!
//! Every cell is shown to its column's [`Profile`], which notes what sorts of value it has seen,
//! such as integers, decimals, dates and other text. A profile is a few flags, so the pass takes
//! the same memory for any file, and yet a single `007` in the last row keeps its column text.
//!
//! The profiles run on from one file to the next, since all files get the same types. Meanwhile
//! [`Records`] notes the layout of each file, and whether it had to skip or trim anything. The
//! table is tidy only if every file is, and one set of options reads them all.

use super::file::CsvFile;
use super::options::{Layout, StatedOptions};
use super::records::Records;
use super::types::Profile;
use crate::base::error::{Error, Result, bail, quote_list};

/// An error lists at most this many of a file's columns.
const MAX_LISTED_COLUMNS: usize = 20;

pub(super) struct Survey {
    pub header: Vec<String>,
    /// What each column holds, in all files.
    pub profiles: Vec<Profile>,
    /// The layout of the first file, but with line breaks if any file has them.
    pub layout: Layout,
    /// Whether DataFusion can read the files as they are.
    pub is_tidy: bool,
}

/// Reads each file, up to `max_rows` of its rows.
pub(super) fn survey_files(
    files: &[CsvFile],
    stated: &StatedOptions,
    max_rows: usize,
) -> Result<Survey> {
    let Some((first_file, other_files)) = files.split_first() else {
        return Err(Error::new("there is no such CSV file; check the location"));
    };
    let mut survey = first_file.read(stated, |records| {
        let profiles = vec![Profile::default(); records.header.len()];
        survey_records(records, profiles, max_rows)
    })?;

    for file in other_files {
        // The profiles are copied, since the file may have to be read again in another encoding.
        let next = file.read(stated, |records| {
            survey_records(records, survey.profiles.clone(), max_rows)
        })?;
        if next.header != survey.header {
            bail!(
                "{} has the columns {}, but {} has {}; read them apart",
                file.name,
                quote_list(&next.header, MAX_LISTED_COLUMNS),
                first_file.name,
                quote_list(&survey.header, MAX_LISTED_COLUMNS)
            );
        }

        survey.profiles = next.profiles;
        survey.is_tidy &= next.is_tidy && survey.layout.agrees_with(next.layout);
        survey.layout.has_line_breaks |= next.layout.has_line_breaks;
    }
    Ok(survey)
}

/// Surveys one file, going on from the `profiles` of the files before it.
fn survey_records(
    records: &mut Records,
    mut profiles: Vec<Profile>,
    max_rows: usize,
) -> Result<Survey> {
    for _ in 0..max_rows {
        let Some(cells) = records.next_row()? else {
            break;
        };
        for (profile, cell) in profiles.iter_mut().zip(cells) {
            profile.add(cell);
        }
    }

    Ok(Survey {
        header: records.header.clone(),
        profiles,
        layout: records.layout,
        is_tidy: records.is_tidy,
    })
}
