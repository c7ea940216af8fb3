//! One pass over the files of a CSV table, before DataFusion reads them.
//!
//! Every cell is shown to its column's [`Profile`], which notes what sorts of value it has seen,
//! such as integers, decimals, dates and other text. A profile is a few flags, so the pass takes
//! the same memory for any file, and yet a single `007` in the last row keeps its column text. A
//! column that must hold numbers or dates also gathers [`Evidence`] of how it writes them.
//!
//! The columns run on from one file to the next, since all files get the same types. Meanwhile
//! [`Records`] notes the layout of each file, and whether it had to skip or trim anything. The
//! table is tidy only if every file is, and one set of options reads them all.

use super::layout::Layout;
use super::lines::Line;
use super::options::StrayRows;
use super::records::Records;
use super::sources::Sources;
use super::strays::{KEPT_ROWS, Strays, Watch};
use super::types::Profile;
use crate::base::error::{Error, Result, bail, quote_list};
use crate::cli::cells::column::Place;
use crate::cli::cells::evidence::Evidence;
use crate::cli::cells::number::DecimalMark;
use crate::cli::columns::MAX_LISTED_COLUMNS;

pub(super) struct Survey {
    pub header: Vec<String>,
    /// What each column holds, in all files.
    pub columns: Vec<SurveyedColumn>,
    /// The layout of the first file, but with line breaks if any file has them.
    pub layout: Layout,
    /// Whether DataFusion can read the files as they are.
    pub is_tidy: bool,
    /// Whether every row was read.
    pub is_complete: bool,
    /// What to tell the user about stray rows, unless the survey is done over.
    pub notices: Vec<String>,
}

impl Survey {
    /// Whether some column leaves no doubt that it has this mark.
    pub fn shows_decimal_mark(&self, mark: DecimalMark) -> bool {
        let mut profiles = self.columns.iter().map(|column| &column.profile);
        profiles.any(|profile| profile.shown_decimal_mark() == Some(mark))
    }
}

#[derive(Clone)]
pub(super) struct SurveyedColumn {
    pub profile: Profile,
    pub evidence: Option<Evidence>,
}

/// The survey of one file, with the rows that stand in its way.
struct FileSurvey {
    survey: Survey,
    strays: Strays,
    /// The rows with the wrong number of cells. Each is an error, unless it is left out as a stray.
    ragged_rows: Vec<(u64, Error)>,
}

