//! What the arguments of one call mean, checked before any row is read.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;

use super::scales::scale_type;
use crate::Hierarchy;
use crate::base::error::{Error, Result, quoted};
use crate::column::arrow::{check_type, measure_of};
use crate::column::measure::Measure;
use crate::column::points::Declared;
use crate::datafusion::catalog::Catalog;
use crate::stats::coarsen::check_min_count;

pub(crate) struct Argument {
    pub name: String,
    pub data_type: DataType,
    pub constant: Option<ScalarValue>,
}

/// An argument that has a value per row.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Input {
    pub position: usize,
    pub name: String,
    /// An index into the call's kinds; `None` for a weight, a depth, a sample or a scale.
    pub kind: Option<usize>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub inputs: Vec<Input>,
    pub kinds: Vec<Declared>,
    /// The other constants, each by its name.
    pub settings: Vec<(String, String)>,
    /// Whether a hierarchy was found by the name of its column.
    pub is_short: bool,
}

/// The setting with the number of the input that is a baseline, and of the one that has any type.
pub(crate) const BASELINE: &str = "baseline";
pub(crate) const BY: &str = "by";
pub(crate) const MIN_COUNT: &str = "min_count";

impl Call {
    /// The number of an aggregate's input that is its weight.
    pub fn weight(&self) -> Option<usize> {
        Some(self.inputs.len() - 1).filter(|&last| {
            self.inputs[last].kind.is_none() && self.setting(BASELINE) != Some(last)
        })
    }

    pub fn settings(&self, name: &str) -> impl Iterator<Item = &str> {
        self.settings
            .iter()
            .filter(move |(own, _)| own == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn setting<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.settings(name).last()?.parse().ok()
    }
}

fn value_type(data_type: &DataType) -> &DataType {
    if let DataType::Dictionary(_, values) = data_type {
        values
    } else {
        data_type
    }
}

pub(super) fn is_number(data_type: &DataType) -> bool {
    value_type(data_type).is_numeric() || matches!(data_type, DataType::Null | DataType::Boolean)
}

fn text_of(constant: &ScalarValue) -> Option<&str> {
    constant.try_as_str().flatten()
}

fn levels_of(constant: &ScalarValue) -> Option<Vec<String>> {
    let list = constant.to_array().ok()?;
    let items = list
        .as_list_opt::<i32>()
        .filter(|list| list.is_valid(0))?
        .value(0);
    let chunk = crate::column::arrow::chunk_of(&items).ok()?;
    Some(
        (0..chunk.len)
            .map(|row| chunk.get(row).text().into())
            .collect(),
    )
}

pub(crate) struct Parser<'a> {
    arguments: &'a [Argument],
    catalog: &'a Catalog,
    syntax: &'a str,
    next: usize,
    pub(super) call: Call,
}

impl<'a> Parser<'a> {
    pub(super) fn run(
        arguments: &'a [Argument],
        catalog: &'a Catalog,
        syntax: &'a str,
        parse: fn(&mut Parser) -> Result<()>,
    ) -> Result<Call> {
        let mut parser = Self {
            arguments,
            catalog,
            syntax,
            next: 0,
            call: Call::default(),
        };
        parse(&mut parser)?;
        if parser.peek().is_some() {
            return Err(parser.expected("nothing more"));
        }
        Ok(parser.call)
    }

