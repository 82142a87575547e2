//! Eight single-precision problems side by side, one in each SIMD lane.

use std::ops::{Add, AddAssign, Mul, Sub};

use super::packed::{LANES, triangle};

/// Its operations become single instructions inside a vectorised kernel, and give the same bits on every host.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub struct Lanes(pub [f32; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn all(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f32) -> Self {
        let mut lanes = [0.0; LANES];
        for (lane, out) in lanes.iter_mut().enumerate() {
            *out = value(lane);
        }
        Self(lanes)
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(#[inline(always)] |lane| self.0[lane].$method(other.0[lane]))
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// Takes a packed `[[A, b], [bᵀ, c]]`, where A has this size and no pivot under `least`. A becomes its Cholesky
/// factor L, with the diagonal inverted, and b becomes `L⁻¹b`. Returns `c - bᵀA⁻¹b`, and `1 / √det A`.
#[inline(always)]
pub fn factorise(system: &mut [Lanes], size: usize, least: f32) -> (Lanes, Lanes) {
    let mut volume = Lanes::all(1.0);
    // Column by column, so that the entries below a pivot do not wait for each other.
    for column in 0..size {
        let (upper, mut lower) = system.split_at_mut(triangle(column + 1));
        let (pivot, own) = upper[triangle(column)..].split_last_mut().expect("a row ends in its pivot");
        let left = less_products(*pivot, own, own);
        *pivot = Lanes::from_fn(|lane| (if left.0[lane] > least { left.0[lane] } else { least }).sqrt().recip());
        volume = volume * *pivot;
        for index in column + 1..=size {
            let row;
            (row, lower) = lower.split_at_mut(index + 1);
            row[column] = less_products(row[column], row, own) * *pivot;
        }
    }
    let last = &system[triangle(size)..];
    (less_products(last[size], &last[..size], last), volume)
}

/// After [`factorise`], turns standard normal draws into one from the normal with mean `A⁻¹b` and covariance `A⁻¹`.
#[inline(always)]
pub fn draw(system: &[Lanes], normals: &mut [Lanes]) {
    let size = normals.len();
    for (normal, &pull) in normals.iter_mut().zip(&system[triangle(size)..]) {
        *normal += pull;
    }
    for index in (0..size).rev() {
        let row = &system[triangle(index)..][..=index];
        let value = normals[index] * row[index];
        for (earlier, &entry) in normals[..index].iter_mut().zip(row) {
            *earlier = *earlier - entry * value;
        }
        normals[index] = value;
    }
}

#[inline(always)]
fn less_products(mut total: Lanes, first: &[Lanes], second: &[Lanes]) -> Lanes {
    for (&a, &b) in first.iter().zip(second) {
        total = total - a * b;
    }
    total
}

#[cfg(test)]
mod tests {
    use ndarray::s;
    use ndarray_linalg::{Determinant, Inverse};
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::packed::places;
    use crate::testing::{gaussian, seeded};

    proptest! {
        #![proptest_config(seeded(20))]

        #[test]
        fn draws_have_the_mean_and_covariance_that_lapack_gives(seed in 0..1000_u64, size in 1..LANES) {
            let root = gaussian(size + 1, 4 * size + 4, seed);
            let matrix = root.dot(&root.t());
            let mut system: Vec<_> = places(size + 1).map(|place| Lanes::all(matrix[place] as f32)).collect();
            let (corner, volume) = factorise(&mut system, size, 0.0);
            // The last lane draws the mean, and each of the first ones a column of the covariance's root.
            let mut drawn: Vec<_> = (0..size).map(|axis| Lanes::from_fn(|lane| f32::from(lane == axis))).collect();
            draw(&system, &mut drawn);

            let (a, b) = (matrix.slice(s![..size, ..size]).to_owned(), matrix.slice(s![size, ..size]));
            let inverse = a.inv().unwrap();
            let mean = inverse.dot(&b);
            prop_assert!((f64::from(corner.0[0]) - matrix[[size, size]] + b.dot(&mean)).abs() < 1e-3);
            prop_assert!((2.0 * f64::from(volume.0[0]).ln() + a.sln_det().unwrap().1).abs() < 1e-3);
            let apart = |axis: usize| drawn[axis] - Lanes::all(drawn[axis].0[LANES - 1]);
            for (row, column) in places(size) {
                prop_assert!((f64::from(drawn[row].0[LANES - 1]) - mean[row]).abs() < 1e-4);
                prop_assert!((f64::from((apart(row) * apart(column)).sum()) - inverse[[row, column]]).abs() < 1e-4);
            }
        }
    }
}
