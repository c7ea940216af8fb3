//! An input column as Python describes it.

use std::sync::Mutex;

use polars::prelude::Series;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use crate::base::error::{Error, Result};
use crate::column::measure::{Clock, Measure, NANOSECONDS_A_DAY};
use crate::column::points::Kind;
use crate::column::spelling::Spelling;
use crate::polars::categories::Categories;
use crate::polars::source::Source;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct PySource {
    name: String,
    /// An index into the call's kinds.
    kind: usize,
    /// A word for the column's type, such as `integer` or `datetime`.
    form: String,
    /// `ms`, `us` or `ns`, for a type that has a choice.
    time_unit: Option<String>,
    /// The digits after the point of a Decimal, or else 0.
    scale: u8,
    /// A callable that gives the labels of an Enum or a Categorical.
    fetch_categories: Option<Py<PyAny>>,
}

impl PySource {
    pub fn into_source(self, kinds: &[Kind]) -> Source {
        Source {
            kind: kinds[self.kind].clone(),
            spelling: self.spelling(),
            measure: self.measure(),
            name: self.name,
            scale: self.scale,
            categories: self
                .fetch_categories
                .map(|callable| Categories::new(move || fetch_labels(&callable))),
            idle_readers: Mutex::default(),
        }
    }

    fn spelling(&self) -> Spelling {
        match self.form.as_str() {
            "integer" => Spelling::Integer,
            "decimal" | "single" | "float" => Spelling::Number,
            "boolean" => Spelling::Truth,
            _ => Spelling::Text,
        }
    }

    fn measure(&self) -> Measure {
        let nanoseconds_per_tick = match self.time_unit.as_deref() {
            Some("ms") => 1_000_000,
            Some("us") => 1_000,
            _ => 1,
        };
        match self.form.as_str() {
            "integer" | "boolean" => Measure::Decimal(0),
            "decimal" => Measure::Decimal(self.scale),
            "single" => Measure::Single,
            "date" => Measure::Temporal(Clock::Date, NANOSECONDS_A_DAY),
            "datetime" => Measure::Temporal(Clock::Datetime, nanoseconds_per_tick),
            "instant" => Measure::Temporal(Clock::Instant, nanoseconds_per_tick),
            "duration" => Measure::Temporal(Clock::Duration, nanoseconds_per_tick),
            "time" => Measure::Temporal(Clock::TimeOfDay, nanoseconds_per_tick),
            _ => Measure::Float,
        }
    }
}

fn fetch_labels(callable: &Py<PyAny>) -> Result<Series> {
    let labels = Python::attach(|py| callable.call0(py)?.extract::<PySeries>(py));
    labels
        .map(Series::from)
        .map_err(|error| Error::new(error.to_string()))
}
