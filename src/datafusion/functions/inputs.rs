//! The arrays of a call, read as nodes, points and weights.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::NullBuffer;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion_common::Result;
use foldhash::HashMap;

use super::call::{Call, Role};
use crate::base::cache::Footprint;
use crate::base::error::Error;
use crate::column::arrow::{cast_to_floats, cast_to_keys, chunk_of};
use crate::column::arrow_reader::ArrowReader;
use crate::column::numbers;
use crate::column::points::{DeclaredKind, Kind};
use crate::counts::complete_rows::keep_complete_rows;
use crate::counts::stored_sample::HEADER_LEN;
use crate::hierarchy::nodes::Nodes;
use crate::hierarchy::tree::Node;
use crate::stats::against::Scorer;
use crate::stats::is_under::Branches;

/// The start of a stored sample. It holds a hash of the rest, so it tells samples apart.
pub(super) type SampleHeader = [u8; HEADER_LEN];

/// Bytes that are too short get a header of zeros, and are refused when they are unpacked.
pub(super) fn sample_header(packed: &[u8]) -> SampleHeader {
    packed.first_chunk().copied().unwrap_or([0; HEADER_LEN])
}

/// Whether a row passes an aggregate's `FILTER`, in which null means false.
#[inline]
pub(super) fn passes_filter(filter: Option<&BooleanArray>, row: usize) -> bool {
    filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row))
}

/// Reads the batches of one call, and holds what is worth keeping from one batch to the next.
///
/// Its methods take the batch as `arguments`, and an `input` as its index in the call's inputs.
pub(crate) struct Inputs {
    pub call: Arc<Call>,
    pub kinds: Vec<Kind>,
    /// A reader for each input that has a kind.
    readers: Vec<Option<ArrowReader>>,
    /// The nodes that `read_sample` read last, as a column per hierarchy.
    pub columns: Vec<Vec<Node>>,
    /// The weights that `read_sample` read last, if the call has any.
    pub weights: Option<Vec<f64>>,
    /// Whether a weight may be negative.
    pub is_signed: bool,
    /// The samples that `marginality_against` has unpacked.
    pub scorers: HashMap<SampleHeader, Scorer>,
    /// The constant nodes of `is_under`, once they have been looked up.
    pub branches: Option<Branches>,
}

impl Inputs {
    pub fn new(call: Arc<Call>) -> Result<Self> {
        let kinds: Vec<Kind> = call
            .kinds
            .iter()
            .map(DeclaredKind::kind)
            .collect::<Result<_, _>>()?;
        Ok(Self::with_kinds(call, kinds))
    }

    /// Inputs whose nodes agree with those of any others that have these kinds.
    pub fn with_kinds(call: Arc<Call>, kinds: Vec<Kind>) -> Self {
        let readers = call
            .inputs
            .iter()
            .map(|input| input.kind.map(|kind| ArrowReader::new(&kinds[kind])))
            .collect();

        Self {
            columns: vec![Vec::new(); kinds.len()],
            call,
            kinds,
            readers,
            weights: None,
            is_signed: false,
            scorers: HashMap::default(),
            branches: None,
        }
    }

    /// Lets go of the last rows, which may be a whole table.
    pub fn release_rows(&mut self) {
        self.columns = Vec::new();
        self.weights = None;
        for reader in self.readers.iter_mut().flatten() {
            reader.release_rows();
        }
    }

    /// The nodes of each hierarchical kind.
    pub fn nodes_per_hierarchy(&self) -> Vec<Nodes> {
        self.kinds
            .iter()
            .filter_map(|kind| match kind {
                Kind::Hierarchical(nodes) => Some(nodes.clone()),
                _ => None,
            })
            .collect()
    }

    /// The nodes of a call that has one hierarchy.
    pub fn hierarchy_nodes(&self) -> Nodes {
        self.nodes_per_hierarchy().swap_remove(0)
    }

