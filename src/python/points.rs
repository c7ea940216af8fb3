//! A whole column that Python has read as points.

use polars::prelude::*;
use pyo3::prelude::*;
use pyo3_polars::PySeries;

use crate::anonymize::publish::middle;
use crate::base::error::{Error, Result, quoted};
use crate::column::measure::Measure;
use crate::column::points::{Attribute, Kind};
use crate::column::spelling::Spelling;
use crate::hierarchy::tree::{ROOT, UNNAMED_ROOT};
use crate::polars::series::{series_of, slice_of};

#[pyclass(frozen, skip_from_py_object, module = "marginality._native")]
#[derive(Clone)]
pub(super) struct Points {
    pub name: String,
    pub kind: Kind,
    pub spelling: Spelling,
    pub measure: Measure,
    pub points: Series,
}

impl Points {
    pub fn attribute(&self) -> Result<Attribute> {
        Ok(Attribute {
            name: self.name.clone(),
            kind: self.kind.clone(),
            points: slice_of(&self.points)?.into_owned(),
        })
    }

    fn with_points(&self, points: Vec<f64>) -> Result<Self> {
        Ok(Self {
            points: series_of(&PlSmallStr::EMPTY, points)?,
            ..self.clone()
        })
    }
}

#[pymethods]
impl Points {
    fn renamed(&self, name: String) -> Self {
        Self {
            name,
            ..self.clone()
        }
    }

    /// The same attribute, from the ranges that were published for it.
    fn of_ranges(&self, texts: PySeries) -> Result<Self> {
        let point = |text: &str| {
            middle(&self.kind, self.measure, text).ok_or_else(|| {
                let (name, text) = (quoted(&self.name), quoted(text));
                Error::new(format!(
                    "column {name}: the masked value {text} is no value and no range [low, high]; check its kind"
                ))
            })
        };
        self.with_points(
            texts
                .0
                .str()?
                .iter()
                .map(|text| text.map_or(Ok(f64::NAN), point))
                .collect::<Result<_>>()?,
        )
    }

    /// In a masked column, `*` is the root of a flat hierarchy, unless the original has it as a value.
    fn with_root(&self, original: &Self) -> Result<Self> {
        let Kind::Hierarchical(nodes) = &self.kind else {
            return Ok(self.clone());
        };
        match nodes.seen_node(UNNAMED_ROOT).map(f64::from) {
            Some(star) if !slice_of::<f64>(&original.points)?.contains(&star) => {
                let points = slice_of::<f64>(&self.points)?;
                self.with_points(
                    points
                        .iter()
                        .map(|&point| if point == star { ROOT.into() } else { point })
                        .collect(),
                )
            }
            _ => Ok(self.clone()),
        }
    }
}
