//! One cell as a date, such as `11.03.1983`, `11mar1983` or `March 11, 1983 2:30 PM`.
//!
//! A date is three *fields*, each followed by a *gap* such as `/`, and then perhaps a time. A year
//! of four digits or a month's name tells the order of the fields. Otherwise the caller must.

use std::str::FromStr;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

use super::months::month_named;
use super::number::count_leading_digits;
use crate::base::error::{Error, Result, bail, quote};

/// A year of two digits lies in the hundred years from this one, as in Excel.
pub(crate) const USUAL_FIRST_YEAR: i32 = 1930;
/// The years that a date without gaps may have, which keeps most other numbers out.
const COMPACT_YEARS: std::ops::Range<i32> = 1800..2200;
const COMPACT_DIGITS: usize = 8;

const GAP_SIGNS: [char; 8] = [' ', '\u{a0}', '\u{202f}', '.', '/', '-', ',', '\''];
/// The signs of which a date in digits needs one in a gap, so that `1 2 34` is none.
const DIGIT_GAP_SIGNS: [char; 7] = ['.', '/', '-', '年', '月', '년', '월'];
const GAP_WORDS: [&str; 8] = ["de", "of", "年", "月", "日", "년", "월", "일"];
const ORDINAL_ENDINGS: [&str; 5] = ["st", "nd", "rd", "th", "er"];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday mon tue wed thu \
    fri sat sun montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi \
    jeudi vendredi samedi dimanche";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Field {
    Day,
    Month,
    Year,
}

impl DateOrder {
    pub const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];

    pub fn name(self) -> &'static str {
        match self {
            Self::Dmy => "dmy",
            Self::Mdy => "mdy",
            Self::Ymd => "ymd",
        }
    }

    pub fn fields(self) -> [Field; 3] {
        match self {
            Self::Dmy => [Field::Day, Field::Month, Field::Year],
            Self::Mdy => [Field::Month, Field::Day, Field::Year],
            Self::Ymd => [Field::Year, Field::Month, Field::Day],
        }
    }
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_named = |order: &Self| text.eq_ignore_ascii_case(order.name());
        match Self::ALL.into_iter().find(is_named) {
            Some(order) => Ok(order),
            None => bail!("the date order is dmy, mdy or ymd, not {}", quote(text)),
        }
    }
}

/// What the user has said about dates.
#[derive(Clone, Copy, Default)]
pub(crate) struct DateRules {
    pub order: Option<DateOrder>,
    pub first_year: Option<i32>,
}

