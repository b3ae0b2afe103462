//! The only module that starts threads: a private pool that survives `fork`.

use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{Error, Result};

const MAX_THREADS: usize = 256;

/// Set from outside to end a long kernel early.
#[derive(Debug, Default)]
pub struct Stop(AtomicBool);

impl Stop {
    /// For callers that have nobody to interrupt them.
    pub fn never() -> &'static Self {
        static NEVER: Stop = Stop(AtomicBool::new(false));
        &NEVER
    }

    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    #[inline(always)]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}

struct Pool {
    process: u32,
    /// `None` with one thread, or where the system refuses to start more.
    threads: Option<ThreadPool>,
}

/// A forked child inherits the pool without its threads, so it leaks that one and builds its own.
/// No lock is held here: a child could inherit it locked.
fn pool() -> Option<&'static ThreadPool> {
    static CURRENT: AtomicPtr<Pool> = AtomicPtr::new(std::ptr::null_mut());
    let process = std::process::id();
    // SAFETY: the pointer is null or comes from `Box::leak`, and is never freed.
    if let Some(pool) = unsafe { CURRENT.load(Ordering::Acquire).as_ref() }
        && pool.process == process
    {
        return pool.threads.as_ref();
    }
    let builder = ThreadPoolBuilder::new().thread_name(|i| format!("moels-{i}"));
    let size = configured_size();
    let threads = (size > 1).then(|| builder.num_threads(size).build().ok());
    let pool: &'static Pool = Box::leak(Box::new(Pool {
        process,
        threads: threads.flatten(),
    }));
    CURRENT.store(std::ptr::from_ref(pool).cast_mut(), Ordering::Release);
    pool.threads.as_ref()
}

fn configured_size() -> usize {
    let requested = std::env::var("MOELS_NUM_THREADS").ok();
    match requested.and_then(|text| text.trim().parse().ok()) {
        Some(size @ 1..) => MAX_THREADS.min(size),
        _ => std::thread::available_parallelism().map_or(1, usize::from),
    }
}

/// Whether a job of so many multiplications is worth sharing. Waking the pool takes tens of
/// microseconds, and handing work to a thread that is awake about one.
pub fn pays(operations: usize) -> bool {
    let awake = rayon::current_thread_index().is_some();
    operations > if awake { 40_000 } else { 1_000_000 }
}

/// Runs `job` on a thread of the pool, which keeps the others awake for its many small parallel parts.
pub fn inside<T: Send>(parallel: bool, job: impl FnOnce() -> T + Send) -> T {
    match parallel.then(pool).flatten() {
        Some(pool) => pool.install(job),
        None => job(),
    }
}

/// `task(0)`, `task(1)`, ... in order. Callers pass `parallel = false` for small jobs.
pub fn map<T: Send>(tasks: usize, parallel: bool, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
    match (parallel && tasks > 1).then(pool).flatten() {
        Some(pool) => {
            let slots: Vec<Mutex<Option<T>>> = (0..tasks).map(|_| Mutex::new(None)).collect();
            share(pool, tasks, &|i| *locked(&slots[i]) = Some(task(i)));
            let take = |slot: &Mutex<Option<T>>| locked(slot).take().expect("every task has run");
            slots.iter().map(take).collect()
        }
        None => (0..tasks).map(task).collect(),
    }
}

/// Calls `task(index, chunk)` on consecutive chunks of `items`, each `size` long but the last.
pub fn for_chunks<T: Send>(
    items: &mut [T],
    size: usize,
    parallel: bool,
    task: impl Fn(usize, &mut [T]) + Sync,
) {
    let pool = (parallel && items.len() > size).then(pool).flatten();
    let chunks = items.chunks_mut(size);
    match pool {
        Some(pool) => {
            let chunks: Vec<Mutex<&mut [T]>> = chunks.map(Mutex::new).collect();
            share(pool, chunks.len(), &|i| task(i, &mut locked(&chunks[i])));
        }
        None => chunks.enumerate().for_each(|(i, chunk)| task(i, chunk)),
    }
}

/// It is not generic, so that rayon is compiled once and not for each caller.
fn share(pool: &ThreadPool, tasks: usize, task: &(dyn Fn(usize) + Sync)) {
    pool.install(|| (0..tasks).into_par_iter().for_each(task));
}

/// Each slot belongs to one task, so nobody ever waits for it.
fn locked<T>(slot: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}
