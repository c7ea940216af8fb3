//! Help for the innermost loops: wider instructions, prefetching, and a walk over a mask's bits.
//! They change the speed, and never a result.

/// Runs `work` compiled for AVX-512 if the processor has it, and as built otherwise.
///
/// `work` must be `#[inline(always)]`, so that it is compiled into both branches. Looking short
/// labels up takes 1.2 ns a row with AVX-512 and 2.1 without; AVX2 gained nothing.
#[inline]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(test)]
    if testing::IS_AVX512_DISABLED.get() {
        return work();
    }
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl")]
        fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if has_avx512() {
            // SAFETY: the processor has these features, and each of them implies avx512f.
            return unsafe { with_avx512(work) };
        }
    }
    work()
}

/// Whether the processor has every feature that [`vectorised`] compiles for.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn has_avx512() -> bool {
    is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512cd")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

/// Starts to load the first 4 KiB of `items` into the cache, one 64-byte line after another.
///
/// The waits for many loads then overlap, which nearly halves a look-up without AVX-512.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of_val(items).min(4096)).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it reads and writes nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().cast::<i8>().wrapping_add(offset)) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = items;
}

/// The positions of the bits that are set, lowest first.
#[inline(always)]
pub(crate) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// Lets a test take both branches of [`vectorised`].
#[cfg(test)]
pub(crate) mod testing {
    use std::cell::Cell;

    thread_local! {
        pub(super) static IS_AVX512_DISABLED: Cell<bool> = const { Cell::new(false) };
    }

    /// Runs `test` without AVX-512, and again with it unless the processor lacks it.
    pub(crate) fn without_and_with_avx512(test: impl Fn()) {
        IS_AVX512_DISABLED.set(true);
        test();
        IS_AVX512_DISABLED.set(false);

        #[cfg(target_arch = "x86_64")]
        if super::has_avx512() {
            return test();
        }
        eprintln!("skipped the run with AVX-512, which this processor lacks");
    }
}
