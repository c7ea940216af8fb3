//! Reads a function's arguments from left to right into a [`Call`], before any row is read.
//!
//! A grammar is a function that calls the parser's `take_` methods in the order of its arguments.
//! Each of those consumes the next argument, or says what it expected in that place.

use std::str::FromStr;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;

use super::call::{Call, Input, Role};
use super::settings::Settings;
use crate::Hierarchy;
use crate::base::error::{Error, Result, bail, quote};
use crate::column::arrow::{check_type, chunk_of, measure_of};
use crate::column::measure::Measure;
use crate::column::points::DeclaredKind;
use crate::datafusion::catalog::Catalog;

/// What is known of an argument when a query is planned.
pub(crate) struct Argument {
    pub name: String,
    pub data_type: DataType,
    pub constant: Option<ScalarValue>,
}

pub(crate) type Grammar = fn(&mut Parser) -> Result<()>;

/// Where a call gives the name of a hierarchy.
#[derive(Clone, Copy)]
pub(super) enum NameSource {
    NextArgument,
    /// The short form, in which the hierarchy is named after the column.
    Column,
}

pub(crate) struct Parser<'a> {
    arguments: &'a [Argument],
    catalog: &'a Catalog,
    /// The function's syntax, for error messages.
    syntax: &'a str,
    /// The position of the next argument.
    position: usize,
    call: Call,
}

impl<'a> Parser<'a> {
    pub(super) fn parse(
        arguments: &'a [Argument],
        catalog: &'a Catalog,
        syntax: &'a str,
        grammar: Grammar,
    ) -> Result<Call> {
        let mut parser = Self {
            arguments,
            catalog,
            syntax,
            position: 0,
            call: Call::default(),
        };
        grammar(&mut parser)?;

        if parser.has_more() {
            return Err(parser.expected("nothing more"));
        }
        Ok(parser.call)
    }

    /// The call as far as it has been read.
    pub(super) fn call(&self) -> &Call {
        &self.call
    }

    pub(super) fn settings_mut(&mut self) -> &mut Settings {
        &mut self.call.settings
    }

    pub(super) fn has_more(&self) -> bool {
        self.peek().is_some()
    }

