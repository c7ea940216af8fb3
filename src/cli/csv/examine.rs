//! How far the files of a table are surveyed, and what is made of each column.

use std::sync::Arc;

use arrow::datatypes::FieldRef;

use super::notations::{Notations, settle_notations};
use super::sources::Sources;
use super::survey::Survey;
use super::tidy::{TidyColumn, tidy_columns};
use crate::base::error::Result;

/// With its columns declared, a file that is plain this far is checked no further, so that a huge
/// one opens at once.
pub(crate) const ROWS_CHECKED_IF_DECLARED: usize = 100_000;

/// Surveys the files, prints the warnings, and gives what each column needs in a tidy copy.
pub(super) fn examine(sources: &Sources) -> Result<(Survey, Vec<TidyColumn>)> {
    let survey = survey_far_enough(sources)?;
    for notice in &survey.notices {
        eprintln!("warning: {notice}");
    }
    check_options_apply(sources, &survey)?;

    let Notations {
        translators,
        warnings,
        ..
    } = settle_notations(&survey, sources)?;
    for warning in warnings {
        eprintln!("warning: {warning}");
    }

    let mut fields = sources.declared.to_vec();
    if fields.is_empty() {
        let mentions = &sources.settings.mentions;
        for (index, header) in survey.header.iter().enumerate() {
            let profile = &survey.columns[index].profile;
            fields.push(Arc::new(mentions.field(
                header,
                profile,
                &translators[index],
            )));
        }
    }
    let columns = tidy_columns(&survey, translators, &fields);
    Ok((survey, columns))
}

/// Gives the declared columns, or else those that the cells show once they are tidy.
pub(super) fn final_fields(
    sources: &Sources,
    survey: &Survey,
    columns: &[TidyColumn],
) -> Vec<FieldRef> {
    if !sources.declared.is_empty() {
        return sources.declared.to_vec();
    }
    let mut fields = Vec::new();
    for (index, column) in columns.iter().enumerate() {
        let header = &survey.header[index];
        let field = sources
            .settings
            .mentions
            .field(header, &column.profile, &column.translator);
        fields.push(Arc::new(field));
    }
    fields
}

fn survey_far_enough(sources: &Sources) -> Result<Survey> {
    if !sources.declared.is_empty() && !sources.stated.concerns_all_rows() {
        let survey = sources.survey(ROWS_CHECKED_IF_DECLARED)?;
        if survey.is_complete || is_plain(sources, &survey) {
            return Ok(survey);
        }
    }
    sources.survey(usize::MAX)
}

/// Whether DataFusion can read the surveyed rows of declared columns, with nothing in doubt.
fn is_plain(sources: &Sources, survey: &Survey) -> bool {
    let Ok(notations) = settle_notations(survey, sources) else {
        return false;
    };
    let columns = tidy_columns(survey, notations.translators, sources.declared);
    survey.is_tidy && !notations.assumes_point && !columns.iter().any(TidyColumn::changes_cells)
}

fn check_options_apply(sources: &Sources, survey: &Survey) -> Result<()> {
    let file = &sources.files[0];
    if let Some(message) = sources.stated.unknown_column(&survey.header) {
        sources
            .settings
            .object(format!("{}: {message}", file.name))?;
    }
    if sources.stated.shared.sheet.is_some() && !file.is_workbook() {
        let message = format!("{}: a sheet is named, but this is no workbook", file.name);
        sources.settings.object(message)?;
    }
    Ok(())
}
