//! The columns of a file by what they mean for disclosure, and their values as points and fingerprints.

use std::path::Path;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Schema};
use arrow::row::{RowConverter, SortField};
use datafusion::common::{Result, exec_datafusion_err, exec_err};

use super::arguments::{Disclosure, Hierarchies};
use super::csv::table::Mentions;
use super::inspect::position;
use super::print::as_text;
use crate::Hierarchy;
use crate::anonymize::sensitive::Sensitive;
use crate::anonymize::table::no_unit;
use crate::base::error::quoted;
use crate::column::arrow::{as_floats, check_type};
use crate::column::arrow_reader::ArrowReader;
use crate::column::points::{Declared, Kind};
use crate::counts::point_counts::PointCounts;

/// A column's name as the file spells it, with its kind.
pub(super) type Column = (String, Kind);

pub(super) fn name_in(schema: &Schema, given: &str, file: &str) -> Result<String> {
    Ok(schema.field(position(schema, given, file)?).name().clone())
}

pub(super) fn levels(list: &str) -> Declared {
    Declared::Ordinal(list.split(',').map(str::to_owned).collect())
}

/// `None` for a hierarchy.
fn plain_kind(kind: &str) -> Option<Declared> {
    match kind {
        "numeric" => Some(Declared::Numeric),
        _ if kind.contains(',') && !kind.contains("://") && !Path::new(kind).exists() => {
            Some(levels(kind))
        }
        _ => None,
    }
}

/// The columns that are published as they are.
#[derive(Clone)]
pub(super) struct Unmasked {
    pub sensitive: Vec<Column>,
    pub unit: Option<String>,
    pub weight: Option<String>,
}

impl Disclosure {
    /// Adds the hierarchies of sensitive columns to those that are to be read, and says how CSV is to be typed.
    pub(super) fn announce(&self, hierarchies: &mut Hierarchies, mentions: &mut Mentions) {
        for (name, kind) in &self.sensitive {
            match plain_kind(kind) {
                Some(Declared::Numeric) => mentions.add_measurement(name),
                Some(_) => drop(mentions.codes.insert(name.clone())),
                None => {
                    mentions.codes.insert(name.clone());
                    hierarchies.sources.push((name.clone(), kind.clone()));
                }
            }
        }
        mentions.codes.extend(self.unit.clone());
        mentions.names.extend(self.weight.clone());
    }

    /// `read` has the hierarchies that `announce` added.
    pub(super) fn resolved(
        &self,
        read: &[(String, Hierarchy)],
        schema: &Schema,
        file: &str,
    ) -> Result<Unmasked> {
        let (mut hierarchies, mut sensitive) = (
            read.iter().map(|own| Declared::Hierarchical(own.1.clone())),
            Vec::new(),
        );
        for (given, kind) in &self.sensitive {
            let name = name_in(schema, given, file)?;
            if sensitive.iter().any(|(earlier, _)| *earlier == name) {
                return exec_err!(
                    "the column {} is given twice; give each sensitive column one kind",
                    quoted(&name)
                );
            }
            let kind = plain_kind(kind)
                .or_else(|| hierarchies.next())
                .unwrap_or(Declared::Numeric)
                .kind();
            sensitive.push((name.clone(), kind.map_err(|error| error.in_column(&name))?));
        }
        let [unit, weight] = [&self.unit, &self.weight]
            .map(|given| given.as_ref().map(|given| name_in(schema, given, file)));
        Ok(Unmasked {
            sensitive,
            unit: unit.transpose()?,
            weight: weight.transpose()?,
        })
    }
}

impl Unmasked {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.sensitive
            .iter()
            .map(|own| &own.0)
            .chain(&self.unit)
            .chain(&self.weight)
    }

    pub fn distributions(&self, counts: &[PointCounts]) -> Result<Vec<Sensitive>> {
        let of_one = |(at, ((name, kind), counts)): (usize, (&Column, _))| {
            Ok(Sensitive::new(at, name, kind, counts)?)
        };
        self.sensitive
            .iter()
            .zip(counts)
            .enumerate()
            .map(of_one)
            .collect()
    }
}

pub(super) fn array<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a ArrayRef> {
    batch
        .column_by_name(name)
        .ok_or_else(|| exec_datafusion_err!("the column {} is gone", quoted(name)))
}

pub(super) struct Readers(Vec<(Column, ArrowReader)>);

impl Readers {
    pub fn new<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Self {
        Self(
            columns
                .into_iter()
                .map(|column| (column.clone(), ArrowReader::new(&column.1)))
                .collect(),
        )
    }

    pub fn points(&mut self, batch: &RecordBatch) -> Result<Vec<Vec<f64>>> {
        let read = |((name, kind), reader): &mut (Column, ArrowReader)| {
            let (own, is_flat) = (
                array(batch, name)?,
                matches!(kind, Kind::Hierarchical(nodes) if nodes.hierarchy.is_flat()),
            );
            // Flat values need only be told apart, so any type will do.
            let own = if is_flat && check_type(own.data_type()).is_err() {
                &as_text(own)?
            } else {
                own
            };
            Ok(reader.points(own).map_err(|error| error.in_column(name))?)
        };
        self.0.iter_mut().map(read).collect()
    }
}

/// 128 bits of a cryptographic hash of each row's values, so that rows of any type are sorted as two numbers.
pub(super) fn fingerprints(batch: &RecordBatch, names: &[String]) -> Result<[Vec<u64>; 2]> {
    let canonical = |name: &String| -> Result<ArrayRef> {
        let own = array(batch, name)?;
        if !own.data_type().is_floating() {
            return Ok(own.clone());
        }
        let one_spelling = |float: f64| {
            if float.is_nan() {
                f64::NAN
            } else {
                float + 0.0
            }
        };
        Ok(std::sync::Arc::new(
            as_floats(own)?
                .as_primitive::<Float64Type>()
                .unary::<_, Float64Type>(one_spelling),
        ))
    };
    let columns = names.iter().map(canonical).collect::<Result<Vec<_>>>()?;
    let converter = RowConverter::new(
        columns
            .iter()
            .map(|own| SortField::new(own.data_type().clone()))
            .collect(),
    )?;
    let halves = |hash: blake3::Hash| {
        [0, 1]
            .map(|half| u64::from_le_bytes(hash.as_bytes().as_chunks().0[half]))
            .into()
    };
    let rows = converter.convert_columns(&columns)?;
    let (high, low): (Vec<u64>, Vec<u64>) = rows
        .iter()
        .map(|row| -> (u64, u64) { halves(blake3::hash(row.data())) })
        .unzip();
    Ok([high, low])
}

/// `first_row` is that of the batch.
pub(super) fn unit_fingerprints(
    batch: &RecordBatch,
    name: &String,
    first_row: u64,
) -> Result<[Vec<u64>; 2]> {
    match array(batch, name)?
        .logical_nulls()
        .and_then(|nulls| nulls.iter().position(|is_valid| !is_valid))
    {
        Some(row) => Err(no_unit(name, first_row + row as u64).into()),
        None => fingerprints(batch, std::slice::from_ref(name)),
    }
}