    fn peek(&self) -> Option<&'a Argument> {
        self.arguments.get(self.position)
    }

    fn peek_constant(&self) -> Option<&'a ScalarValue> {
        self.peek()?.constant.as_ref()
    }

    /// The next argument, if it is constant text.
    pub(super) fn peek_text(&self) -> Option<&'a str> {
        self.peek_constant().and_then(as_text)
    }

    /// The error for a next argument that is missing, or is not `description`.
    fn expected(&self, description: &str) -> Error {
        let found = match self.peek() {
            Some(argument) => format!("{} of type {}", quote(&argument.name), argument.data_type),
            None => "nothing".into(),
        };
        Error::new(format!(
            "expected {description} as argument {}, but found {found}; the call is {}",
            self.position + 1,
            self.syntax
        ))
    }

    /// Takes the next argument as an input, and gives its index among the inputs.
    pub(super) fn take_input(
        &mut self,
        role: Role,
        description: &str,
        accepts: impl Fn(&DataType) -> bool,
    ) -> Result<usize> {
        let argument = self
            .peek()
            .filter(|argument| accepts(&argument.data_type))
            .ok_or_else(|| self.expected(description))?;
        self.call.inputs.push(Input {
            position: self.position,
            name: argument.name.clone(),
            role,
            kind: None,
        });
        self.position += 1;
        Ok(self.call.inputs.len() - 1)
    }

    /// Takes a column of any type. Its type is checked once its kind is declared.
    pub(super) fn take_column(&mut self, role: Role) -> Result<usize> {
        self.take_input(role, "a column", |_| true)
    }

    pub(super) fn take_stored_sample(&mut self, role: Role) -> Result<usize> {
        self.take_input(role, "the result of pack_sample", |data_type| {
            data_type.is_binary() || data_type.is_null()
        })
    }

    pub(super) fn take_optional_weight(&mut self) -> Result<()> {
        if self.has_more() {
            self.take_input(Role::Weight, "a numeric weight", is_number)?;
        }
        Ok(())
    }

    /// Takes a constant number whose text reads as a `T`.
    pub(super) fn take_number<T: FromStr>(&mut self, description: &str) -> Result<T> {
        let number = self
            .peek()
            .and_then(as_number)
            .ok_or_else(|| self.expected(description))?;
        self.position += 1;
        Ok(number)
    }

    /// Takes the next argument if it is a constant that is not null, as an array of one row.
    pub(super) fn take_constant(&mut self) -> Option<ArrayRef> {
        let constant = self.peek_constant().filter(|value| !value.is_null())?;
        let array = constant.to_array().ok()?;
        self.position += 1;
        Some(array)
    }

    /// Takes the next argument if it is one of the keywords, in any case, and gives its meaning.
    pub(super) fn take_keyword<T: Copy>(&mut self, keywords: &[(&str, T)]) -> Option<T> {
        let text = self.peek_text()?;
        let (_, meaning) = keywords
            .iter()
            .find(|(keyword, _)| text.eq_ignore_ascii_case(keyword))?;
        self.position += 1;
        Some(*meaning)
    }

    /// For a place where a number may follow: there, text can only be meant as a name.
    pub(super) fn name_if_text_follows(&self) -> NameSource {
        match self.peek() {
            Some(argument) if value_type(&argument.data_type).is_string() => {
                NameSource::NextArgument
            }
            _ => NameSource::Column,
        }
    }

    /// For the last place of a call: whatever stands there is meant as a name.
    pub(super) fn name_if_anything_follows(&self) -> NameSource {
        if self.has_more() {
            NameSource::NextArgument
        } else {
            NameSource::Column
        }
    }

    /// Finds a hierarchy, and declares it as the kind of these inputs.
    pub(super) fn take_hierarchy(&mut self, inputs: &[usize], source: NameSource) -> Result<()> {
        let column = self.call.inputs[inputs[0]].name.clone();
        let hierarchy = match source {
            NameSource::NextArgument => self.take_hierarchy_name(),
            NameSource::Column => {
                self.call.is_short_form = true;
                self.catalog.find_for_column(&column)
            }
        };
        let hierarchy = hierarchy.map_err(|error| error.in_column(&column))?;
        self.declare_kind(inputs, DeclaredKind::Hierarchical(hierarchy))
    }

    fn take_hierarchy_name(&mut self) -> Result<Hierarchy> {
        let name = self
            .peek_text()
            .ok_or_else(|| self.expected("the name of a hierarchy, in single quotes,"))?;
        self.position += 1;
        self.catalog.find_by_name(name)
    }

    /// Takes the name of a hierarchy, `'numeric'` or a list of levels as the kind of these inputs.
    pub(super) fn take_kind(&mut self, inputs: &[usize]) -> Result<()> {
        let kind = match self.peek_text() {
            Some(text) if text.eq_ignore_ascii_case("numeric") => DeclaredKind::Numeric,
            Some(_) => return self.take_hierarchy(inputs, NameSource::NextArgument),
            None => {
                let levels = self.peek_constant().and_then(as_levels).ok_or_else(|| {
                    self.expected("the name of a hierarchy, 'numeric' or a list of levels")
                })?;
                DeclaredKind::Ordinal(levels)
            }
        };
        // This reports levels that are empty or repeated.
        kind.kind()?;
        self.position += 1;
        self.declare_kind(inputs, kind)
    }

    /// Gives these inputs a kind, if their types suit it.
    pub(super) fn declare_kind(&mut self, inputs: &[usize], kind: DeclaredKind) -> Result<()> {
        for &index in inputs {
            let input = &mut self.call.inputs[index];
            let data_type = &self.arguments[input.position].data_type;
            check_input_type(data_type, input.role, &kind)
                .map_err(|error| error.in_column(&input.name))?;
            input.kind = Some(self.call.kinds.len());
        }
        self.call.kinds.push(kind);
        Ok(())
    }
}

fn check_input_type(data_type: &DataType, role: Role, kind: &DeclaredKind) -> Result<()> {
    match kind {
        DeclaredKind::Numeric => check_numeric_type(data_type),
        _ if role == Role::By => Ok(()),
        _ => check_type(data_type),
    }
}

fn check_numeric_type(data_type: &DataType) -> Result<()> {
    if !is_number(data_type) && measure_of(data_type) == Measure::Float {
        bail!(
            "a numeric attribute needs numbers, dates or times, but the type is {data_type}; \
             cast it"
        );
    }
    Ok(())
}

/// The type of a column's values, whether or not they are in a dictionary.
fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        _ => data_type,
    }
}

pub(super) fn is_number(data_type: &DataType) -> bool {
    value_type(data_type).is_numeric() || matches!(data_type, DataType::Null | DataType::Boolean)
}

fn as_text(constant: &ScalarValue) -> Option<&str> {
    constant.try_as_str().flatten()
}

fn as_number<T: FromStr>(argument: &Argument) -> Option<T> {
    if !argument.data_type.is_numeric() {
        return None;
    }
    let text = argument.constant.as_ref()?.cast_to(&DataType::Utf8).ok()?;
    as_text(&text)?.parse().ok()
}

/// The items of a list, as text.
fn as_levels(constant: &ScalarValue) -> Option<Vec<String>> {
    let array = constant.to_array().ok()?;
    let list = array.as_list_opt::<i32>().filter(|list| list.is_valid(0))?;
    let items = list.value(0);
    let chunk = chunk_of(&items).ok()?;
    let levels = (0..chunk.len).map(|row| chunk.get(row).text().into());
    Some(levels.collect())
}
