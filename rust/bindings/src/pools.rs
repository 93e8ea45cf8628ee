//! Thread pools, lent to one call at a time and forgotten after a fork.

use std::sync::{Mutex, PoisonError};

use acefit_core::base::{linalg, recycling};
use pyo3::Python;
use rayon::{ThreadPool, ThreadPoolBuilder};

const MAX_IDLE: usize = 4;
const ROOM_FOR_A_THREAD: usize = 1 << 28;

struct Pools {
    process: u32,
    idle: Vec<ThreadPool>,
    busy_threads: usize,
}

static POOLS: Mutex<Pools> = Mutex::new(Pools { process: 0, idle: Vec::new(), busy_threads: 0 });

/// The lock is only ever taken under the GIL, which `os.fork` holds: no child inherits it locked.
fn with_pools<T>(_: Python<'_>, work: impl FnOnce(&mut Pools) -> T) -> T {
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if pools.process != std::process::id() {
        // The parent's threads do not exist here, so its pools can be neither used nor dropped.
        std::mem::forget(std::mem::take(&mut pools.idle));
        (pools.process, pools.busy_threads) = (std::process::id(), 0);
    }
    work(&mut pools)
}

/// Whether a limit on the address space leaves room for the threads' stacks and work space. Asking
/// for it touches no memory.
fn has_room(threads: usize) -> bool {
    let reserve = |_| {
        let mut room = Vec::<u8>::new();
        room.try_reserve_exact(ROOM_FOR_A_THREAD).ok().map(|()| room)
    };
    std::hint::black_box((0..threads).map(reserve).collect::<Option<Vec<_>>>()).is_some()
}

pub struct Lease {
    threads: usize,
    pool: Option<ThreadPool>,
}

impl Lease {
    /// With `share`, threads that other calls hold are deducted from the `wanted` ones.
    pub fn new(py: Python<'_>, wanted: usize, share: bool) -> Self {
        with_pools(py, |pools| {
            let threads = wanted.saturating_sub(if share { pools.busy_threads } else { 0 }).max(1);
            pools.busy_threads += threads;
            let pool = match pools.idle.iter().position(|p| p.current_num_threads() == threads) {
                Some(at) => Some(pools.idle.remove(at)),
                None if threads == 1 || !has_room(threads) => None,
                // Where no thread can be started, the work runs on the caller's.
                None => ThreadPoolBuilder::new()
                    .num_threads(threads)
                    .thread_name(|index| format!("acefit-{index}"))
                    .start_handler(|_| {
                        linalg::reserve_work_space();
                        recycling::start();
                    })
                    .exit_handler(|_| recycling::stop())
                    .build()
                    .ok(),
            };
            Self { threads, pool }
        })
    }

    pub fn pool(&self) -> Option<&ThreadPool> {
        self.pool.as_ref()
    }

    pub fn release(self, py: Python<'_>) {
        with_pools(py, |pools| {
            pools.busy_threads = pools.busy_threads.saturating_sub(self.threads);
            pools.idle.extend(self.pool);
            if pools.idle.len() > MAX_IDLE {
                pools.idle.remove(0);
            }
        });
    }
}
