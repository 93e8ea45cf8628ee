//! Matrices of up to a few hundred rows and columns, for a loop that uses thousands of them.
//!
//! At these sizes a general library spends most of its time choosing a kernel, packing and
//! allocating. Here columns are padded with zeros to whole tiles, so the kernels need none of that.
//! `linalg` serves everything else.

mod inverse_factor;
mod products;
#[cfg(test)]
mod tests;

use std::ops::{Index, IndexMut};

pub use inverse_factor::InverseFactor;

use super::Error;

/// Columns are padded to a multiple of this many rows.
const TILE_ROWS: usize = 8;

/// Numbers that start on a vector's boundary, without the slow path of an aligned allocation.
#[derive(Default)]
struct Aligned {
    padded: Vec<f64>,
    start: usize,
}

impl Aligned {
    /// Empty, with room for so many. If memory runs out this unwinds, with the `Error` as its payload.
    fn with_capacity(capacity: usize) -> Self {
        let mut padded = Vec::<f64>::new();
        if padded.try_reserve_exact(capacity + 7).is_err() {
            std::panic::resume_unwind(Box::new(Error::OutOfMemory(8 * capacity)))
        }
        let start = padded.as_ptr().align_offset(64).min(7);
        padded.resize(start, 0.0);
        Self { padded, start }
    }

    /// Adds zeros up to this length, or cuts it there.
    fn resize(&mut self, len: usize) {
        self.padded.resize(self.start + len, 0.0);
    }

    #[inline(always)]
    fn values(&self) -> &[f64] {
        &self.padded[self.start..]
    }

    #[inline(always)]
    fn values_mut(&mut self) -> &mut [f64] {
        &mut self.padded[self.start..]
    }
}

impl Clone for Aligned {
    fn clone(&self) -> Self {
        let mut copy = Self::with_capacity(self.values().len());
        copy.padded.extend_from_slice(self.values());
        copy
    }
}

/// A matrix stored by columns.
#[derive(Clone, Default)]
pub struct Dense {
    rows: usize,
    columns: usize,
    stride: usize,
    data: Aligned,
}

impl Dense {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::with_room(rows, columns);
        matrix.resize(columns);
        matrix
    }

    /// Without columns as yet, but with memory for so many.
    pub fn with_room(rows: usize, columns: usize) -> Self {
        let stride = rows.next_multiple_of(TILE_ROWS).max(TILE_ROWS);
        Self { rows, columns: 0, stride, data: Aligned::with_capacity(stride * columns) }
    }

    /// Each of the `columns` has `rows` values.
    pub fn from_columns<'a>(
        rows: usize,
        columns: impl ExactSizeIterator<Item = &'a [f64]>,
    ) -> Self {
        let mut matrix = Self::zeros(rows, columns.len());
        columns.enumerate().for_each(|(k, column)| matrix.column_mut(k).copy_from_slice(column));
        matrix
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Drops the last columns, or adds ones of zeros.
    pub fn resize(&mut self, columns: usize) {
        self.columns = columns;
        self.data.resize(self.stride * self.columns);
    }

    #[inline(always)]
    pub fn column(&self, k: usize) -> &[f64] {
        &self.data.values()[k * self.stride..][..self.rows]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, k: usize) -> &mut [f64] {
        &mut self.data.values_mut()[k * self.stride..][..self.rows]
    }

    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let rows = self.rows;
        self.data.values_mut().chunks_exact_mut(self.stride.max(1)).map(move |own| &mut own[..rows])
    }

    /// The columns of a matrix of `N` rows, where `N` needs no padding.
    #[inline(always)]
    pub fn as_arrays_mut<const N: usize>(&mut self) -> &mut [[f64; N]] {
        assert!(self.rows == N && self.stride == N);
        self.data.values_mut().as_chunks_mut().0
    }

    /// Appends columns to such a matrix.
    #[inline(always)]
    pub fn extend<const N: usize>(&mut self, columns: impl Iterator<Item = [f64; N]>) {
        assert!(self.rows == N && self.stride == N);
        for column in columns {
            self.data.padded.extend_from_slice(&column);
        }
        self.columns = self.data.values().len() / N;
    }

    /// With each row multiplied by its factor.
    pub fn scaled(&self, factors: &[f64]) -> Self {
        let mut scaled = Self::zeros(self.rows, self.columns);
        super::lanes::wide(
            #[inline(always)]
            || {
                for (k, column) in scaled.columns_mut().enumerate() {
                    let terms = self.column(k).iter().zip(factors);
                    column.iter_mut().zip(terms).for_each(|(out, (a, b))| *out = a * b);
                }
            },
        );
        scaled
    }
}

impl Index<(usize, usize)> for Dense {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.column(column)[row]
    }
}

impl IndexMut<(usize, usize)> for Dense {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(column)[row]
    }
}
