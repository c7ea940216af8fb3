//! The job of two passes as bytes, so that its operator can travel inside a plan.
//!
//! The bytes are the columns, the number of keys, and the tasks. A task's aggregate is its name,
//! with the bytes that the codec has for it.

use std::sync::Arc;

use datafusion::common::{Result, exec_datafusion_err};
use datafusion::logical_expr::AggregateUDF;

use crate::base::wire::{self, Reader};
use crate::datafusion::two_passes::job::{Job, Task};

pub(super) fn encode(
    job: &Job,
    encode_aggregate: impl Fn(&AggregateUDF, &mut Vec<u8>) -> Result<()>,
    out: &mut Vec<u8>,
) -> Result<()> {
    put_positions(out, &job.columns);
    wire::put_number(out, job.key_count as u64);
    for task in &job.tasks {
        let mut aggregate = Vec::new();
        encode_aggregate(&task.aggregate, &mut aggregate)?;
        wire::put_bytes(out, task.aggregate.name().as_bytes());
        wire::put_bytes(out, &aggregate);
        wire::put_bytes(out, task.name.as_bytes());
        put_positions(out, &task.arguments);
        put_positions(out, task.filter.as_slice());
    }
    Ok(())
}

pub(super) fn decode(
    bytes: &[u8],
    decode_aggregate: impl Fn(&str, &[u8]) -> Result<Arc<AggregateUDF>>,
) -> Result<Job> {
    let unreadable = || {
        exec_datafusion_err!(
            "the cluster cannot read this plan; run one release of marginality on all machines"
        )
    };
    let mut reader = Reader(bytes);
    let columns = take_positions(&mut reader).ok_or_else(unreadable)?;
    let key_count = reader.size().ok_or_else(unreadable)?;

    let mut tasks = Vec::new();
    while !reader.0.is_empty() {
        let (name, bytes) = reader.text().zip(reader.bytes()).ok_or_else(unreadable)?;
        let aggregate = decode_aggregate(name, bytes)?;
        tasks.push(take_task(&mut reader, aggregate).ok_or_else(unreadable)?);
    }
    Ok(Job {
        columns,
        key_count,
        tasks,
    })
}

fn take_task(reader: &mut Reader, aggregate: Arc<AggregateUDF>) -> Option<Task> {
    Some(Task {
        aggregate,
        name: reader.text()?.to_owned(),
        arguments: take_positions(reader)?,
        filter: take_positions(reader)?.pop(),
    })
}

fn put_positions(out: &mut Vec<u8>, positions: &[usize]) {
    wire::put_number(out, positions.len() as u64);
    for &position in positions {
        wire::put_number(out, position as u64);
    }
}

fn take_positions(reader: &mut Reader) -> Option<Vec<usize>> {
    (0..reader.size()?).map(|_| reader.size()).collect()
}