impl Sources<'_> {
    /// Reads each file, up to `max_rows` of its rows.
    pub fn survey(&self, max_rows: usize) -> Result<Survey> {
        let mut survey = self.survey_without_strays(0, None, max_rows)?;
        for index in 1..self.files.len() {
            let next = self.survey_without_strays(index, Some(&survey), max_rows)?;
            survey.columns = next.columns;
            survey.is_tidy &= next.is_tidy && survey.layout.agrees_with(next.layout);
            survey.is_complete &= next.is_complete;
            survey.layout.has_line_breaks |= next.layout.has_line_breaks;
            survey.notices.extend(next.notices);
        }
        Ok(survey)
    }

    /// Surveys one file, and deals with its stray rows as the user has asked.
    fn survey_without_strays(
        &self,
        index: usize,
        before: Option<&Survey>,
        max_rows: usize,
    ) -> Result<Survey> {
        let file = &self.files[index];
        let survey_file = |seeks_strays| {
            file.read(self.stated, |records| {
                self.survey_records(records, index, before, max_rows, seeks_strays)
            })
        };
        let mut found = survey_file(self.stated.stray_rows != Some(StrayRows::Keep))?;
        let strays = std::mem::take(&mut found.strays);

        if !strays.is_empty() && self.stated.stray_rows == Some(StrayRows::Skip) {
            file.skip_rows(strays.rows());
            found = survey_file(false)?;
            let notice = format!("{}: left out: {}", file.name, strays.describe());
            found.survey.notices.push(notice);
        } else if !strays.is_empty() {
            let remedy = strays.remedy(self.stated.syntax);
            let notice = format!("{}: {}; {remedy}", file.name, strays.describe());
            let are_all_ragged_rows_strays = found
                .ragged_rows
                .iter()
                .all(|(row, _)| strays.contains(*row));
            let cannot_be_kept = !found.ragged_rows.is_empty() && are_all_ragged_rows_strays;
            if self.settings.is_strict || cannot_be_kept {
                return Err(Error::new(notice));
            }
            found.ragged_rows.retain(|(row, _)| !strays.contains(*row));
            found.survey.notices.push(notice);
        }

        match found.ragged_rows.into_iter().next() {
            Some((_, error)) => Err(error.with_place(&file.name)),
            None => Ok(found.survey),
        }
    }

    /// Surveys the rows of the file at `index`, going on from the survey of those `before` it.
    fn survey_records(
        &self,
        records: &mut Records,
        index: usize,
        before: Option<&Survey>,
        max_rows: usize,
        seeks_strays: bool,
    ) -> Result<FileSurvey> {
        let mut columns = match before {
            // They are copied, since the file may have to be read again.
            Some(before) => self.columns_of_same_header(before, &records.header)?,
            None => self.new_columns(records)?,
        };
        let stated_cells = (0..columns.len()).map(|at| self.stated.cells(&records.header, at));
        let mut watch = Watch::new(stated_cells.map(|cells| cells.missing).collect());
        let mut ragged_rows = Vec::new();

        let mut row = Line::default();
        let mut row_count = 0;
        while row_count < max_rows && records.read_row(&mut row)? {
            if records.is_ragged(&row) {
                ragged_rows.push((row.number, records.width_error(&row)));
                // No file has so many notes.
                if ragged_rows.len() > KEPT_ROWS {
                    return Err(ragged_rows.swap_remove(0).1);
                }
            }
            add_row(&mut columns, &row, index);
            row = watch.add(row);
            row_count += 1;
        }

        let is_complete = row_count < max_rows;
        let strays = match (seeks_strays, is_complete) {
            (false, _) => Strays::default(),
            (true, false) => watch.strays_on_top(),
            (true, true) => watch.strays(records, || self.files[index].open(self.stated))?,
        };
        let survey = Survey {
            header: records.header.clone(),
            columns,
            layout: records.layout,
            is_tidy: records.is_tidy,
            is_complete,
            notices: Vec::new(),
        };
        Ok(FileSurvey {
            survey,
            strays,
            ragged_rows,
        })
    }

    fn new_columns(&self, records: &Records) -> Result<Vec<SurveyedColumn>> {
        let width = records.header.len();
        if !self.declared.is_empty() && self.declared.len() != width {
            bail!(
                "{} columns are declared, but the file has {width}; declare them all, in order",
                self.declared.len()
            );
        }
        let new_column = |index| SurveyedColumn {
            profile: Profile::default(),
            evidence: self.new_evidence(records, index),
        };
        Ok((0..width).map(new_column).collect())
    }

    fn columns_of_same_header(
        &self,
        before: &Survey,
        header: &[String],
    ) -> Result<Vec<SurveyedColumn>> {
        if header != before.header {
            bail!(
                "this file has the columns {}, but {} has {}; read them apart",
                quote_list(header, MAX_LISTED_COLUMNS),
                self.files[0].name,
                quote_list(&before.header, MAX_LISTED_COLUMNS)
            );
        }
        Ok(before.columns.clone())
    }
}

fn add_row(columns: &mut [SurveyedColumn], row: &Line, file: usize) {
    let place = Place {
        file,
        row: row.number,
    };
    let cells = row.cells(columns.len());
    for (column, cell) in columns.iter_mut().zip(cells) {
        column.profile.add(cell, place);
        if let Some(evidence) = &mut column.evidence {
            evidence.add(cell, place);
        }
    }
}
