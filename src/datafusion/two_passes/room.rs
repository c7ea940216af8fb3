//! The memory for the counts or the scores of some groups.

use datafusion::common::{Result, resources_err};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};

use super::spool::memory_limit;
use crate::base::error::grouped_digits;

/// Several groups leave one in so many bytes of a memory limit to the rest of the query.
const SPARED_SHARE_DIVISOR: usize = 8;

pub(super) struct Room {
    reservation: MemoryReservation,
    most_bytes: usize,
}

impl Room {
    pub fn new(context: &TaskContext) -> Self {
        let limit = memory_limit(context);
        Self {
            reservation: MemoryConsumer::new("the groups of two passes")
                .register(context.memory_pool()),
            most_bytes: limit - limit / SPARED_SHARE_DIVISOR,
        }
    }

    /// Reserves so many bytes in all, and says whether it could. One group cannot be divided, so
    /// for that it is an error.
    pub fn holds(&self, bytes: usize, group_count: usize) -> Result<bool> {
        if group_count > 1 {
            return Ok(bytes <= self.most_bytes && self.reservation.try_resize(bytes).is_ok());
        }
        if self.reservation.try_resize(bytes).is_err() {
            let bytes = grouped_digits(bytes as u64);
            return resources_err!("The distinct values of one group take {bytes} bytes");
        }
        Ok(true)
    }
}
