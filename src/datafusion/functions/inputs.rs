//! The arrays of a call, read as nodes, points and weights.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::NullBuffer;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion_common::Result;
use foldhash::HashMap;

use super::call::{BASELINE, BY, Call};
use crate::base::cache::Footprint;
use crate::base::error::Error;
use crate::column::arrow::{as_floats, as_keys, chunk_of};
use crate::column::arrow_reader::ArrowReader;
use crate::column::numbers;
use crate::column::points::Kind;
use crate::counts::state::keep_complete_rows;
use crate::counts::stored_sample::HEADER;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::stats::against::Scorer;
use crate::stats::is_under::Branches;

pub(crate) struct Inputs {
    pub call: Arc<Call>,
    pub kinds: Vec<Kind>,
    readers: Vec<Option<ArrowReader>>,
    /// What `read_sample` read last: a column per hierarchy, and the weights if there are any.
    pub columns: Vec<Vec<Node>>,
    pub weights: Option<Vec<f64>>,
    pub scorers: HashMap<[u8; HEADER], Scorer>,
    pub branches: Option<Branches>,
    /// Whether a weight may be negative.
    pub is_signed: bool,
    /// The inputs with those roles.
    pub baseline: Option<usize>,
    by: Option<usize>,
    weight: Option<usize>,
}

impl Inputs {
    pub fn new(call: Arc<Call>) -> Result<Self> {
        let kinds = call
            .kinds
            .iter()
            .map(|kind| kind.kind())
            .collect::<Result<Vec<_>, _>>()?;
        let readers = call
            .inputs
            .iter()
            .map(|input| input.kind.map(|kind| ArrowReader::new(&kinds[kind])))
            .collect();
        Ok(Self {
            columns: vec![Vec::new(); kinds.len()],
            baseline: call.setting(BASELINE),
            by: call.setting(BY),
            weight: call.weight(),
            call,
            kinds,
            readers,
            weights: None,
            scorers: HashMap::default(),
            branches: None,
            is_signed: false,
        })
    }

    /// Lets go of the last rows, which may be a whole table.
    pub fn release_rows(&mut self) {
        (self.columns, self.weights) = (Vec::new(), None);
        self.readers
            .iter_mut()
            .flatten()
            .for_each(ArrowReader::release_rows);
    }

    /// Per hierarchical attribute.
    pub fn all_nodes(&self) -> Vec<Nodes> {
        self.kinds
            .iter()
            .filter_map(|kind| {
                if let Kind::Hierarchical(nodes) = kind {
                    Some(nodes.clone())
                } else {
                    None
                }
            })
            .collect()
    }

    pub fn array<'a>(&self, arguments: &'a [ArrayRef], input: usize) -> &'a ArrayRef {
        &arguments[self.call.inputs[input].position]
    }

    pub fn at(&self, input: usize, error: Error) -> Error {
        error.in_column(&self.call.inputs[input].name)
    }

    fn encode(
        &mut self,
        arguments: &[ArrayRef],
        input: usize,
        counts: &dyn Fn(usize) -> bool,
        out: &mut Vec<Node>,
    ) -> Result<(), Error> {
        let array = self.array(arguments, input);
        let array = if self.by == Some(input) {
            &as_keys(array).map_err(|error| self.at(input, error))?
        } else {
            array
        };
        let encoded = self.readers[input]
            .as_mut()
            .map_or(Ok(()), |reader| reader.nodes(array, counts, out));
        encoded.map_err(|error| self.at(input, error))
    }

    /// For a row-wise function.
    pub fn nodes(&mut self, arguments: &[ArrayRef], input: usize) -> Result<Vec<Node>> {
        let mut nodes = Vec::new();
        self.encode(arguments, input, &|_| true, &mut nodes)
            .map_err(Error::in_rowwise_call)?;
        Ok(nodes)
    }

    pub fn points(&mut self, arguments: &[ArrayRef], input: usize) -> Result<Vec<f64>, Error> {
        let array = self.array(arguments, input);
        let read = self.readers[input]
            .as_mut()
            .map_or(Ok(Vec::new()), |reader| reader.points(array));
        read.map_err(|error| self.at(input, error))
    }

    pub fn cast(&self, arguments: &[ArrayRef], input: usize, to: &DataType) -> Result<ArrayRef> {
        Ok(cast(self.array(arguments, input), to)?)
    }

    /// Fills `columns` and `weights`. A row outside the sample is null in every column.
    pub fn read_sample(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<()> {
        let passes =
            |row: usize| filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row));
        let (mut columns, mut weights) = (std::mem::take(&mut self.columns), self.weights.take());
        let width = self.kinds.len();
        if let Some(input) = self.weight {
            let weights = weights.get_or_insert_default();
            weights.clear();
            let read = as_floats(self.array(arguments, input)).and_then(|floats| {
                numbers::amounts(self.is_signed, &chunk_of(&floats)?, passes, weights)
            });
            read.map_err(|error| self.at(input, error))?;
        }
        let beside = (0..width).filter(|_| width > 1).chain(self.baseline);
        let nulls = beside.filter_map(|input| self.array(arguments, input).logical_nulls());
        let nulls: Vec<NullBuffer> = nulls.filter(|own| own.null_count() > 0).collect();
        let is_weighed = |row: usize| {
            weights
                .as_ref()
                .map_or_else(|| passes(row), |weights| weights[row] != 0.0)
        };
        let counts = |row: usize| is_weighed(row) && nulls.iter().all(|nulls| nulls.is_valid(row));
        columns.resize(width, Vec::new());
        for (input, column) in columns.iter_mut().enumerate() {
            column.clear();
            self.encode(arguments, input, &counts, column)?;
        }
        if self.baseline.is_some() && !nulls.is_empty() {
            keep_complete_rows(&mut columns, counts);
        } else if width > 1 || filter.is_some() || weights.is_some() {
            keep_complete_rows(&mut columns, is_weighed);
        }
        (self.columns, self.weights) = (columns, weights);
        Ok(())
    }
}

impl Footprint for Inputs {
    fn footprint(&self) -> usize {
        let encoders = self.readers.iter().flatten().map(Footprint::footprint);
        let columns = self
            .columns
            .iter()
            .map(|column| column.capacity() * size_of::<Node>());
        let weights = self
            .weights
            .iter()
            .map(|weights| weights.capacity() * size_of::<f64>());
        encoders
            .chain(columns)
            .chain(weights)
            .chain(self.scorers.values().map(Scorer::footprint))
            .sum()
    }
}
