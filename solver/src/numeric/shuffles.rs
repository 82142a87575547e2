//! What pulp's portable interface lacks: operations that combine a vector's lanes, or move values between them.

use pulp::Simd;

use super::simd::WIDE;

/// The defaults are for the instruction sets that have nothing better.
pub trait Shuffles: Simd {
    /// The sum of each vector's lanes.
    #[inline(always)]
    fn sum_each(self, vectors: [Self::f64s; WIDE]) -> [f64; WIDE] {
        vectors.map(|vector| self.reduce_sum_f64s(vector))
    }

    /// In each lane, the two products of its signed 16-bit halves, summed.
    #[inline(always)]
    fn multiply_pairs(self, mut a: Self::u32s, b: Self::u32s) -> Self::u32s {
        let pairs: &[[i16; 2]] = bytemuck::cast_slice(std::slice::from_ref(&b));
        for (word, b) in bytemuck::cast_slice_mut::<_, i32>(std::slice::from_mut(&mut a)).iter_mut().zip(pairs) {
            let a: [i16; 2] = bytemuck::cast(*word);
            *word = i32::from(a[0]) * i32::from(b[0]) + i32::from(a[1]) * i32::from(b[1]);
        }
        a
    }

    /// Packs the values whose bits are set at the start of `out`, and leaves anything in the rest.
    #[inline(always)]
    fn compress(self, values: &[f64; WIDE], bits: u8, out: &mut [f64; WIDE]) {
        let mut count = 0;
        for (lane, value) in values.iter().enumerate() {
            out[count] = *value;
            count += usize::from(bits >> lane & 1);
        }
    }
}

impl Shuffles for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Shuffles for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256d, __m512d};

    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::{Shuffles, WIDE};

    /// For each four bits, the halves of the values that they pick.
    const PICKED: [[u32; 8]; 16] = {
        let (mut table, mut entry) = ([[0; 8]; 16], 0_usize);
        while entry < 16 * 4 {
            let (bits, lane) = (entry / 4, entry % 4);
            let place = (bits & ((1 << lane) - 1)).count_ones() as usize;
            (table[bits][2 * place], table[bits][2 * place + 1]) = (2 * lane as u32, 2 * lane as u32 + 1);
            entry += 1;
        }
        table
    };

    impl Shuffles for V3 {
        #[inline(always)]
        fn multiply_pairs(self, a: Self::u32s, b: Self::u32s) -> Self::u32s {
            cast(self.multiply_wrapping_add_adjacent_i16x16(cast(a), cast(b)))
        }

        #[inline(always)]
        fn sum_each(self, vectors: [Self::f64s; WIDE]) -> [f64; WIDE] {
            #[inline(always)]
            fn of_four(V3 { avx, .. }: V3, [a, b, c, d]: [__m256d; 4]) -> __m256d {
                let (first, second) = (avx._mm256_hadd_pd(a, b), avx._mm256_hadd_pd(c, d));
                let crossed = avx._mm256_permute2f128_pd::<0x21>(first, second);
                avx._mm256_add_pd(crossed, avx._mm256_blend_pd::<0b1100>(first, second))
            }
            let [low, high]: [[__m256d; 4]; 2] = cast(vectors);
            cast([of_four(self, low), of_four(self, high)])
        }

        #[inline(always)]
        fn compress(self, values: &[f64; WIDE], bits: u8, out: &mut [f64; WIDE]) {
            let (halves, low): ([[f64; 4]; 2], _) = (cast(*values), bits & 15);
            for (half, bits, start) in [(halves[0], low, 0), (halves[1], bits >> 4, low.count_ones() as usize)] {
                let packed = self.avx2._mm256_permutevar8x32_ps(cast(half), cast(PICKED[usize::from(bits)]));
                out[start..start + 4].copy_from_slice(&cast::<_, [f64; 4]>(packed));
            }
        }
    }

    impl Shuffles for V4 {
        #[inline(always)]
        fn multiply_pairs(self, a: Self::u32s, b: Self::u32s) -> Self::u32s {
            cast(self.multiply_wrapping_add_adjacent_i16x32(cast(a), cast(b)))
        }

        #[inline(always)]
        fn sum_each(self, vectors: [Self::f64s; WIDE]) -> [f64; WIDE] {
            #[inline(always)]
            fn pairs(V4 { avx512f, .. }: V4, a: __m512d, b: __m512d) -> __m512d {
                avx512f._mm512_add_pd(avx512f._mm512_unpacklo_pd(a, b), avx512f._mm512_unpackhi_pd(a, b))
            }
            #[inline(always)]
            fn quarters(V4 { avx512f, .. }: V4, a: __m512d, b: __m512d) -> __m512d {
                let even = avx512f._mm512_shuffle_f64x2::<0b1000_1000>(a, b);
                avx512f._mm512_add_pd(even, avx512f._mm512_shuffle_f64x2::<0b1101_1101>(a, b))
            }
            let [a, b, c, d, e, f, g, h]: [__m512d; WIDE] = cast(vectors);
            let low = quarters(self, pairs(self, a, b), pairs(self, c, d));
            let high = quarters(self, pairs(self, e, f), pairs(self, g, h));
            cast(quarters(self, low, high))
        }

        #[inline(always)]
        fn compress(self, values: &[f64; WIDE], bits: u8, out: &mut [f64; WIDE]) {
            // Zen 4 and 5 wait for the old value of the register if the rest is zeroed, so it is kept.
            *out = cast(self.avx512f._mm512_mask_compress_pd(cast(*values), bits, cast(*values)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<S: Shuffles>(simd: S) {
        let values: [f64; WIDE * WIDE] = std::array::from_fn(|index| (index * index) as f64);
        let sums = simd.sum_each(std::array::from_fn(|index| S::as_simd_f64s(&values[index * WIDE..]).0[0]));
        assert_eq!(sums, std::array::from_fn(|index| values[index * WIDE..][..S::F64_LANES].iter().sum::<f64>()));
        let [a, b] = [[-32767_i16, 3], [32767, -5]].map(|pair| simd.splat_u32s(bytemuck::cast(pair)));
        let products = [simd.multiply_pairs(a, b)];
        assert!(bytemuck::cast_slice(&products).iter().all(|&sum: &i32| sum == -32767 * 32767 - 15));
        for bits in 0..=u8::MAX {
            let mut out = [f64::NAN; WIDE];
            simd.compress(&values.as_chunks().0[1], bits, &mut out);
            let picked: Vec<_> =
                (0..WIDE).filter(|lane| bits >> lane & 1 == 1).map(|lane| values[WIDE + lane]).collect();
            assert_eq!(out[..picked.len()], picked);
        }
    }

    #[test]
    fn every_instruction_set_of_this_processor_sums_multiplies_and_packs_rightly() {
        check(pulp::Scalar::new());
        #[cfg(target_arch = "x86_64")]
        {
            pulp::x86::V3::try_new().into_iter().for_each(check);
            pulp::x86::V4::try_new().into_iter().for_each(check);
        }
    }
}
