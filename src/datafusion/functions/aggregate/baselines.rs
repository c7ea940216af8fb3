//! The stored sample that each group is compared with.
//!
//! A baseline arrives as an argument, repeated in every row. Each distinct one is kept once under
//! an id, and unpacked when a result first needs it. A final aggregate sees only states, so those
//! must carry the baseline too. They do so in a dictionary column, which holds each one once.

use std::sync::{Arc, OnceLock};

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, BooleanArray, DictionaryArray, Int32Builder,
    LargeBinaryArray,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int32Type};
use datafusion_common::{Result, exec_err};
use foldhash::HashMap;

use crate::base::wire;
use crate::counts::stored_sample;
use crate::datafusion::functions::inputs::{SampleHeader, passes_filter, sample_header};
use crate::hierarchy::nodes::Nodes;
use crate::stats::drift::Baseline;

/// About how many bytes a baseline takes in all, for each byte of its packed form.
const BYTES_PER_PACKED_BYTE: usize = 12;

/// An index into the distinct baselines.
type BaselineId = u32;

struct StoredBaseline {
    packed: Box<[u8]>,
    unpacked: OnceLock<Baseline>,
}

#[derive(Default)]
pub(super) struct Baselines {
    distinct: Vec<StoredBaseline>,
    packed_bytes: usize,
    id_by_header: HashMap<SampleHeader, BaselineId>,
    id_by_group: Vec<Option<BaselineId>>,
}

/// The type of the state column that carries the baselines.
pub(crate) fn state_type() -> DataType {
    DataType::Dictionary(DataType::Int32.into(), DataType::LargeBinary.into())
}

impl Baselines {
    /// Notes the baseline of each row's group. Without `groups`, all rows are in the first.
    pub fn add_rows(
        &mut self,
        packed: &ArrayRef,
        groups: Option<&[usize]>,
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.grow_to(group_count);
        let packed = cast(packed, &DataType::BinaryView)?;
        let packed = packed.as_binary_view();
        let views = packed.views();

        // Usually there is one group with one sample repeated, and the first row says it all.
        let is_uniform = groups.is_none() && filter.is_none() && repeats_one_value(packed);
        let rows_to_read = if is_uniform { 1 } else { views.len() };

        // Equal views point to the same bytes, so a run of them needs one look-up.
        let mut previous = None;
        for row in 0..rows_to_read {
            if packed.is_null(row) || !passes_filter(filter, row) {
                continue;
            }
            let view = views[row];
            let id = match previous {
                Some((previous_view, id)) if previous_view == view => id,
                _ => self.find_or_insert(packed.value(row)),
            };
            previous = Some((view, id));

            let group = groups.map_or(0, |groups| groups[row]);
            self.assign(group, id)?;
        }
        Ok(())
    }

    pub fn merge_states(
        &mut self,
        states: &ArrayRef,
        groups: impl Iterator<Item = usize>,
        group_count: usize,
    ) -> Result<()> {
        self.grow_to(group_count);
        let states = states
            .as_dictionary_opt::<Int32Type>()
            .and_then(|dictionary| dictionary.downcast_dict::<LargeBinaryArray>())
            .ok_or_else(|| wire::damage_error("state of the aggregate"))?;

        for (packed, group) in states.into_iter().zip(groups) {
            if let Some(packed) = packed {
                let id = self.find_or_insert(packed);
                self.assign(group, id)?;
            }
        }
        Ok(())
    }

    /// The state column of the first `group_count` groups. It holds only the baselines they use.
    pub fn states(&self, group_count: usize) -> Result<ArrayRef> {
        let mut keys = Int32Builder::with_capacity(group_count);
        let mut values = Vec::new();
        let mut key_by_id = HashMap::default();
        for group in 0..group_count {
            let Some(id) = self.id_of_group(group) else {
                keys.append_null();
                continue;
            };
            let key = *key_by_id.entry(id).or_insert_with(|| {
                values.push(&self.distinct[id as usize].packed);
                values.len() as i32 - 1
            });
            keys.append_value(key);
        }

        let values = Arc::new(LargeBinaryArray::from_iter_values(values));
        Ok(Arc::new(DictionaryArray::try_new(keys.finish(), values)?))
    }

    /// The group's baseline, if any of its rows had one.
    pub fn get(&self, group: usize, nodes: &Nodes) -> Result<Option<&Baseline>> {
        let Some(id) = self.id_of_group(group) else {
            return Ok(None);
        };
        let StoredBaseline { packed, unpacked } = &self.distinct[id as usize];
        if let Some(baseline) = unpacked.get() {
            return Ok(Some(baseline));
        }

        let sample = stored_sample::unpack(packed, nodes)?;
        let baseline =
            unpacked.get_or_init(|| Baseline::new(&nodes.hierarchy, sample.node_counts()));
        Ok(Some(baseline))
    }

    /// Forgets the first `group_count` groups, and with the last group all baselines.
    pub fn remove_first(&mut self, group_count: usize) {
        let removed = group_count.min(self.id_by_group.len());
        self.id_by_group.drain(..removed);
        if self.id_by_group.is_empty() {
            *self = Self::default();
        }
    }

    pub fn footprint(&self) -> usize {
        let group_bytes = self.id_by_group.capacity() * size_of::<Option<BaselineId>>();
        BYTES_PER_PACKED_BYTE * self.packed_bytes + group_bytes
    }

    fn grow_to(&mut self, group_count: usize) {
        if group_count > self.id_by_group.len() {
            self.id_by_group.resize(group_count, None);
        }
    }

    fn id_of_group(&self, group: usize) -> Option<BaselineId> {
        self.id_by_group.get(group).copied().flatten()
    }

    fn find_or_insert(&mut self, packed: &[u8]) -> BaselineId {
        let header = sample_header(packed);
        *self.id_by_header.entry(header).or_insert_with(|| {
            self.packed_bytes += packed.len();
            self.distinct.push(StoredBaseline {
                packed: packed.into(),
                unpacked: OnceLock::new(),
            });
            self.distinct.len() as BaselineId - 1
        })
    }

    #[inline]
    fn assign(&mut self, group: usize, id: BaselineId) -> Result<()> {
        let first_id = *self.id_by_group[group].get_or_insert(id);
        if first_id != id {
            return exec_err!(
                "the rows of one group have different baselines; \
                 group by what the baseline depends on"
            );
        }
        Ok(())
    }
}

/// Whether there are rows, none of them null, and each has the same view as the next.
fn repeats_one_value(array: &BinaryViewArray) -> bool {
    let views: &[u128] = array.views();
    array.null_count() == 0 && !views.is_empty() && views[1..] == views[..views.len() - 1]
}
