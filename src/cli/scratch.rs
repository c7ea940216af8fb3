//! Temporary files, which are removed when the command ends, however it ends.

use std::any::Any;
use std::sync::{Arc, Mutex};

use crate::base::cache::lock;

#[derive(Clone, Debug, Default)]
pub(super) struct Scratch(Arc<Mutex<Vec<Box<dyn Any + Send>>>>);

impl Scratch {
    pub fn keep(&self, guard: impl Any + Send) {
        lock(&self.0).push(Box::new(guard));
    }

    pub fn clear(&self) {
        lock(&self.0).clear();
    }
}
