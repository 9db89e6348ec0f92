//! Putback's own threads.

use crate::error::{Code, Error, Result};
use std::sync::LazyLock;
use tokio::runtime::Runtime;

/// Parsers and evaluators recurse as deeply as a request nests. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 256 << 20;

/// The runtime whose threads carry out every call, whichever one the caller uses.
pub fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
        // The workers only move bytes, and each idle one is woken in vain several times for a request.
        let workers = std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(4));
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(workers)
            .thread_name("putback")
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()
    });
    RUNTIME.as_ref().map_err(|error| Error::new(Code::Internal, format!("no threads could be started: {error}")))
}

/// A thread with the same room on its stack.
pub fn deep_thread() -> std::thread::Builder {
    std::thread::Builder::new().name("putback".into()).stack_size(STACK_BYTES)
}
