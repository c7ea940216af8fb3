//! A whole column that Python has read as points.

use std::borrow::Cow;

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use crate::anonymize::publish::style::parse_midpoint;
use crate::base::error::{Error, Result, quote};
use crate::column::measure::Measure;
use crate::column::points::{Attribute, Kind};
use crate::column::spelling::Spelling;
use crate::hierarchy::tree::{ROOT, UNNAMED_ROOT};
use crate::polars::series::{number_series, to_slice};
use crate::polars::source::Source;

#[pyclass(frozen, skip_from_py_object, module = "marginality._native")]
#[derive(Clone)]
pub(super) struct Points {
    pub name: String,
    pub kind: Kind,
    pub spelling: Spelling,
    pub measure: Measure,
    series: Series,
}

#[pymethods]
impl Points {
    fn with_name(&self, name: String) -> Self {
        Self {
            name,
            ..self.clone()
        }
    }

    /// The same attribute, with the middles of the ranges that were published for it as points.
    fn parse_ranges(&self, texts: PySeries) -> Result<Self> {
        let texts = Series::from(texts);
        let mut points = Vec::with_capacity(texts.len());
        for text in texts.str()?.iter() {
            match text {
                Some(text) => points.push(self.parse_range(text)?),
                None => points.push(f64::NAN),
            }
        }
        self.with_points(points)
    }

    /// In a masked column, `*` is the root of a flat hierarchy, unless the original has it as a
    /// value.
    fn with_star_as_root(&self, original: &Self) -> Result<Self> {
        let Kind::Hierarchical(nodes) = &self.kind else {
            return Ok(self.clone());
        };
        let Some(star) = nodes.seen_node(UNNAMED_ROOT).map(f64::from) else {
            return Ok(self.clone());
        };
        if original.to_slice()?.contains(&star) {
            return Ok(self.clone());
        }

        let star_to_root = |&point: &f64| if point == star { ROOT.into() } else { point };
        self.with_points(self.to_slice()?.iter().map(star_to_root).collect())
    }
}

impl Points {
    pub fn new(source: &Source, series: Series) -> Self {
        Self {
            name: source.name.clone(),
            kind: source.kind.clone(),
            spelling: source.spelling,
            measure: source.measure,
            series,
        }
    }

    pub fn to_slice(&self) -> Result<Cow<'_, [f64]>> {
        to_slice(&self.series)
    }

    pub fn to_attribute(&self) -> Result<Attribute> {
        Ok(Attribute {
            name: self.name.clone(),
            kind: self.kind.clone(),
            points: self.to_slice()?.into_owned(),
        })
    }

    fn with_points(&self, points: Vec<f64>) -> Result<Self> {
        Ok(Self {
            series: number_series(&PlSmallStr::EMPTY, points)?,
            ..self.clone()
        })
    }

    fn parse_range(&self, text: &str) -> Result<f64> {
        parse_midpoint(&self.kind, self.measure, text).ok_or_else(|| {
            Error::new(format!(
                "column {}: the masked value {} is no value and no range [low, high]; \
                 check its kind",
                quote(&self.name),
                quote(text)
            ))
        })
    }
}
