//! Numbers in bulk, held once each.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::{LazyLock, Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHasher};

use crate::data::NumberRow;

/// Like expressions, equal data are the same pointer, and live as long as the process.
pub struct Pooled<T: 'static>(&'static (T, u64));

pub(super) type Pool<T> = LazyLock<Mutex<FxHashMap<u64, Vec<&'static (T, u64)>>>>;

impl<T: PartialEq> Pooled<T> {
    pub(super) fn new(pool: &Pool<T>, data: T, bytes: fn(&T) -> &[u8]) -> Self {
        let mut hasher = FxHasher::default();
        hasher.write(bytes(&data));
        let hash = hasher.finish();
        let mut pool = pool.lock().unwrap_or_else(PoisonError::into_inner);
        let alike = pool.entry(hash).or_default();
        Self(
            alike
                .iter()
                .copied()
                .find(|(known, _)| *known == data)
                .unwrap_or_else(|| {
                    alike.push(Box::leak(Box::new((data, hash))));
                    alike[alike.len() - 1]
                }),
        )
    }
}

pub type WeightRow = Pooled<NumberRow>;

impl<T> Deref for Pooled<T> {
    type Target = T;
    fn deref(&self) -> &T {
        let (data, _) = self.0;
        data
    }
}

impl<T> Clone for Pooled<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Pooled<T> {}

impl<T> PartialEq for Pooled<T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for Pooled<T> {}

impl<T> Hash for Pooled<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let (_, hash) = self.0;
        state.write_u64(*hash);
    }
}

impl<T> fmt::Debug for Pooled<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "data at {:p}", self.0)
    }
}
