//! Between blocking code and DataFusion's streams.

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
use tokio::sync::mpsc;

use crate::base::cache::lock;

/// `None` is the end. A sender that goes without it has failed, so its rows must not pass for whole.
type Message = Option<RecordBatch>;

#[derive(Debug)]
struct Fed(SchemaRef, Mutex<Option<mpsc::Receiver<Message>>>);

impl PartitionStream for Fed {
    fn schema(&self) -> &SchemaRef {
        &self.0
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let batches = futures::stream::try_unfold(lock(&self.1).take(), async |mut receiver| {
            match futures::future::OptionFuture::from(receiver.as_mut().map(mpsc::Receiver::recv))
                .await
                .flatten()
            {
                Some(message) => Ok(message.map(|batch| (batch, receiver))),
                None => exec_err!("the rows stopped coming"),
            }
        });
        Box::pin(RecordBatchStreamAdapter::new(
            self.0.clone(),
            batches.fuse(),
        ))
    }
}

pub(super) struct Feed(mpsc::Sender<Message>);

impl Feed {
    /// With the table that it feeds, which can be scanned once.
    pub fn new(schema: SchemaRef) -> Result<(Self, Arc<dyn TableProvider>)> {
        let (sender, receiver) = mpsc::channel(2);
        let table = StreamingTable::try_new(
            schema.clone(),
            vec![Arc::new(Fed(schema, Some(receiver).into()))],
        )?;
        Ok((Self(sender), Arc::new(table)))
    }

    /// `false` if the reader has failed, which then has the error.
    pub fn send(&self, batch: RecordBatch) -> bool {
        self.0.blocking_send(Some(batch)).is_ok()
    }

    pub fn finish(self) {
        drop(self.0.blocking_send(None));
    }
}

/// Starts a query, whose batches a blocking thread then takes one by one.
pub(super) fn batches(
    frame: DataFrame,
) -> impl Iterator<Item = Result<RecordBatch>> + Send + use<> {
    let (sender, mut receiver) = mpsc::channel(2);
    let mut task = Some(tokio::spawn(async move {
        let mut stream = frame.execute_stream().await?;
        while let Some(batch) = stream.next().await
            && sender.send(batch?).await.is_ok()
        {}
        Ok(())
    }));
    std::iter::from_fn(move || {
        receiver.blocking_recv().map(Ok).or_else(|| {
            joined(Handle::current().block_on(task.take()?))
                .err()
                .map(Err)
        })
    })
}

fn joined<T>(outcome: Result<Result<T>, tokio::task::JoinError>) -> Result<T> {
    outcome.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?
}

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    joined(tokio::task::spawn_blocking(work).await)
}
