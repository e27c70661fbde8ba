//! Jobs of microseconds, shared with helpers that stay awake between them. On a busy machine a helper can lose its core
//! for a thousand times as long, so the caller waits for none: it does again any block that is late.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, LazyLock, Mutex, Weak};
use std::time::{Duration, Instant};

use super::{IS_MAPPING, WAS_FORKED, cores};

/// More parts of a short job would cost more to hand out than they save.
const MOST_PARTS: usize = 4;
/// A block is late once the caller could have done so many.
const BLOCKS_OF_PATIENCE: u32 = 2;
/// A helper looks so often for its next job before it sleeps.
const LOOKS: usize = 10_000;
/// It may be in the way of the thread that it waits for.
const LOOKS_BETWEEN_YIELDS: usize = 500;
/// A yield takes longer than this only if another thread has run in its place.
const YIELD_ON_OWN_CORE: Duration = Duration::from_micros(20);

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

/// Gives `work` of each number below `count`. It may be called twice for one.
///
/// Each thread has the same part in every call, which stays in its cache. It goes through that in `order`, and then
/// helps with the others from their far ends.
pub fn share_blocks<B: Send + 'static>(
    count: usize,
    order: Order,
    work: impl Fn(usize) -> B + Send + Sync + 'static,
) -> Vec<B> {
    share_blocks_after(|| (), count, order, work)
}

/// The same, but the caller does its `errand` first, while the helpers begin.
pub fn share_blocks_after<B: Send + 'static>(
    errand: impl FnOnce(),
    count: usize,
    order: Order,
    work: impl Fn(usize) -> B + Send + Sync + 'static,
) -> Vec<B> {
    static HELPERS: LazyLock<Vec<Helper>> =
        LazyLock::new(|| (1..cores().min(MOST_PARTS)).map_while(hire).collect());
    let may_share = count > 1 && !IS_MAPPING.get() && !WAS_FORKED.load(Ordering::Relaxed);
    let helpers = if may_share { &HELPERS[..] } else { &[] };
    share_with(helpers, errand, count, order, work)
}

fn share_with<B: Send + 'static>(
    helpers: &[Helper],
    errand: impl FnOnce(),
    count: usize,
    order: Order,
    work: impl Fn(usize) -> B + Send + Sync + 'static,
) -> Vec<B> {
    let job = Arc::new(Job {
        blocks: (0..count).map(|_| Block(State::Waiting.into())).collect(),
        parts: helpers.len() + 1,
        order,
        work,
    });
    for helper in helpers {
        // The part of a helper that has ended falls to the others.
        let _ = helper.send(Arc::downgrade(&job) as _);
    }
    errand();
    let began = Instant::now();
    let done = job.take_part(0);
    let deadline = Instant::now() + BLOCKS_OF_PATIENCE * began.elapsed() / done.max(1);
    (0..count)
        .map(|block| job.collect(block, deadline))
        .collect()
}

struct Job<B, F> {
    blocks: Vec<Block<B>>,
    parts: usize,
    order: Order,
    work: F,
}

/// It is locked while a thread works on it, and has its cache lines to itself.
#[repr(align(64))]
struct Block<B>(Mutex<State<B>>);

enum State<B> {
    Waiting,
    Done(B),
    Collected,
}

trait Shared: Send + Sync {
    /// Gives the count of the blocks that this thread has done.
    fn take_part(&self, own: usize) -> u32;
}

impl<B: Send, F: Fn(usize) -> B + Send + Sync> Shared for Job<B, F> {
    fn take_part(&self, own: usize) -> u32 {
        let start = |part: usize| part * self.blocks.len() / self.parts;
        let mut done = 0;
        for part in (own..self.parts).chain(0..own) {
            let mut blocks = start(part)..start(part + 1);
            let order = if part == own {
                self.order
            } else {
                self.order.reversed()
            };
            while let Some(block) = order.next(&mut blocks)
                && let Ok(mut state) = self.blocks[block].0.try_lock()
                && matches!(*state, State::Waiting)
            {
                *state = State::Done((self.work)(block));
                done += 1;
            }
        }
        done
    }
}

impl<B, F: Fn(usize) -> B> Job<B, F> {
    fn collect(&self, block: usize, deadline: Instant) -> B {
        loop {
            let state = self.blocks[block].0.try_lock();
            match state.map(|mut state| std::mem::replace(&mut *state, State::Collected)) {
                Ok(State::Done(result)) => return result,
                Err(_) if Instant::now() < deadline => std::hint::spin_loop(),
                _ => return (self.work)(block),
            }
        }
    }
}

type Helper = Sender<Weak<dyn Shared>>;

fn hire(part: usize) -> Option<Helper> {
    let (helper, jobs) = channel::<Weak<dyn Shared>>();
    let help = move || {
        while let Some(job) = next_job(&jobs) {
            if let Some(job) = job.upgrade() {
                job.take_part(part);
            }
        }
    };
    std::thread::Builder::new().spawn(help).ok()?;
    Some(helper)
}

/// Waking a thread would take as long as the job, so it does not sleep at once.
fn next_job<T>(jobs: &Receiver<T>) -> Option<T> {
    let look = |look: usize| {
        std::hint::spin_loop();
        if look.is_multiple_of(LOOKS_BETWEEN_YIELDS) {
            give_way();
        }
        jobs.try_recv().ok()
    };
    (1..=LOOKS).find_map(look).or_else(|| jobs.recv().ok())
}

/// Two threads that never sleep can share a core for many milliseconds. One that wakes is given an idle core.
fn give_way() {
    let began = Instant::now();
    std::thread::yield_now();
    if began.elapsed() > YIELD_ON_OWN_CORE {
        std::thread::sleep(Duration::from_micros(1));
    }
}

#[test]
fn results_are_in_order_with_any_helpers() {
    let helpers: Vec<_> = (1..4).map_while(hire).collect();
    for hired in 0..=helpers.len() {
        for count in [0, 1, 2, 103] {
            for order in [Order::Forwards, Order::Backwards] {
                let results = share_with(&helpers[..hired], || (), count, order, |block| block + 1);
                assert!(results.into_iter().eq(1..=count));
            }
        }
    }
}

#[test]
fn a_helper_that_stops_inside_a_block_holds_up_nothing() {
    use std::sync::Barrier;
    let caller = std::thread::current().id();
    let (has_begun, has_ended) = (Barrier::new(2), Arc::new(Barrier::new(2)));
    let released = has_ended.clone();
    let work = move |block: usize| {
        let is_helper = std::thread::current().id() != caller;
        if is_helper || block == 0 {
            has_begun.wait();
        }
        if is_helper {
            released.wait();
        }
        block
    };
    let helpers = [hire(1).unwrap()];
    assert_eq!(
        share_with(&helpers, || (), 4, Order::Forwards, work),
        [0, 1, 2, 3]
    );
    has_ended.wait();
}
