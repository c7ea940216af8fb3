//! Object stores whose reads fail once a statement has been given up.
//!
//! Aborting a task stops its futures, but not a thread that is checking or copying a CSV file. That
//! thread takes its bytes from the session's object stores, so it can be stopped there.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use url::Url;

/// A chunk of a compressed file may hold a thousand times as much text.
const CHUNK_BYTES: usize = 1 << 13;

/// Dropping this stops the reads of every state that it has wrapped.
#[derive(Default)]
pub(super) struct StopOnDrop {
    is_stopped: Arc<AtomicBool>,
}

impl StopOnDrop {
    pub fn wrap(&self, state: &SessionState) -> SessionState {
        let mut runtime = RuntimeEnv::clone(state.runtime_env());
        runtime.object_store_registry = Arc::new(StoppableRegistry {
            inner: runtime.object_store_registry.clone(),
            is_stopped: self.is_stopped.clone(),
        });
        SessionStateBuilder::new_from_existing(state.clone())
            .with_runtime_env(Arc::new(runtime))
            .build()
    }
}

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.is_stopped.store(true, Relaxed);
    }
}

#[derive(Debug)]
struct StoppableRegistry {
    inner: Arc<dyn ObjectStoreRegistry>,
    is_stopped: Arc<AtomicBool>,
}

impl ObjectStoreRegistry for StoppableRegistry {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.inner.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> datafusion::common::Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(StoppableStore {
            inner: self.inner.get_store(url)?,
            is_stopped: self.is_stopped.clone(),
        }))
    }
}

/// It differs from the inner store only in how it reads a whole file.
#[derive(Debug)]
struct StoppableStore {
    inner: Arc<dyn ObjectStore>,
    is_stopped: Arc<AtomicBool>,
}

impl fmt::Display for StoppableStore {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&self.inner, formatter)
    }
}

#[async_trait]
impl ObjectStore for StoppableStore {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let is_whole_file = options.range.is_none() && !options.head;
        let mut response = self.inner.get_opts(location, options).await?;
        if !is_whole_file {
            return Ok(response);
        }

        let chunks = match response.payload {
            GetResultPayload::File(file, _) => read_chunks(file),
            GetResultPayload::Stream(chunks) => chunks,
        };
        let is_stopped = self.is_stopped.clone();
        let chunks = chunks.map(move |chunk| {
            if is_stopped.load(Relaxed) {
                return Err(read_error(std::io::Error::other("the statement has ended")));
            }
            chunk
        });
        response.payload = GetResultPayload::Stream(chunks.boxed());
        Ok(response)
    }

    async fn put_opts(
        &self,
        location: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.inner.put_opts(location, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(location, options).await
    }

    fn delete_stream(
        &self,
        locations: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}

/// Reads on the thread that polls the stream, which for the check of a CSV file may block.
fn read_chunks(mut file: File) -> BoxStream<'static, Result<Bytes>> {
    let next_chunk = move || {
        let mut chunk = vec![0; CHUNK_BYTES];
        match file.read(&mut chunk) {
            Ok(0) => None,
            Ok(length) => {
                chunk.truncate(length);
                Some(Ok(Bytes::from(chunk)))
            }
            Err(error) => Some(Err(read_error(error))),
        }
    };
    stream::iter(std::iter::from_fn(next_chunk)).boxed()
}

fn read_error(error: std::io::Error) -> object_store::Error {
    object_store::Error::Generic {
        store: "file",
        source: error.into(),
    }
}
