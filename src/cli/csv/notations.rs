//! How the columns of a surveyed table write their numbers and dates, or why that cannot be told.

use arrow::datatypes::DataType;

use super::sources::Sources;
use super::survey::{Survey, SurveyedColumn};
use super::syntax::Syntax;
use crate::base::error::{Error, Result, quote};
use crate::cli::cells::column::{Example, Notation};
use crate::cli::cells::date::{DateOrder, USUAL_FIRST_YEAR, is_date};
use crate::cli::cells::iso::is_date_or_time;
use crate::cli::cells::number::{DecimalMark, Number, is_number};
use crate::cli::cells::translator::Translator;
use crate::cli::cells::verdict::{Doubt, Obstacle};

/// A translator for each column, and the warnings about what they assume.
pub(super) struct Notations {
    pub translators: Vec<Translator>,
    pub warnings: Vec<String>,
    /// Whether a later cell could still show a column's decimal point to be a mark for thousands.
    pub assumes_point: bool,
}

pub(super) fn settle_notations(survey: &Survey, sources: &Sources) -> Result<Notations> {
    let mut notations = Notations {
        translators: Vec::new(),
        warnings: Vec::new(),
        assumes_point: false,
    };
    for (header, column) in survey.header.iter().zip(&survey.columns) {
        // True and false count as 1 and 0.
        let is_boolean =
            sources.declared.is_empty() && column.profile.data_type() == DataType::Boolean;
        let Some(evidence) = column.evidence.as_ref().filter(|_| !is_boolean) else {
            notations.translators.push(Translator::default());
            continue;
        };

        let wording = Wording {
            sources,
            header,
            wanted: evidence.wanted_noun(),
        };
        let verdict = evidence
            .verdict(is_point_usual(survey, column))
            .map_err(|obstacle| Error::new(wording.obstacle(&obstacle)))?;
        notations
            .warnings
            .extend(verdict.doubt.map(|doubt| wording.doubt(&doubt)));
        notations.assumes_point |= verdict.assumes_point;
        notations.translators.push(verdict.translator);
    }
    Ok(notations)
}

/// Whether a column of cells such as `1.370` holds decimals, although it does not show that.
/// Programs write so, but not with semicolons, beside decimal commas, or beside a bare `950`.
fn is_point_usual(survey: &Survey, column: &SurveyedColumn) -> bool {
    let shows = |mark| survey.shows_decimal_mark(mark);
    let is_from_program = survey.layout.delimiter == b',' || shows(DecimalMark::Point);
    is_from_program && !shows(DecimalMark::Comma) && !column.profile.pads_only_some_numbers()
}

/// Puts what a column's verdict says into words.
struct Wording<'a> {
    sources: &'a Sources<'a>,
    header: &'a str,
    /// What the column should hold, as in `number or date`.
    wanted: &'static str,
}

impl Wording<'_> {
    fn syntax(&self) -> Syntax {
        self.sources.stated.syntax
    }

    fn about(&self, cell: &Example, predicate: String) -> String {
        format!(
            "{}: row {}, column {}: {} {predicate}",
            self.sources.files[cell.file].name,
            cell.row,
            quote(self.header),
            quote(&cell.text)
        )
    }

    fn obstacle(&self, obstacle: &Obstacle) -> String {
        match obstacle {
            Obstacle::Ambiguous { cell, notations } => {
                let choices = notations
                    .iter()
                    .map(|&notation| self.choice(notation, &cell.text));
                let choices = choices.collect::<Vec<_>>().join(", or ");
                self.about(
                    cell,
                    format!(
                        "can be read in more than one way, and no other cell decides; add {choices}"
                    ),
                )
            }
            Obstacle::Unreadable {
                cell,
                model,
                stated,
            } => self.about(cell, self.fault(&cell.text, model.as_ref(), *stated)),
        }
    }

    /// Gives the option that chooses a notation, and what it makes of the cell.
    fn choice(&self, notation: Notation, cell: &str) -> String {
        let meaning = match notation {
            Notation::Numbers(mark) => {
                let number = Number::parse(cell, mark).map(|number| number.to_plain());
                format!("for {}", number.unwrap_or_default())
            }
            Notation::Dates(DateOrder::Dmy) => "if the day is first".into(),
            Notation::Dates(DateOrder::Mdy) => "if the month is first".into(),
            Notation::Dates(DateOrder::Ymd) => "if the year is first".into(),
        };
        format!("{} {meaning}", self.syntax().notation(notation))
    }

    fn fault(&self, cell: &str, model: Option<&Example>, stated: Option<Notation>) -> String {
        let is_value = is_number(cell) || is_date(cell) || is_date_or_time(cell);
        let as_missing = self.syntax().option("missing", cell);
        match (stated, model) {
            (Some(notation), _) if is_value => format!(
                "is no {} under {}; correct the cell or the option",
                self.wanted,
                self.syntax().notation(notation)
            ),
            (_, Some(model)) if is_value => format!(
                "is no {} like {} in row {}; correct it, and write the whole column in one way",
                self.wanted,
                quote(&model.text),
                model.row
            ),
            (_, Some(_)) => format!(
                "is no {}; correct it, or add {as_missing} if it stands for a missing value",
                self.wanted
            ),
            (_, None) => format!(
                "is no {}, and nor is any other cell; check the column's name and what it is \
                 given as",
                self.wanted
            ),
        }
    }

    fn doubt(&self, doubt: &Doubt) -> String {
        match doubt {
            Doubt::ShortYear(cell) => self.about(
                cell,
                format!(
                    "has a year of two digits, so the years are read as {USUAL_FIRST_YEAR} to {}; \
                     confirm or move that with {}",
                    USUAL_FIRST_YEAR + 99,
                    self.syntax()
                        .option("first_year", &USUAL_FIRST_YEAR.to_string())
                ),
            ),
            Doubt::CompactDates(cell) => self.about(
                cell,
                format!(
                    "is read as a number; if the column holds dates, add {}",
                    self.syntax().notation(Notation::Dates(DateOrder::Ymd))
                ),
            ),
        }
    }
}