    pub fn array<'a>(&self, arguments: &'a [ArrayRef], input: usize) -> &'a ArrayRef {
        &arguments[self.call.inputs[input].position]
    }

    pub fn cast_array(
        &self,
        arguments: &[ArrayRef],
        input: usize,
        data_type: &DataType,
    ) -> Result<ArrayRef> {
        Ok(cast(self.array(arguments, input), data_type)?)
    }

    /// The array of stored samples, if the call has a baseline.
    pub fn baseline_array<'a>(&self, arguments: &'a [ArrayRef]) -> Option<&'a ArrayRef> {
        let input = self.call.find_input(Role::Baseline)?;
        Some(self.array(arguments, input))
    }

    /// Names the input's column in an error.
    pub fn locate_error(&self, input: usize, error: Error) -> Error {
        error.in_column(&self.call.inputs[input].name)
    }

    /// The node of every row, for a row-wise function.
    pub fn read_nodes(&mut self, arguments: &[ArrayRef], input: usize) -> Result<Vec<Node>> {
        let mut nodes = Vec::new();
        self.append_nodes(arguments, input, &|_| true, &mut nodes)
            .map_err(Error::in_rowwise_call)?;
        Ok(nodes)
    }

    pub fn read_points(&mut self, arguments: &[ArrayRef], input: usize) -> Result<Vec<f64>, Error> {
        let array = self.array(arguments, input);
        let Some(reader) = &mut self.readers[input] else {
            return Ok(Vec::new());
        };
        let points = reader.points(array);
        points.map_err(|error| self.locate_error(input, error))
    }

    /// Fills `columns` and `weights`. A row outside the sample becomes null in every column.
    ///
    /// A row is outside if the filter or a weight of 0 leaves it out, or if one of its values or
    /// its baseline is null.
    pub fn read_sample(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<()> {
        let weights = self.read_weights(arguments, filter)?;
        let null_masks = self.null_masks(arguments);
        let has_weight = |row: usize| match &weights {
            // A row that fails the filter has got a weight of 0.
            Some(weights) => weights[row] != 0.0,
            None => passes_filter(filter, row),
        };
        let is_in_sample =
            |row: usize| has_weight(row) && null_masks.iter().all(|mask| mask.is_valid(row));

        // The columns of a sample are the call's first inputs.
        let width = self.kinds.len();
        let mut columns = std::mem::take(&mut self.columns);
        columns.resize(width, Vec::new());
        for (input, column) in columns.iter_mut().enumerate() {
            column.clear();
            self.append_nodes(arguments, input, &is_in_sample, column)?;
        }

        // `keep_complete_rows` finds the nulls of the columns itself, but not those of a baseline.
        let has_baseline = self.call.find_input(Role::Baseline).is_some();
        if has_baseline && !null_masks.is_empty() {
            keep_complete_rows(&mut columns, is_in_sample);
        } else if width > 1 || filter.is_some() || weights.is_some() {
            keep_complete_rows(&mut columns, has_weight);
        }

        self.columns = columns;
        self.weights = weights;
        Ok(())
    }

    /// The weights of a batch, if the call has any, in the buffer of the batch before.
    fn read_weights(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Option<Vec<f64>>, Error> {
        let Some(input) = self.call.find_input(Role::Weight) else {
            return Ok(None);
        };
        let mut weights = self.weights.take().unwrap_or_default();
        weights.clear();

        let locate = |error| self.locate_error(input, error);
        let floats = cast_to_floats(self.array(arguments, input)).map_err(locate)?;
        let chunk = chunk_of(&floats).map_err(locate)?;
        let passes = |row| passes_filter(filter, row);
        numbers::read_amounts(self.is_signed, &chunk, passes, &mut weights).map_err(locate)?;
        Ok(Some(weights))
    }

    /// The nulls that take a row out of another column: those of a baseline, and of each column if
    /// there are several.
    fn null_masks(&self, arguments: &[ArrayRef]) -> Vec<NullBuffer> {
        let width = self.kinds.len();
        let paired_columns = if width > 1 { 0..width } else { 0..0 };
        paired_columns
            .chain(self.call.find_input(Role::Baseline))
            .filter_map(|input| self.array(arguments, input).logical_nulls())
            .filter(|mask| mask.null_count() > 0)
            .collect()
    }

    /// Appends the node of each row. An unknown value is an error only in a row that `is_counted`.
    fn append_nodes(
        &mut self,
        arguments: &[ArrayRef],
        input: usize,
        is_counted: &dyn Fn(usize) -> bool,
        nodes: &mut Vec<Node>,
    ) -> Result<(), Error> {
        let array = self.array(arguments, input);
        let array = if self.call.inputs[input].role == Role::By {
            &cast_to_keys(array).map_err(|error| self.locate_error(input, error))?
        } else {
            array
        };

        let Some(reader) = &mut self.readers[input] else {
            return Ok(());
        };
        let outcome = reader.nodes(array, is_counted, nodes);
        outcome.map_err(|error| self.locate_error(input, error))
    }
}

impl Footprint for Inputs {
    fn footprint(&self) -> usize {
        let readers: usize = self
            .readers
            .iter()
            .flatten()
            .map(Footprint::footprint)
            .sum();
        let scorers: usize = self.scorers.values().map(Scorer::footprint).sum();
        let node_capacity: usize = self.columns.iter().map(Vec::capacity).sum();
        let weight_capacity = self.weights.as_ref().map_or(0, Vec::capacity);
        readers + scorers + node_capacity * size_of::<Node>() + weight_capacity * size_of::<f64>()
    }
}
