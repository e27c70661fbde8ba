//! The account of a call's work. It counts arithmetic and not time, so a budget ends at the same place on any machine.
//!
//! The dearest routines [`charge`] the account of their thread, in operations of a tape. A search that could go on for
//! ever is run [`within`] an allowance, and asks whether that [`is_spent`].

use std::cell::Cell;

/// About what a core does in that time.
pub const SECOND: f64 = 4e8;

#[derive(Clone, Copy)]
struct Account {
    allowed: f64,
    done: f64,
}

thread_local! {
    static ACCOUNT: Cell<Account> = const { Cell::new(Account { allowed: f64::INFINITY, done: 0.0 }) };
}

#[inline]
pub fn charge(work: f64) {
    ACCOUNT.with(|account| {
        account.update(|old| Account {
            done: old.done + work,
            ..old
        })
    });
}

/// It only rises, so the difference of two readings is the work between them.
pub fn done() -> f64 {
    ACCOUNT.get().done
}

pub fn left() -> f64 {
    let Account { allowed, done } = ACCOUNT.get();
    allowed - done
}

pub fn is_spent() -> bool {
    left() <= 0.0
}

/// Allows `job` no more than is left, and gives its work too.
pub fn within<T>(allowed: f64, job: impl FnOnce() -> T) -> (T, f64) {
    let (result, done) = apart(allowed.min(left()), job);
    charge(done);
    (result, done)
}

/// The same on an account of its own, for a job that is done on behalf of another thread.
pub fn apart<T>(allowed: f64, job: impl FnOnce() -> T) -> (T, f64) {
    struct Outer(Account);
    impl Drop for Outer {
        fn drop(&mut self) {
            ACCOUNT.set(self.0);
        }
    }
    let _outer = Outer(ACCOUNT.replace(Account { allowed, done: 0.0 }));
    (job(), ACCOUNT.get().done)
}
