//! Runs plain loops as the widest vector code that the processor has.

/// Calls `work`, compiled for AVX-512 or AVX2 where they are present. Only what is inlined gains,
/// so mark the closure and its callees `#[inline(always)]`.
#[inline]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        if has_avx512() {
            // SAFETY: the features that `avx512` enables were just detected.
            return unsafe { avx512(work) };
        }
        if is_x86_feature_detected!("avx2") {
            // SAFETY: AVX2 was just detected.
            return unsafe { avx2(work) };
        }
    }
    work()
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn has_avx512() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vl")
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vl")]
fn avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The results of `work` at every vector width present, the portable one first.
#[cfg(test)]
pub(super) fn at_every_width<T>(work: impl FnOnce() -> T + Copy) -> Vec<T> {
    let mut results = vec![work()];
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: AVX2 was just detected.
        results.push(unsafe { avx2(work) });
    }
    results.push(vectorised(work));
    results
}
