//! Object stores, with each S3 bucket opened when it is first named.

mod profile;
mod s3;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use object_store::ObjectStore;
use url::Url;

pub(crate) fn runtime_with_stores() -> RuntimeEnvBuilder {
    // A remembered list of a folder would miss the files that were written since.
    RuntimeEnvBuilder::new()
        .with_object_list_cache_limit(0)
        .with_object_store_registry(Arc::new(Stores::default()))
}

#[derive(Debug, Default)]
struct Stores {
    registry: DefaultObjectStoreRegistry,
}

impl ObjectStoreRegistry for Stores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.registry.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        if url.scheme() == "s3" && self.registry.get_store(url).is_err() {
            let bucket = s3::open(url.host_str().unwrap_or_default())?;
            self.registry.register_store(url, Arc::new(bucket));
        }
        self.registry.get_store(url)
    }
}
