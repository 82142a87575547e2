//! A matrix laid out for the kernels: aligned rows, padded with zeros, that can be added and removed.

use std::ops::{Index, IndexMut};

use ndarray::{Array2, ArrayView2};

use super::simd::padded;

/// Values in a cache line.
const LINE: usize = 8;

#[derive(Debug, Default)]
pub struct Rows {
    storage: Vec<f64>,
    start: usize,
    stride: usize,
    len: usize,
}

impl Rows {
    pub fn zeros(len: usize, width: usize) -> Self {
        let mut rows = Self::default();
        rows.reset(len, width);
        rows
    }

    pub fn from_array(array: ArrayView2<f64>) -> Self {
        let mut rows = Self::zeros(array.nrows(), array.ncols());
        for (index, row) in array.outer_iter().enumerate() {
            rows[index].iter_mut().zip(row).for_each(|(to, from)| *to = *from);
        }
        rows
    }

    pub fn to_array(&self, width: usize) -> Array2<f64> {
        Array2::from_shape_fn((self.len, width), |(row, column)| self[row][column])
    }

    pub fn select(&self, indices: &[usize]) -> Self {
        let mut rows = Self::zeros(indices.len(), self.stride);
        indices.iter().enumerate().for_each(|(place, &index)| rows[place].copy_from_slice(&self[index]));
        rows
    }

    /// Becomes a matrix of zeros, in the same storage if it fits.
    pub fn reset(&mut self, len: usize, width: usize) {
        (self.len, self.stride) = (0, padded(width));
        self.reserve(len * self.stride);
        self.len = len;
        self.values_mut().fill(0.0);
    }

    /// Changes the number of rows. The caller must fill them all.
    #[inline]
    pub fn resize(&mut self, len: usize) {
        self.reserve(len * self.stride);
        self.len = len;
    }

    fn reserve(&mut self, values: usize) {
        if self.start + values > self.storage.len() {
            let mut storage = vec![0.0; values.max(2 * self.len * self.stride) + LINE];
            let start = storage.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
            storage[start..][..self.len * self.stride].copy_from_slice(self.values());
            (self.storage, self.start) = (storage, start);
        }
    }

    /// Adds a row, which the caller must fill whole.
    #[inline]
    pub fn push(&mut self) -> &mut [f64] {
        self.reserve((self.len + 1) * self.stride);
        self.len += 1;
        self.index_mut(self.len - 1)
    }

    /// Puts the last row in the place of this one.
    #[inline]
    pub fn swap_remove(&mut self, index: usize) {
        let (last, stride) = ((self.len - 1) * self.stride, self.stride);
        self.values_mut().copy_within(last.., index * stride);
        self.len -= 1;
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.storage[self.start..][..self.len * self.stride]
    }

    #[inline]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..][..self.len * self.stride]
    }
}

impl Clone for Rows {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len, self.stride);
        copy.values_mut().copy_from_slice(self.values());
        copy
    }
}

impl PartialEq for Rows {
    fn eq(&self, other: &Self) -> bool {
        self.stride == other.stride && self.values() == other.values()
    }
}

impl Index<usize> for Rows {
    type Output = [f64];

    #[inline]
    fn index(&self, index: usize) -> &[f64] {
        debug_assert!(index < self.len);
        &self.storage[self.start + index * self.stride..][..self.stride]
    }
}

impl IndexMut<usize> for Rows {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut [f64] {
        debug_assert!(index < self.len);
        &mut self.storage[self.start + index * self.stride..][..self.stride]
    }
}
