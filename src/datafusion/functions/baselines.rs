//! The stored sample that each group is compared with.
//!
//! A final aggregate sees only states, so they must carry it. As a dictionary, a batch of states holds each one once.

use std::sync::{Arc, OnceLock};

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, BooleanArray, DictionaryArray, LargeBinaryArray,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int32Type};
use datafusion_common::{Result, exec_err};
use foldhash::HashMap;

use crate::counts::stored_sample::{self, HEADER};
use crate::hierarchy::nodes::Nodes;
use crate::stats::drift::Baseline;

/// About how many times its packed size a baseline takes in all.
const UNPACKED_SIZE: usize = 12;

#[derive(Default)]
pub(super) struct Baselines {
    stored: Vec<(Box<[u8]>, OnceLock<Baseline>)>,
    stored_bytes: usize,
    by_header: HashMap<[u8; HEADER], u32>,
    of_group: Vec<Option<u32>>,
}

pub(super) fn state_type() -> DataType {
    DataType::Dictionary(DataType::Int32.into(), DataType::LargeBinary.into())
}

impl Baselines {
    fn number_of(&mut self, packed: &[u8]) -> u32 {
        *self
            .by_header
            .entry(packed.first_chunk().copied().unwrap_or([0; HEADER]))
            .or_insert_with(|| {
                self.stored_bytes += packed.len();
                self.stored.push((packed.into(), OnceLock::new()));
                self.stored.len() as u32 - 1
            })
    }

    #[inline]
    fn assign(&mut self, group: usize, number: u32) -> Result<()> {
        if *self.of_group[group].get_or_insert(number) != number {
            return exec_err!(
                "the rows of one group have different baselines; group by what the baseline depends on"
            );
        }
        Ok(())
    }

    /// Without `groups`, all rows are in the first.
    pub fn add(
        &mut self,
        packed: &ArrayRef,
        groups: Option<&[usize]>,
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> Result<()> {
        self.of_group.resize(total.max(self.of_group.len()), None);
        let packed = cast(packed, &DataType::BinaryView)?;
        let (packed, mut last): (&BinaryViewArray, _) = (packed.as_binary_view(), None);
        let views = packed.views();
        // The usual case: one group, and one sample repeated.
        let is_repeated = groups.is_none()
            && filter.is_none()
            && packed.null_count() == 0
            && views.get(1..) == views.get(..views.len().saturating_sub(1));
        let counts = |&row: &usize| {
            packed.is_valid(row)
                && filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row))
        };
        for row in (0..if is_repeated { 1 } else { views.len() }).filter(counts) {
            let (_, number) = match last {
                Some(known @ (view, _)) if view == views[row] => known,
                _ => *last.insert((views[row], self.number_of(packed.value(row)))),
            };
            self.assign(groups.map_or(0, |groups| groups[row]), number)?;
        }
        Ok(())
    }

    pub fn merge(
        &mut self,
        states: &ArrayRef,
        groups: impl Iterator<Item = usize>,
        total: usize,
    ) -> Result<()> {
        self.of_group.resize(total.max(self.of_group.len()), None);
        let Some(states) = states
            .as_dictionary_opt::<Int32Type>()
            .and_then(|own| own.downcast_dict::<LargeBinaryArray>())
        else {
            return Err(crate::base::wire::damaged("state of the aggregate").into());
        };
        for (packed, group) in states
            .into_iter()
            .zip(groups)
            .filter_map(|(packed, group)| Some((packed?, group)))
        {
            let number = self.number_of(packed);
            self.assign(group, number)?;
        }
        Ok(())
    }

    /// Of the first `groups`.
    pub fn states(&self, groups: usize) -> Result<ArrayRef> {
        let (mut keys, mut used) = (HashMap::default(), Vec::new());
        let mut key = |number: u32| {
            *keys.entry(number).or_insert_with(|| {
                (
                    used.push(&self.stored[number as usize].0),
                    used.len() as i32 - 1,
                )
                    .1
            })
        };
        let keys = (0..groups)
            .map(|group| self.of_group.get(group).copied().flatten().map(&mut key))
            .collect();
        Ok(Arc::new(DictionaryArray::<Int32Type>::try_new(
            keys,
            Arc::new(LargeBinaryArray::from_iter_values(used)),
        )?))
    }

    pub fn of(&self, group: usize, nodes: &Nodes) -> Result<Option<&Baseline>> {
        let Some(number) = self.of_group.get(group).copied().flatten() else {
            return Ok(None);
        };
        let (packed, unpacked) = &self.stored[number as usize];
        if unpacked.get().is_none() {
            let sample = stored_sample::unpack(packed, nodes)?;
            unpacked.get_or_init(|| Baseline::new(&nodes.hierarchy, sample.counted()));
        }
        Ok(unpacked.get())
    }

    pub fn remove_first(&mut self, groups: usize) {
        self.of_group.drain(..groups.min(self.of_group.len()));
        if self.of_group.is_empty() {
            *self = Self::default();
        }
    }

    pub fn footprint(&self) -> usize {
        UNPACKED_SIZE * self.stored_bytes + self.of_group.capacity() * size_of::<Option<u32>>()
    }
}