/// A date with the way in which it is written.
pub(crate) struct WrittenDate<'a> {
    pub date: NaiveDate,
    pub order: DateOrder,
    pub fields: [&'a str; 3],
    pub gaps: [&'a str; 3],
    pub time: Option<WrittenTime>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct WrittenTime {
    pub time: NaiveTime,
    /// How chrono writes a time like it.
    pub format: &'static str,
    pub has_short_hour: bool,
}

impl<'a> WrittenDate<'a> {
    /// Reads a cell in the order that it shows, or else in the `assumed` one.
    pub fn parse(cell: &'a str, assumed: DateOrder, rules: DateRules) -> Option<Self> {
        if cell.len() == COMPACT_DIGITS && count_leading_digits(cell) == COMPACT_DIGITS {
            return Self::parse_compact(cell, assumed, rules);
        }

        let mut rest = without_weekday(cell);
        let mut fields = [""; 3];
        let mut gaps = [""; 3];
        for (field, gap) in fields.iter_mut().zip(&mut gaps) {
            (*field, rest) = split_field(rest)?;
            (*gap, rest) = split_gap(rest);
        }
        // SAS puts a colon before the time, and ISO 8601 a T.
        if gaps[2].is_empty() && rest.starts_with([':', 'T']) {
            (gaps[2], rest) = rest.split_at(1);
        }
        let time = match rest {
            "" => None,
            _ => Some(parse_time(rest)?),
        };

        let order = order_of(fields, gaps, assumed, rules)?;
        Some(Self {
            date: date_of(fields, order, rules)?,
            order,
            fields,
            gaps,
            time,
        })
    }

    /// Reads `19830311` or `11031983`.
    fn parse_compact(cell: &'a str, order: DateOrder, rules: DateRules) -> Option<Self> {
        let fields = match order {
            DateOrder::Ymd => [&cell[..4], &cell[4..6], &cell[6..]],
            _ => [&cell[..2], &cell[2..4], &cell[4..]],
        };
        let date = date_of(fields, order, rules)?;
        COMPACT_YEARS
            .contains(&chrono::Datelike::year(&date))
            .then_some(Self {
                date,
                order,
                fields,
                gaps: [""; 3],
                time: None,
            })
    }

    pub fn field(&self, wanted: Field) -> &'a str {
        field_in(self.fields, self.order, wanted)
    }

    pub fn has_short_year(&self) -> bool {
        self.field(Field::Year).len() == 2
    }

    pub fn to_datetime(&self) -> NaiveDateTime {
        let time = self.time.map(|written| written.time);
        self.date.and_time(time.unwrap_or_default())
    }

    /// Gives it in ISO 8601.
    pub fn to_plain(&self) -> String {
        match self.time {
            Some(_) => format!("{:?}", self.to_datetime()),
            None => self.date.to_string(),
        }
    }
}

/// Whether the cell is a date in some order.
pub(crate) fn is_date(cell: &str) -> bool {
    let is_readable = |order| WrittenDate::parse(cell, order, DateRules::default()).is_some();
    DateOrder::ALL.into_iter().any(is_readable)
}

pub(super) fn is_name(field: &str) -> bool {
    field.starts_with(char::is_alphabetic)
}

fn field_in(fields: [&str; 3], order: DateOrder, wanted: Field) -> &str {
    let position = order.fields().iter().position(|&field| field == wanted);
    position.map_or("", |position| fields[position])
}

fn split_word(text: &str) -> (&str, &str) {
    let end = text.find(|character: char| !character.is_alphabetic());
    text.split_at(end.unwrap_or(text.len()))
}

fn without_weekday(cell: &str) -> &str {
    let (word, rest) = split_word(cell);
    let is_weekday = |weekday: &str| word.eq_ignore_ascii_case(weekday);
    if !word.is_empty() && WEEKDAYS.split(' ').any(is_weekday) {
        rest.trim_start_matches(GAP_SIGNS)
    } else {
        cell
    }
}

/// Takes a word, or digits without the ending of `11th`.
fn split_field(text: &str) -> Option<(&str, &str)> {
    let (digits, rest) = text.split_at(count_leading_digits(text));
    let (word, after_word) = split_word(rest);
    match (digits, word) {
        ("", "") => None,
        ("", _) => Some((word, after_word)),
        _ if ORDINAL_ENDINGS.contains(&word) => Some((digits, after_word)),
        _ => Some((digits, rest)),
    }
}

fn split_gap(text: &str) -> (&str, &str) {
    let mut rest = text.trim_start_matches(GAP_SIGNS);
    let (word, after_word) = split_word(rest);
    if GAP_WORDS.contains(&word) {
        rest = after_word.trim_start_matches(GAP_SIGNS);
    }
    text.split_at(text.len() - rest.len())
}

fn order_of(
    fields: [&str; 3],
    gaps: [&str; 3],
    assumed: DateOrder,
    rules: DateRules,
) -> Option<DateOrder> {
    let has_name = fields.into_iter().any(is_name);
    if !has_name && !gaps[..2].iter().all(|gap| gap.contains(DIGIT_GAP_SIGNS)) {
        return None;
    }

    let is_year_first_stated = rules.order == Some(DateOrder::Ymd);
    if is_name(fields[0]) {
        Some(DateOrder::Mdy)
    } else if fields[0].len() == 4 || (is_year_first_stated && fields[2].len() <= 2) {
        Some(DateOrder::Ymd)
    } else if has_name {
        Some(DateOrder::Dmy)
    } else if assumed == DateOrder::Ymd && gaps[0].contains('.') {
        // Where dots are used, a short year comes last.
        None
    } else {
        Some(assumed)
    }
}

fn date_of(fields: [&str; 3], order: DateOrder, rules: DateRules) -> Option<NaiveDate> {
    let field = |wanted| field_in(fields, order, wanted);
    let small_number = |digits: &str| digits.parse().ok().filter(|_| digits.len() <= 2);

    let day = small_number(field(Field::Day))?;
    let month = field(Field::Month);
    let month = small_number(month).or_else(|| month_named(month))?;

    let year_digits = field(Field::Year);
    let written_year: i32 = year_digits.parse().ok()?;
    let first_year = rules.first_year.unwrap_or(USUAL_FIRST_YEAR);
    let year = match year_digits.len() {
        4 => written_year,
        2 => first_year + (written_year - first_year).rem_euclid(100),
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year, month, day)
}

fn parse_time(text: &str) -> Option<WrittenTime> {
    let formats = ["%H:%M", "%H:%M:%S%.f", "%I:%M %p", "%I:%M:%S%.f %p"];
    formats.into_iter().find_map(|format| {
        Some(WrittenTime {
            time: NaiveTime::parse_from_str(text, format).ok()?,
            format,
            has_short_hour: count_leading_digits(text) == 1,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, order: DateOrder) -> Option<String> {
        WrittenDate::parse(cell, order, DateRules::default()).map(|date| date.to_plain())
    }

    #[test]
    fn a_name_or_a_long_year_tells_the_order() {
        let cells = [
            "11mar1983",
            "11-Mar-83",
            "Friday, March 11th, 1983",
            "11. März 1983",
            "11 de marzo de 1983",
            "1983/3/11",
            "1983年3月11日",
        ];
        for cell in cells {
            for order in DateOrder::ALL {
                assert_eq!(read(cell, order).as_deref(), Some("1983-03-11"), "{cell}");
            }
        }
    }

    #[test]
    fn digits_alone_are_read_in_the_assumed_order() {
        let readings = DateOrder::ALL.map(|order| read("3/4/1990 2:05 PM", order));
        let expected = [
            Some("1990-04-03T14:05:00"),
            Some("1990-03-04T14:05:00"),
            None,
        ];
        assert_eq!(readings.each_ref().map(Option::as_deref), expected);
    }

    #[test]
    fn other_text_is_no_date() {
        for cell in [
            "31.02.1990",
            "1 2 34",
            "ca. 3.4.1990",
            "3/4/199",
            "3/4/1990?",
            "1 jui 1990",
        ] {
            assert!(!is_date(cell), "{cell}");
        }
    }
}
