//! The processor's vector instructions, which are chosen when the program starts.

/// Runs `work` as compiled for the widest vectors that this processor has. All that it calls must be inlined.
#[inline(always)]
pub fn with_wide_vectors<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// They come with a fused multiply-add.
#[inline(always)]
pub fn has_wide_vectors() -> bool {
    !matches!(pulp::Arch::new(), pulp::Arch::Scalar)
}
