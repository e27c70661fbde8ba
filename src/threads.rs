//! Threads and their stacks. Results come back in order, so that none depends on how many threads there are.

use std::cell::Cell;
use std::iter::Enumerate;
use std::slice::ChunksMut;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::cancel::CancelToken;
use crate::work;

/// Formulas are walked by recursion, which at the limit on nesting needs more stack than some systems give a thread.
const STACK: usize = 64 << 20;

const SHALLOW_STACK: usize = 2 << 20;

/// More parts of a short job would cost more to hand out than they save.
const MOST_PARTS: usize = 4;

/// A thread looks so often for its next part, or for the end of the others, before it sleeps.
const LOOKS: usize = 10_000;
/// It may be in the way of the thread that it waits for.
const LOOKS_BETWEEN_YIELDS: usize = 500;
/// A yield takes longer than this only if another thread has run in its place.
const YIELD_ON_OWN_CORE: Duration = Duration::from_micros(20);

static WAS_FORKED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Whether this thread is at one of the items of a `map`, whose caller has chosen how many cores to use.
    static IS_MAPPING: Cell<bool> = const { Cell::new(false) };
    static IS_SHALLOW: Cell<bool> = const { Cell::new(false) };
    static IS_AWAKE: Cell<bool> = const { Cell::new(false) };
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
        Self {
            pool: (count > 1).then(|| pool(count)).flatten(),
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

#[derive(Clone, Copy)]
pub enum Order {
    Forwards,
    Backwards,
}

impl Order {
    pub fn reversed(self) -> Self {
        match self {
            Order::Forwards => Order::Backwards,
            Order::Backwards => Order::Forwards,
        }
    }

    #[inline(always)]
    pub fn next<I: DoubleEndedIterator>(self, items: &mut I) -> Option<I::Item> {
        match self {
            Order::Forwards => items.next(),
            Order::Backwards => items.next_back(),
        }
    }
}

/// One thread's blocks. It has a cache line to itself.
#[repr(align(128))]
struct Part<'a, T>(Mutex<Enumerate<ChunksMut<'a, T>>>);

/// Shares out a job of microseconds, in blocks of `length`. `fill` is given one and the place where that starts.
///
/// Each thread has the same part in every call, which stays in its cache. It goes through that in `order`, and then
/// helps with the others from their far ends. Waking a thread would take as long as the job, so the caller takes a part
/// too, and neither it nor a helper sleeps at once.
pub fn fill_in_parts<T: Send>(
    places: &mut [T],
    length: usize,
    order: Order,
    fill: impl Fn(&mut [T], usize) + Sync,
) {
    static HELPERS: LazyLock<Option<rayon::ThreadPool>> =
        LazyLock::new(|| pool(cores().min(MOST_PARTS) - 1));
    let may_share = !IS_MAPPING.get() && !WAS_FORKED.load(Ordering::Relaxed);
    let Some(helpers) = may_share.then(|| HELPERS.as_ref()).flatten() else {
        return fill(places, 0);
    };
    let share = length
        * places
            .len()
            .div_ceil(length * (helpers.current_num_threads() + 1));
    let parts: Vec<_> = (places.chunks_mut(share))
        .map(|part| Part(Mutex::new(part.chunks_mut(length).enumerate())))
        .collect();
    let take = |part: usize, order: Order| order.next(&mut *parts[part].0.lock().ok()?);
    let unfinished = AtomicUsize::new(parts.len());
    let go_through = &|own: usize| {
        for part in (own..parts.len()).chain(0..own) {
            let order = if part == own { order } else { order.reversed() };
            while let Some((block, places)) = take(part, order) {
                fill(places, part * share + block * length);
            }
        }
        unfinished.fetch_sub(1, Ordering::Relaxed);
    };
    helpers.in_place_scope(|scope| {
        for own in 1..parts.len() {
            scope.spawn(move |_| {
                go_through(own);
                if !IS_AWAKE.get() {
                    rayon::spawn(stay_awake);
                }
            });
        }
        go_through(0);
        comes_soon(|| unfinished.load(Ordering::Relaxed) == 0);
    });
}

/// The same for a few items.
pub fn map_in_parts<A: Sync, B: Send>(items: &[A], work: impl Fn(&A) -> B + Sync) -> Vec<B> {
    if items.len() < 2 {
        return items.iter().map(work).collect();
    }
    let mut results: Vec<_> = items.iter().map(|_| None).collect();
    fill_in_parts(&mut results, 1, Order::Forwards, |results, first| {
        for (result, item) in results.iter_mut().zip(&items[first..]) {
            *result = Some(work(item));
        }
    });
    results.into_iter().flatten().collect()
}

/// Takes its pool's jobs for as long as they keep coming.
fn stay_awake() {
    if !IS_AWAKE.replace(true) {
        while comes_soon(|| rayon::yield_now() == Some(rayon::Yield::Executed)) {}
        IS_AWAKE.set(false);
    }
}

fn comes_soon(has_come: impl Fn() -> bool) -> bool {
    (1..=LOOKS).any(|look| {
        std::hint::spin_loop();
        if look % LOOKS_BETWEEN_YIELDS == 0 {
            give_way();
        }
        has_come()
    })
}

/// Two threads that never sleep can share a core for many milliseconds. One that wakes is given an idle core.
fn give_way() {
    let began = Instant::now();
    std::thread::yield_now();
    if began.elapsed() > YIELD_ON_OWN_CORE {
        std::thread::sleep(Duration::from_micros(1));
    }
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn pool(threads: usize) -> Option<rayon::ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    (threads > 0).then(|| builder.stack_size(STACK / 4).build().ok())?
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

#[test]
fn every_place_is_filled_once_in_either_order() {
    for (size, order) in [
        (1, Order::Forwards),
        (103, Order::Forwards),
        (103, Order::Backwards),
    ] {
        let mut places = vec![0; size];
        fill_in_parts(&mut places, 4, order, |block, first| {
            (block.iter_mut().zip(first + 1..)).for_each(|(place, number)| *place += number)
        });
        assert!(places.into_iter().eq(1..=size));
    }
}
