//! Chooses the instruction set at run time, so that one build runs on any host.

/// Values in a vector of AVX2, and of AVX-512.
pub const NARROW: usize = 4;
pub const WIDE: usize = 8;

/// A whole number of narrow vectors, and of wide ones where the waste is small.
pub fn padded(width: usize) -> usize {
    width.next_multiple_of(if width > 3 * NARROW { WIDE } else { NARROW })
}

/// Runs a kernel with the set's instructions. The bound matters: without it the closure is called through a shim
/// that may not be inlined, and then every instruction becomes a call, at ten times the cost.
#[inline(always)]
pub fn enter<R>(simd: impl pulp::Simd, kernel: impl FnOnce() -> R) -> R {
    simd.vectorize(kernel)
}

/// Calls `kernel(simd, arguments...)` with the best instruction set. The kernel must be `#[inline(always)]`.
macro_rules! vectorised {
    ($kernel:ident($($argument:expr),* $(,)?)) => {{
        #[cfg(target_arch = "x86_64")]
        let simd = pulp::x86::V3::try_new();
        #[cfg(target_arch = "aarch64")]
        let simd = pulp::aarch64::Neon::try_new();
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let simd = None::<pulp::Scalar>;
        match simd {
            Some(simd) => $crate::numeric::simd::enter(simd, #[inline(always)] || $kernel(simd, $($argument),*)),
            None => $kernel(pulp::Scalar::new(), $($argument),*),
        }
    }};
}
pub(crate) use vectorised;

/// The same for a kernel that works on eight values at a time, and so can use AVX-512 too.
macro_rules! widely_vectorised {
    ($kernel:ident($($argument:expr),* $(,)?)) => {{
        #[cfg(target_arch = "x86_64")]
        let simd = pulp::x86::V4::try_new();
        #[cfg(not(target_arch = "x86_64"))]
        let simd = None::<pulp::Scalar>;
        match simd {
            Some(simd) => $crate::numeric::simd::enter(simd, #[inline(always)] || $kernel(simd, $($argument),*)),
            None => $crate::numeric::simd::vectorised!($kernel($($argument),*)),
        }
    }};
}
pub(crate) use widely_vectorised;

/// The widest set whose vectors fill rows of all these lengths. Unless the kernel keeps its lanes apart, the
/// choice changes its rounding.
macro_rules! vectorised_along {
    ([$($length:expr),+], $($call:tt)+) => {
        match $($length.is_multiple_of($crate::numeric::simd::WIDE))&&+ {
            true => $crate::numeric::simd::widely_vectorised!($($call)+),
            false => $crate::numeric::simd::vectorised!($($call)+),
        }
    };
}
pub(crate) use vectorised_along;

/// Runs `$body` on blocks of at most eight vectors, with the block's size as a constant, so that
/// its sums stay in registers.
macro_rules! in_register_blocks {
    ($vectors:expr, |$start:ident, $size:ident| $body:expr) => {{
        let mut $start = 0;
        while $start < $vectors {
            let left = $vectors - $start;
            $start += in_register_blocks!(@sized left.div_ceil(left.div_ceil(8)), $size, $body, 1 2 3 4 5 6 7);
        }
    }};
    (@sized $count:expr, $size:ident, $body:expr, $($each:literal)*) => {
        match $count {
            $($each => { const $size: usize = $each; $body; $size })*
            _ => { const $size: usize = 8; $body; $size }
        }
    };
}
pub(crate) use in_register_blocks;
