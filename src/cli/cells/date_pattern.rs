//! The way in which a column writes its dates, learnt from its cells, to write other dates alike.

use std::fmt::Write;

use chrono::{Datelike, NaiveDateTime};

use super::date::{DateOrder, Field, WrittenDate, WrittenTime, is_name};
use super::months::name_like;

#[derive(Clone, Debug)]
pub(crate) struct DatePattern {
    order: DateOrder,
    gaps: [String; 3],
    has_short_year: bool,
    day: Padding,
    month: Padding,
    /// The name of each month as the column has it. All are `None` if months are numbers.
    month_names: [Option<String>; 12],
    /// The fullest time that a cell has.
    time: Option<WrittenTime>,
    has_short_hours: bool,
}

/// Whether a number below ten has a zero before it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Padding {
    Unknown,
    Zero,
    None,
}

impl Padding {
    fn learn(&mut self, field: &str) {
        if field.len() == 1 {
            *self = Self::None;
        } else if field.starts_with('0') && *self == Self::Unknown {
            *self = Self::Zero;
        }
    }

    /// A field that has shown no small number is written like the `other` one.
    fn write(self, number: u32, other: Self) -> String {
        match (self, other) {
            (Self::None, _) | (Self::Unknown, Self::None) => number.to_string(),
            _ => format!("{number:02}"),
        }
    }
}

impl DatePattern {
    /// Takes the order and the gaps from a column's first date, which must also be learnt.
    pub fn new(first: &WrittenDate) -> Self {
        Self {
            order: first.order,
            gaps: first.gaps.map(str::to_owned),
            has_short_year: true,
            day: Padding::Unknown,
            month: Padding::Unknown,
            month_names: Default::default(),
            time: None,
            has_short_hours: false,
        }
    }

    pub fn learn(&mut self, date: &WrittenDate) {
        // A short year would lose the century of a cell that has one.
        self.has_short_year &= date.has_short_year();
        if date.order != self.order {
            return;
        }

        self.day.learn(date.field(Field::Day));
        let month = date.field(Field::Month);
        if is_name(month) {
            self.month_names[date.date.month0() as usize].get_or_insert_with(|| month.to_owned());
        } else {
            self.month.learn(month);
        }

        let Some(time) = date.time else { return };
        self.has_short_hours |= time.has_short_hour;
        let is_fuller = |known: WrittenTime| time.format.len() > known.format.len();
        if self.time.is_none_or(is_fuller) {
            self.time = Some(time);
            self.gaps[2] = date.gaps[2].to_owned();
        }
    }

    pub fn write(&self, datetime: NaiveDateTime) -> String {
        let mut text = String::new();
        for (field, gap) in self.order.fields().into_iter().zip(&self.gaps) {
            text += &match field {
                Field::Day => self.day.write(datetime.day(), self.month),
                Field::Month => self.month_text(datetime.month()),
                Field::Year if self.has_short_year => format!("{:02}", datetime.year() % 100),
                Field::Year => format!("{:04}", datetime.year()),
            };
            text += gap;
        }

        if let Some(time) = self.time {
            let hour_start = text.len();
            // The formats are our own, and so cannot fail.
            let _ = write!(text, "{}", datetime.format(time.format));
            if self.has_short_hours && text[hour_start..].starts_with('0') {
                text.remove(hour_start);
            }
        }
        text
    }

    fn month_text(&self, month: u32) -> String {
        if let Some(name) = &self.month_names[month as usize - 1] {
            return name.clone();
        }
        let names = self.month_names.iter().flatten();
        let names: Vec<&str> = names.map(String::as_str).collect();
        if names.is_empty() {
            self.month.write(month, self.day)
        } else {
            name_like(month, &names)
        }
    }
}
