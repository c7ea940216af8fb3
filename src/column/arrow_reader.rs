//! The arrays of one column, one after another, as nodes or points.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::Buffer;

use super::arrow::{cast_to_measurements, chunk_of, is_same_array, measure_of};
use super::chunk::Chunk;
use super::points::{Kind, PointReader};
use crate::base::cache::Footprint;
use crate::base::error::Result;
use crate::hierarchy::tree::Node;

pub(crate) struct ArrowReader {
    points: PointReader,
    /// The values of the last dictionary. Dictionaries are compared by address, and holding this
    /// one keeps its address from being used again.
    last_dictionary: Option<ArrayRef>,
    /// The text of the last string views, which is held for the same reason.
    last_buffers: Vec<Buffer>,
}

impl ArrowReader {
    pub fn new(kind: &Kind) -> Self {
        Self {
            points: PointReader::new(kind),
            last_dictionary: None,
            last_buffers: Vec::new(),
        }
    }

    /// Borrows the array as a chunk, and tells the encoder what has changed since the last one.
    /// The chunk must be encoded before the next is asked for.
    fn start_chunk<'a>(&mut self, array: &'a ArrayRef) -> Result<Chunk<'a>> {
        let chunk = chunk_of(array)?;
        let Some(encoder) = &mut self.points.encoder else {
            return Ok(chunk);
        };

        if let Some(dictionary) = array.as_any_dictionary_opt() {
            let values = dictionary.values();
            let is_same = |last: &ArrayRef| is_same_array(last, values);
            if !self.last_dictionary.as_ref().is_some_and(is_same) {
                encoder.change_dictionary(&chunk);
                self.last_dictionary = Some(values.clone());
            }
        }

        let buffers: &[Buffer] = match array.as_string_view_opt() {
            Some(views) => views.data_buffers(),
            None => &[],
        };
        encoder.has_same_buffers = have_same_addresses(buffers, &self.last_buffers);
        if !encoder.has_same_buffers {
            self.last_buffers = buffers.to_vec();
        }
        Ok(chunk)
    }

    /// Appends a node per row. An unknown value is an error only where `row_counts` is true.
    pub fn nodes(
        &mut self,
        array: &ArrayRef,
        row_counts: &dyn Fn(usize) -> bool,
        out: &mut Vec<Node>,
    ) -> Result<()> {
        let chunk = self.start_chunk(array)?;
        match &mut self.points.encoder {
            Some(encoder) => encoder.encode(&chunk, row_counts, out),
            None => Ok(()),
        }
    }

    pub fn points(&mut self, array: &ArrayRef) -> Result<Vec<f64>> {
        let measure = measure_of(array.data_type());
        let mut points = Vec::with_capacity(array.len());
        let is_numeric = self.points.encoder.is_none();
        let array = if is_numeric {
            &cast_to_measurements(array)?
        } else {
            array
        };

        let chunk = self.start_chunk(array)?;
        self.points.read(&chunk, measure, &mut points)?;
        Ok(points)
    }

    /// Lets go of the last array's text, so that its memory can be freed.
    pub fn release_rows(&mut self) {
        self.last_buffers.clear();
    }
}

impl Footprint for ArrowReader {
    fn footprint(&self) -> usize {
        self.points.encoder.as_ref().map_or(0, Footprint::footprint)
    }
}

fn have_same_addresses(a: &[Buffer], b: &[Buffer]) -> bool {
    let addresses = |buffer: &Buffer| buffer.as_ptr_range();
    a.iter().map(addresses).eq(b.iter().map(addresses))
}
