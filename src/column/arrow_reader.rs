//! The arrays of one column, one after another, as nodes or points.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::Buffer;

use super::arrow::{as_measurements, chunk_of, measure_of};
use super::chunk::Chunk;
use super::points::{Kind, PointReader};
use crate::base::cache::Footprint;
use crate::base::error::Result;
use crate::hierarchy::tree::Node;

pub(crate) struct ArrowReader {
    points: PointReader,
    /// Holding the last dictionary keeps its address from being used again.
    dictionary: Option<ArrayRef>,
    /// So too the text of the last string views.
    buffers: Vec<Buffer>,
}

impl ArrowReader {
    pub fn new(kind: &Kind) -> Self {
        Self {
            points: PointReader::new(kind),
            dictionary: None,
            buffers: Vec::new(),
        }
    }

    /// It must be encoded before the next is asked for.
    fn chunk<'a>(&mut self, array: &'a ArrayRef) -> Result<Chunk<'a>> {
        let chunk = chunk_of(array)?;
        let Some(encoder) = &mut self.points.encoder else {
            return Ok(chunk);
        };
        if let Some(values) = array
            .as_any_dictionary_opt()
            .map(|dictionary| dictionary.values())
            && !self
                .dictionary
                .as_ref()
                .is_some_and(|last| last.to_data().ptr_eq(&values.to_data()))
        {
            encoder.change_dictionary(&chunk);
            self.dictionary = Some(values.clone());
        }
        let buffers: &[Buffer] = array
            .as_string_view_opt()
            .map_or(&[], |views| views.data_buffers());
        let place = |buffer: &Buffer| buffer.as_ptr_range();
        encoder.has_same_buffers = buffers.iter().map(place).eq(self.buffers.iter().map(place));
        if !encoder.has_same_buffers {
            self.buffers = buffers.to_vec();
        }
        Ok(chunk)
    }

    /// Appends a node per row. An unknown value is no error in a row that does not `count`.
    pub fn nodes(
        &mut self,
        array: &ArrayRef,
        counts: &dyn Fn(usize) -> bool,
        out: &mut Vec<Node>,
    ) -> Result<()> {
        let chunk = self.chunk(array)?;
        self.points
            .encoder
            .as_mut()
            .map_or(Ok(()), |encoder| encoder.encode(&chunk, counts, out))
    }

    pub fn points(&mut self, array: &ArrayRef) -> Result<Vec<f64>> {
        let (measure, mut points) = (
            measure_of(array.data_type()),
            Vec::with_capacity(array.len()),
        );
        let array = if self.points.encoder.is_none() {
            &as_measurements(array)?
        } else {
            array
        };
        let chunk = self.chunk(array)?;
        self.points
            .read(&chunk, measure, &mut points)
            .map(|()| points)
    }

    pub fn release_rows(&mut self) {
        self.buffers.clear();
    }
}

impl Footprint for ArrowReader {
    fn footprint(&self) -> usize {
        self.points.encoder.as_ref().map_or(0, Footprint::footprint)
    }
}
