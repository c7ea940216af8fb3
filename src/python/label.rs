//! A single label that a Python user named.

use pyo3::prelude::*;

use crate::hierarchy::value::Cell;

pub(super) struct Label {
    /// `integer`, `float` or `text`. The number 8 finds the label `008`, and the text `8` does not.
    form: String,
    text: String,
}

impl Label {
    pub fn as_cell(&self) -> Cell<'_> {
        Cell::from_form(&self.form, &self.text)
    }
}

/// Not derived, since that would hide what is wrong with the user's text behind a field's name.
impl<'py> FromPyObject<'_, 'py> for Label {
    type Error = PyErr;

    fn extract(label: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            form: label.get_item("form")?.extract()?,
            text: label.get_item("text")?.extract()?,
        })
    }
}