    pub(super) fn peek(&self) -> Option<&'a Argument> {
        self.arguments.get(self.next)
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        let found = self.peek().map_or("nothing".into(), |argument| {
            format!("{} of type {}", quoted(&argument.name), argument.data_type)
        });
        Error::new(format!(
            "expected {what} as argument {}, but found {found}; the call is {}",
            self.next + 1,
            self.syntax
        ))
    }

    /// Takes the next argument as an input, and gives its index among those.
    pub(super) fn input(
        &mut self,
        what: &str,
        accepts: impl Fn(&DataType) -> bool,
    ) -> Result<usize> {
        let argument = self
            .peek()
            .filter(|argument| accepts(&argument.data_type))
            .ok_or_else(|| self.expected(what))?;
        self.call.inputs.push(Input {
            position: self.next,
            name: argument.name.clone(),
            kind: None,
        });
        self.next += 1;
        Ok(self.call.inputs.len() - 1)
    }

    pub(super) fn values(&mut self) -> Result<usize> {
        self.input("a column", |_| true)
    }

    pub(super) fn next_name(&self) -> Option<&'a str> {
        self.peek()?.constant.as_ref().and_then(text_of)
    }

    pub(super) fn declare(&mut self, columns: &[usize], kind: Declared) -> Result<()> {
        for &column in columns {
            let (is_any_type, input) = (
                self.call.setting(BY) == Some(column),
                &mut self.call.inputs[column],
            );
            let data_type = &self.arguments[input.position].data_type;
            let checked = match kind {
                Declared::Numeric
                    if is_number(data_type) || measure_of(data_type) != Measure::Float =>
                {
                    Ok(())
                }
                Declared::Numeric => Err(Error::new(format!(
                    "a numeric attribute needs numbers, dates or times, but the type is {data_type}; cast it"
                ))),
                _ if is_any_type => Ok(()),
                _ => check_type(data_type),
            };
            checked.map_err(|error| error.in_column(&input.name))?;
            input.kind = Some(self.call.kinds.len());
        }
        self.call.kinds.push(kind);
        Ok(())
    }

    fn named_hierarchy(&mut self) -> Result<Hierarchy> {
        let name = self
            .next_name()
            .ok_or_else(|| self.expected("the name of a hierarchy, in single quotes,"))?;
        self.next += 1;
        self.catalog.find(name, false)
    }

    /// Text in the next place can only be meant as a name.
    fn has_names(&self) -> bool {
        self.peek()
            .is_some_and(|argument| value_type(&argument.data_type).is_string())
    }

    pub(super) fn hierarchy(&mut self, columns: &[usize], is_named: bool) -> Result<()> {
        let name = &self.call.inputs[columns[0]].name.clone();
        self.call.is_short |= !is_named;
        let hierarchy = if is_named {
            self.named_hierarchy()
        } else {
            self.catalog.find(name, true)
        };
        self.declare(
            columns,
            Declared::Hierarchical(hierarchy.map_err(|error| error.in_column(name))?),
        )
    }

    pub(super) fn attribute(&mut self, columns: &[usize]) -> Result<()> {
        let kind = match (
            self.next_name(),
            self.peek()
                .and_then(|argument| levels_of(argument.constant.as_ref()?)),
        ) {
            (Some(name), _) if name.eq_ignore_ascii_case("numeric") => Declared::Numeric,
            (Some(_), _) => return self.hierarchy(columns, true),
            (None, Some(levels)) => Declared::Ordinal(levels),
            (None, None) => {
                return Err(self.expected("the name of a hierarchy, 'numeric' or a list of levels"));
            }
        };
        kind.kind()?;
        self.next += 1;
        self.declare(columns, kind)
    }

    /// Takes the next argument as a setting. It must be a constant that reads as a `T`.
    pub(super) fn setting<T: std::str::FromStr>(&mut self, name: &str, what: &str) -> Result<()> {
        let number = self
            .peek()
            .filter(|argument| argument.data_type.is_numeric());
        let constant =
            number.and_then(|argument| argument.constant.as_ref()?.cast_to(&DataType::Utf8).ok());
        let text = constant
            .as_ref()
            .and_then(text_of)
            .filter(|text| text.parse::<T>().is_ok());
        self.call
            .settings
            .push((name.into(), text.ok_or_else(|| self.expected(what))?.into()));
        self.next += 1;
        Ok(())
    }

    /// Takes the next argument if it is a constant that is not null, as an array of one.
    pub(super) fn constant(&mut self) -> Option<ArrayRef> {
        let constant = self
            .peek()?
            .constant
            .as_ref()
            .filter(|own| !own.is_null())?
            .to_array()
            .ok()?;
        self.next += 1;
        Some(constant)
    }

    fn stored_sample(&mut self) -> Result<usize> {
        self.input("the result of pack_sample", |data_type| {
            data_type.is_binary() || data_type.is_null()
        })
    }

    fn weight(&mut self) -> Result<()> {
        self.peek().map_or(Ok(()), |_| {
            self.input("a numeric weight", is_number).map(drop)
        })
    }

    /// Takes the next argument if it is one of these words.
    pub(super) fn keyword(&mut self, words: &[&'static str]) -> Option<&'static str> {
        let word = words.iter().find(|word| {
            self.next_name()
                .is_some_and(|name| name.eq_ignore_ascii_case(word))
        })?;
        self.next += 1;
        Some(word)
    }

    fn hierarchies_and_weight(&mut self) -> Result<()> {
        let is_named = self.has_names();
        (0..self.call.inputs.len()).try_for_each(|column| self.hierarchy(&[column], is_named))?;
        self.weight()
    }
}

pub(super) fn one_column(parser: &mut Parser) -> Result<()> {
    parser.values()?;
    parser.hierarchies_and_weight()
}

pub(super) fn two_columns(parser: &mut Parser) -> Result<()> {
    parser.values()?;
    one_column(parser)
}

pub(super) fn many_columns(parser: &mut Parser) -> Result<()> {
    parser.values()?;
    while parser.peek().is_some() && parser.next_name().is_none() {
        parser.values()?;
    }
    parser.hierarchies_and_weight()
}

pub(super) fn two_values(parser: &mut Parser) -> Result<()> {
    let columns = [parser.values()?, parser.values()?];
    parser.hierarchy(&columns, parser.peek().is_some())
}

pub(super) fn value_and_depth(parser: &mut Parser) -> Result<()> {
    let column = parser.values()?;
    parser.hierarchy(&[column], parser.has_names())?;
    parser
        .input("a depth, as an integer,", |data_type| {
            data_type.is_integer() || data_type.is_null()
        })
        .map(drop)
}

pub(super) fn value_and_sample(parser: &mut Parser) -> Result<()> {
    let column = parser.values()?;
    parser.stored_sample()?;
    parser.hierarchy(&[column], parser.peek().is_some())
}

pub(super) fn one_attribute(parser: &mut Parser) -> Result<()> {
    let column = parser.values()?;
    if parser.peek().is_some() {
        parser.attribute(&[column])
    } else {
        parser.hierarchy(&[column], false)
    }
}

pub(super) fn scaled_pairs(parser: &mut Parser) -> Result<()> {
    while parser.next == 0 || parser.peek().is_some() {
        let columns = [parser.values()?, parser.values()?];
        parser.input(
            "the result of sse_scale or sse_balanced_scale",
            |data_type| data_type.equals_datatype(&scale_type()),
        )?;
        parser.attribute(&columns)?;
    }
    Ok(())
}

pub(super) fn column_and_baseline(parser: &mut Parser) -> Result<()> {
    let (column, baseline) = (parser.values()?, parser.stored_sample()?);
    parser
        .call
        .settings
        .push((BASELINE.into(), baseline.to_string()));
    parser.hierarchy(&[column], parser.has_names())?;
    parser.weight()
}

pub(super) fn column_and_parts(parser: &mut Parser) -> Result<()> {
    let (column, by) = (parser.values()?, parser.values()?);
    parser.call.settings.push((BY.into(), by.to_string()));
    parser.hierarchy(&[column], parser.has_names())?;
    parser.declare(&[by], Declared::Hierarchical(Hierarchy::flat()))?;
    parser.weight()
}

pub(super) fn column_and_min_count(parser: &mut Parser) -> Result<()> {
    let column = parser.values()?;
    parser.hierarchy(&[column], parser.has_names())?;
    parser.setting::<f64>(MIN_COUNT, "min_count, a constant number,")?;
    check_min_count(parser.call.setting(MIN_COUNT).unwrap_or(f64::NAN))?;
    parser.weight()
}
