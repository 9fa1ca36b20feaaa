//! Runs plain loops as AVX2 code where the processor has it.
//!
//! Not AVX-512: for that the compiler turns strided loops into gathers and scatters, which are
//! slower than scalar code. The kernels that gain from it are written out in `lanes`.

/// Calls `work`. Only what is inlined gains, so mark the closure and its callees `#[inline(always)]`.
#[inline]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: AVX2 was just detected. The same closure, called directly, is its portable twin.
        return unsafe { avx2(work) };
    }
    work()
}
