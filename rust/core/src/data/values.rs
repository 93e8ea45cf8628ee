//! A column's numbers where the caller keeps them.

use std::ops::Range;

use crate::base::lanes::wide;

#[derive(Clone, Copy)]
pub enum Numbers<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
}

/// Evenly spaced numbers in a slice, forward or backward.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub data: Numbers<'a>,
    pub first: usize,
    pub stride: isize,
    pub len: usize,
}

impl<'a> Values<'a> {
    pub fn contiguous(data: &'a [f64]) -> Self {
        Self { data: Numbers::Double(data), first: 0, stride: 1, len: data.len() }
    }

    /// These rows, if they can be read without a copy.
    #[inline]
    pub fn slice(&self, rows: Range<usize>) -> Option<&'a [f64]> {
        match self.data {
            Numbers::Double(data) if self.stride == 1 => Some(&data[self.first..][rows]),
            _ => None,
        }
    }

    #[inline(never)]
    pub fn copy_to(self, first_row: usize, out: &mut [f64]) {
        let done = match self.data {
            Numbers::Double(data) => self.copy_fours(data, first_row, out),
            Numbers::Single(data) => self.copy_fours(data, first_row, out),
        };
        out[done..].iter_mut().zip(first_row + done..).for_each(|(x, row)| *x = self.get(row));
    }

    /// Copies as many rows as it can in groups of four, and returns their number.
    #[inline(always)]
    fn copy_fours<T: Copy + Into<f64>>(
        self,
        data: &[T],
        first_row: usize,
        out: &mut [f64],
    ) -> usize {
        let Ok(stride @ 1..) = usize::try_from(self.stride) else { return 0 };
        let (data, mut done) = (&data[self.first + first_row * stride..], 0);
        if stride == 1 {
            out.iter_mut().zip(data).for_each(|(out, &x)| *out = x.into());
            return out.len();
        }
        for (out, group) in out.as_chunks_mut::<4>().0.iter_mut().zip(data.chunks_exact(4 * stride))
        {
            (*out, done) = ([0, 1, 2, 3].map(|k| group[k * stride].into()), done + 4);
        }
        done
    }

    #[inline]
    pub fn any_missing(&self, mut rows: Range<usize>) -> bool {
        #[inline(always)]
        fn any<T: Copy + Into<f64>>(values: &[T]) -> bool {
            values.iter().fold(false, |any, &x| any | x.into().is_nan())
        }
        wide(
            #[inline(always)]
            || match (self.data, self.stride) {
                (Numbers::Double(data), 1) => any(&data[self.first..][rows]),
                (Numbers::Single(data), 1) => any(&data[self.first..][rows]),
                _ => rows.any(|row| self.get(row).is_nan()),
            },
        )
    }

    /// Copies these rows.
    #[inline]
    pub fn gather(&self, rows: impl Iterator<Item = usize>, out: &mut [f64]) {
        let pairs = out.iter_mut().zip(rows.map(|row| self.place(row)));
        match self.data {
            Numbers::Double(data) => pairs.for_each(|(out, place)| *out = data[place]),
            Numbers::Single(data) => pairs.for_each(|(out, place)| *out = data[place].into()),
        }
    }

    #[inline(always)]
    fn place(&self, row: usize) -> usize {
        self.first.wrapping_add_signed(row as isize * self.stride)
    }

    /// Where column `j` should prefetch for the `rows` rows that start at `row`: in a row-major
    /// table each column takes one stretch of their memory.
    pub fn ahead(&self, row: usize, rows: usize, j: usize) -> *const f64 {
        let share = rows * (j % self.stride.max(1) as usize);
        let place = (self.first + share).wrapping_add_signed(row as isize * self.stride);
        match self.data {
            Numbers::Double(data) => data.as_ptr().wrapping_add(place),
            Numbers::Single(data) => data.as_ptr().wrapping_add(place).cast(),
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> f64 {
        match self.data {
            Numbers::Double(data) => data[self.place(row)],
            Numbers::Single(data) => data[self.place(row)].into(),
        }
    }
}
