//! Bridges between blocking code and DataFusion's streams.
//!
//! A [`Feed`] passes batches from a blocking thread into a query, and [`Batches`] passes those of
//! a query to a blocking thread. Each is a short channel, so the faster side waits for the slower
//! one and little is held between them.

use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::common::{DataFusionError, Result, exec_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::prelude::DataFrame;
use futures::StreamExt;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::task::{JoinError, JoinHandle};

use crate::base::cache::lock;

const BATCHES_IN_FLIGHT: usize = 2;

enum Message {
    Batch(RecordBatch),
    /// A sender that goes without this has failed, so its rows must not pass for all rows.
    End,
}

/// The writing end of a table whose rows come from a blocking thread.
pub(super) struct Feed {
    sender: Sender<Message>,
}

impl Feed {
    /// Gives the feed and the table that it fills, which can be scanned once.
    pub fn new(schema: SchemaRef) -> Result<(Self, Arc<dyn TableProvider>)> {
        let (sender, receiver) = mpsc::channel(BATCHES_IN_FLIGHT);
        let partition = FeedPartition {
            schema: schema.clone(),
            receiver: Mutex::new(Some(receiver)),
        };
        let table = StreamingTable::try_new(schema, vec![Arc::new(partition)])?;
        Ok((Self { sender }, Arc::new(table)))
    }

    /// Gives `false` if the query that reads the table has failed. That query has the error.
    pub fn send(&self, batch: RecordBatch) -> bool {
        self.sender.blocking_send(Message::Batch(batch)).is_ok()
    }

    pub fn finish(self) {
        // If the query has failed, it reports that itself.
        let _ = self.sender.blocking_send(Message::End);
    }
}

/// The reading end of a [`Feed`].
#[derive(Debug)]
struct FeedPartition {
    schema: SchemaRef,
    /// The first scan takes the receiver.
    receiver: Mutex<Option<Receiver<Message>>>,
}

impl PartitionStream for FeedPartition {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let receiver = lock(&self.receiver).take();
        let batches = futures::stream::try_unfold(receiver, async |mut receiver| {
            let message = match &mut receiver {
                Some(receiver) => receiver.recv().await,
                None => None,
            };
            match message {
                Some(Message::Batch(batch)) => Ok(Some((batch, receiver))),
                Some(Message::End) => Ok(None),
                None => exec_err!("the rows stopped coming"),
            }
        });
        let schema = self.schema.clone();
        Box::pin(RecordBatchStreamAdapter::new(schema, batches.fuse()))
    }
}

/// The batches of a running query, for a blocking thread. If the query fails, its error comes last.
pub(super) struct Batches {
    receiver: Receiver<RecordBatch>,
    /// The task that runs the query, until its outcome has been taken.
    task: Option<JoinHandle<Result<()>>>,
}

impl Batches {
    pub fn start(query: DataFrame) -> Self {
        let (sender, receiver) = mpsc::channel(BATCHES_IN_FLIGHT);
        Self {
            receiver,
            task: Some(tokio::spawn(send_batches(query, sender))),
        }
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(batch) = self.receiver.blocking_recv() {
            return Some(Ok(batch));
        }
        let outcome = Handle::current().block_on(self.task.take()?);
        task_result(outcome).err().map(Err)
    }
}

/// Runs the query until it ends, or until nobody takes its batches any more.
async fn send_batches(query: DataFrame, sender: Sender<RecordBatch>) -> Result<()> {
    let mut stream = query.execute_stream().await?;
    while let Some(batch) = stream.next().await {
        if sender.send(batch?).await.is_err() {
            break;
        }
    }
    Ok(())
}

/// Runs `work` on a thread that may block.
pub(super) async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    task_result(tokio::task::spawn_blocking(work).await)
}

/// Gives what a task returned, or an error if it panicked or was cancelled.
pub(super) fn task_result<T>(outcome: Result<Result<T>, JoinError>) -> Result<T> {
    outcome.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?
}
