//! Which atom enters next, and which leaves. The slices are a whole number of wide vectors long.

use pulp::Simd;

use crate::numeric::simd::{WIDE, widely_vectorised};

/// The low bits of a score, which carry its index so that the search takes no branch.
const INDEX: u64 = (1 << 20) - 1;

/// Magnitudes order as their bits do.
pub fn largest_magnitude(values: &[f64]) -> Option<usize> {
    let keys = values.iter().zip(0..).map(|(value, index)| value.abs().to_bits() & !INDEX | index);
    keys.max().map(|key| (key & INDEX) as usize)
}

/// How far the weights can fall along `sense * direction`, up to `limit`, before one reaches zero, and which.
pub fn first_to_leave(
    weights: &[f64],
    signs: &[f64],
    direction: &[f64],
    sense: f64,
    limit: f64,
) -> (f64, Option<usize>) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, slices: [&[f64]; 3], sense: f64) -> Option<usize> {
        largest(
            simd,
            slices,
            #[inline(always)]
            |[weight, sign, rate]| {
                let size = simd.max_f64s(simd.mul_f64s(weight, sign), simd.splat_f64s(1e-150));
                simd.div_f64s(simd.mul_f64s(simd.mul_f64s(rate, sign), simd.splat_f64s(sense)), size)
            },
        )
    }
    let step_to = |place: usize| (weights[place] * signs[place]).max(0.0) / direction[place].abs();
    match widely_vectorised!(kernel([weights, signs, direction], sense)) {
        Some(place) if step_to(place) < limit => (step_to(place), Some(place)),
        _ => (limit, None),
    }
}

/// The index of the largest score, if that is above 0.
#[inline(always)]
fn largest<S: Simd>(simd: S, slices: [&[f64]; 3], score: impl Fn([S::f64s; 3]) -> S::f64s) -> Option<usize> {
    const FIRST: [u64; WIDE] = [0, 1, 2, 3, 4, 5, 6, 7];
    let [a, b, c] = slices.map(
        #[inline(always)]
        |slice| S::as_simd_f64s(slice).0,
    );
    let (mut best, mut indices) = (simd.splat_f64s(0.0), S::as_simd_u64s(&FIRST).0[0]);
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        // An index in the bits of infinity would make a NaN.
        let score = simd.min_f64s(score([*a, *b, *c]), simd.splat_f64s(f64::MAX));
        let high = simd.and_f64s(score, simd.splat_f64s(f64::from_bits(!INDEX)));
        best = simd.max_f64s(best, simd.or_f64s(high, simd.transmute_f64s_u64s(indices)));
        indices = simd.add_u64s(indices, simd.splat_u64s(S::F64_LANES as u64));
    }
    let best = simd.reduce_max_f64s(best).to_bits();
    (best > INDEX).then_some((best & INDEX) as usize)
}
