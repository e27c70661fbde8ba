//! Threads and their stacks. Results come back in order, so that none depends on how many threads there are.

mod sharing;

use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use crate::cancel::CancelToken;
use crate::work;

pub use sharing::{Order, share_blocks, share_blocks_after};

/// Formulas are walked by recursion, which at the limit on nesting needs more stack than some systems give a thread.
const STACK: usize = 64 << 20;

const SHALLOW_STACK: usize = 2 << 20;

static WAS_FORKED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Whether this thread is at one of the items of a `map`, whose caller has chosen how many cores to use.
    static IS_MAPPING: Cell<bool> = const { Cell::new(false) };
    static IS_SHALLOW: Cell<bool> = const { Cell::new(false) };
}

pub fn with_deep_stack<T>(work: impl FnOnce() -> T) -> T {
    let needed = if IS_SHALLOW.get() {
        SHALLOW_STACK
    } else {
        STACK / 2
    };
    stacker::maybe_grow(needed, STACK, work)
}

/// For work on short formulas only. Mapping a deep stack would take as long as a short run.
pub fn with_shallow_stack<T>(work: impl FnOnce() -> T) -> T {
    let was_shallow = IS_SHALLOW.replace(true);
    let result = with_deep_stack(work);
    IS_SHALLOW.set(was_shallow);
    result
}

pub struct Workers {
    /// `None` for one thread, which is then the caller's.
    pool: Option<rayon::ThreadPool>,
}

impl Workers {
    pub fn new(count: usize) -> Self {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(count);
        let pool = || builder.stack_size(STACK / 4).build().ok();
        Self {
            pool: (count > 1).then(pool).flatten(),
        }
    }

    /// One for each core, shared by all calls.
    pub fn all() -> &'static Self {
        static ALL: LazyLock<Workers> = LazyLock::new(|| Workers::new(cores()));
        static ALONE: Workers = Workers { pool: None };
        if WAS_FORKED.load(Ordering::Relaxed) {
            &ALONE
        } else {
            &ALL
        }
    }

    /// A process that `fork` made has none of its parent's threads, and would wait for them for ever.
    pub fn forget_all() {
        WAS_FORKED.store(true, Ordering::Relaxed);
    }

    /// With so many threads, or else with those that all calls share.
    pub fn with<T>(count: Option<usize>, work: impl FnOnce(&Self) -> T) -> T {
        match count {
            Some(count) => work(&Self::new(count)),
            None => work(Self::all()),
        }
    }

    pub fn count(&self) -> usize {
        self.pool
            .as_ref()
            .map_or(1, rayon::ThreadPool::current_num_threads)
    }

    /// The jobs are cancelled with the caller's, and each is allowed an equal share of the work that it has left.
    pub fn map<A: Sync, B: Send>(&self, items: &[A], job: impl Fn(&A) -> B + Sync) -> Vec<B> {
        let share = work::left() / items.len() as f64;
        let job = |item: &A| {
            let was_mapping = IS_MAPPING.replace(true);
            let result = work::apart(share, || job(item));
            IS_MAPPING.set(was_mapping);
            result
        };
        let results: Vec<_> = match &self.pool {
            None => items.iter().map(job).collect(),
            Some(pool) => {
                let token = CancelToken::current();
                let each = items.par_iter().with_max_len(1);
                pool.install(|| each.map(|item| token.govern(|| job(item))).collect())
            }
        };
        work::charge(results.iter().map(|(_, done)| done).sum());
        results.into_iter().map(|(result, _)| result).collect()
    }

    /// Gives the result of `job`, which is done while the caller does its `own`. Neither sees the other's work till then.
    pub fn meanwhile<T: Send>(&self, job: impl FnOnce() -> T + Send, own: impl FnOnce()) -> T {
        let (token, allowed, mut outcome) = (CancelToken::current(), work::left(), None);
        let job = || outcome = Some(token.govern(|| work::apart(allowed, job)));
        match &self.pool {
            Some(pool) => pool.in_place_scope(|scope| {
                scope.spawn(|_| job());
                own();
            }),
            None => {
                own();
                job();
            }
        }
        let (result, done) = outcome.expect("the job has ended");
        work::charge(done);
        result
    }
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[test]
fn jobs_share_and_are_charged_alike_on_any_threads() {
    for count in [1, 3] {
        let spend = |amount: &f64| {
            work::charge(*amount);
            work::left()
        };
        let job = || Workers::new(count).map(&[1.0, 50.0, 4.0], spend);
        assert_eq!(work::within(90.0, job), (vec![29.0, -20.0, 26.0], 55.0));
    }
}
