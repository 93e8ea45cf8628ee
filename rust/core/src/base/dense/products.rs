//! Products of `Dense` matrices and vectors.
//!
//! Each kernel keeps eight sums of four lanes in registers, which is enough to hide the latency of
//! their additions. A last, partial group of columns repeats its last column and drops the result.

use super::Dense;
use crate::base::lanes::{Lanes, Quad, on_quads};

type Tile = [[f64; 4]; 2];

/// As `array::from_fn`, which is not inlined into these kernels.
macro_rules! four {
    ($c:ident => $value:expr) => {
        [
            {
                let $c = 0;
                $value
            },
            {
                let $c = 1;
                $value
            },
            {
                let $c = 2;
                $value
            },
            {
                let $c = 3;
                $value
            },
        ]
    };
}

impl Dense {
    /// A column with its padding; or the last one, past the end.
    #[inline(always)]
    fn tiles(&self, k: usize) -> &[Tile] {
        let column = &self.data.values()[k.min(self.columns - 1) * self.stride..][..self.stride];
        column.as_chunks().0.as_chunks().0
    }

    /// The sum of the columns from the `first` on, times these coefficients.
    pub fn combine(&self, first: usize, coefficients: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.stride];
        on_quads!(combine(self, first, coefficients, sum.as_chunks_mut().0));
        sum.truncate(self.rows);
        sum
    }

    /// The dot product of `vector` with each column.
    pub fn dots(&self, vector: &[f64]) -> Vec<f64> {
        let mut dots = Vec::with_capacity(self.columns + 3);
        on_quads!(column_dots(self, &vector[..self.rows], &mut dots));
        dots.truncate(self.columns);
        dots
    }

    /// `self * right`.
    pub fn times(&self, right: &Self) -> Self {
        let mut out = Self::zeros(self.rows, right.columns);
        self.add_times(right, &mut out, 0);
        out
    }

    /// Adds `self * right` to the columns of `out` from the `first` on.
    pub fn add_times(&self, right: &Self, out: &mut Self, first: usize) {
        assert!(self.columns >= right.rows && self.rows == out.rows);
        on_quads!(add_times(self, right, out, first));
    }

    /// `self' * right`.
    pub fn cross(&self, right: &Self) -> Self {
        assert_eq!(self.rows, right.rows);
        let mut out = Self::zeros(self.columns, right.columns);
        on_quads!(cross(self, right, false, &mut out));
        out
    }

    /// The same at half the cost, where the product is known to be symmetric.
    pub fn symmetric_cross(&self, right: &Self) -> Self {
        assert_eq!((self.rows, self.columns), (right.rows, right.columns));
        let mut out = Self::zeros(self.columns, right.columns);
        on_quads!(cross(self, right, true, &mut out));
        let (stride, values) = (out.stride, out.data.values_mut());
        for column in 1..self.columns {
            (0..column)
                .for_each(|row| values[column * stride + row] = values[row * stride + column]);
        }
        out
    }
}

#[inline(always)]
fn combine<L: Lanes>(matrix: &Dense, first: usize, coefficients: &[f64], sum: &mut [[f64; 4]]) {
    for (first, group) in (first..).step_by(4).zip(coefficients.chunks(4)) {
        let group = four!(c => group.get(c).copied().unwrap_or(0.0));
        if group == [0.0; 4] {
            continue;
        }
        let columns = four!(c => &matrix.tiles(first + c).as_flattened()[..sum.len()]);
        for (at, sum) in sum.iter_mut().enumerate() {
            let mut total = Quad::<L>::read(sum);
            for c in 0..4 {
                total = Quad::read(&columns[c][at]).times_plus(Quad::splat(group[c]), total);
            }
            *sum = total.values();
        }
    }
}

#[inline(always)]
fn column_dots<L: Lanes>(matrix: &Dense, vector: &[f64], out: &mut Vec<f64>) {
    let (whole, rest) = vector.as_chunks::<8>();
    let (whole, mut last): (&[Tile], Tile) = (bytemuck::cast_slice(whole), Tile::default());
    last.as_flattened_mut()[..rest.len()].copy_from_slice(rest);
    for first in (0..matrix.columns).step_by(4) {
        let columns = four!(c => matrix.tiles(first + c).split_at(whole.len()));
        let mut sums = [[Quad::<L>::splat(0.0); 4]; 2];
        for (at, tile) in whole.iter().enumerate() {
            for (half, sums) in sums.iter_mut().enumerate() {
                let values = Quad::read(&tile[half]);
                for c in 0..4 {
                    sums[c] = Quad::read(&columns[c].0[at][half]).times_plus(values, sums[c]);
                }
            }
        }
        for c in 0..if rest.is_empty() { 0 } else { 4 } {
            for half in 0..2 {
                let own = Quad::read(&columns[c].1[0][half]);
                sums[half][c] = own.times_plus(Quad::read(&last[half]), sums[half][c]);
            }
        }
        let [a, b] = sums;
        out.extend(Quad::totals([a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]]).values());
    }
}

#[inline(always)]
fn add_times<L: Lanes>(left: &Dense, right: &Dense, out: &mut Dense, offset: usize) {
    let (inner, tiles) = (right.rows, left.stride / 8);
    let values: &[Tile] = left.data.values().as_chunks().0.as_chunks().0;
    let out: &mut [Tile] = out.data.values_mut().as_chunks_mut().0.as_chunks_mut().0;
    for tile in 0..tiles {
        for first in (0..right.columns).step_by(4) {
            let factors = four!(c => &right.column((first + c).min(right.columns - 1))[..inner]);
            let mut sums = [[Quad::<L>::splat(0.0); 2]; 4];
            for k in 0..inner {
                let own = &values[k * tiles + tile];
                let own = [Quad::read(&own[0]), Quad::read(&own[1])];
                for c in 0..4 {
                    let factor = Quad::splat(factors[c][k]);
                    sums[c] = [
                        own[0].times_plus(factor, sums[c][0]),
                        own[1].times_plus(factor, sums[c][1]),
                    ];
                }
            }
            for (c, [a, b]) in sums.into_iter().enumerate() {
                if first + c < right.columns {
                    let out = &mut out[(offset + first + c) * tiles + tile];
                    *out = [(Quad::read(&out[0]) + a).values(), (Quad::read(&out[1]) + b).values()];
                }
            }
        }
    }
}

#[inline(always)]
fn cross<L: Lanes>(left: &Dense, right: &Dense, lower: bool, out: &mut Dense) {
    let len = left.rows.div_ceil(4);
    for first in (0..left.columns).step_by(4) {
        let own = four!(c => &left.tiles(first + c).as_flattened()[..len]);
        for column in (0..right.columns.min(if lower { first + 4 } else { usize::MAX })).step_by(2)
        {
            let others = [
                &right.tiles(column).as_flattened()[..len],
                &right.tiles(column + 1).as_flattened()[..len],
            ];
            let mut sums = [[Quad::<L>::splat(0.0); 4]; 2];
            for at in 0..len {
                let pair = [Quad::read(&others[0][at]), Quad::read(&others[1][at])];
                for c in 0..4 {
                    let values = Quad::read(&own[c][at]);
                    sums[0][c] = values.times_plus(pair[0], sums[0][c]);
                    sums[1][c] = values.times_plus(pair[1], sums[1][c]);
                }
            }
            for (c, sums) in sums.into_iter().enumerate() {
                if column + c < right.columns {
                    let (totals, to) = (Quad::totals(sums).values(), out.column_mut(column + c));
                    match to[first..].first_chunk_mut() {
                        Some(to) => *to = totals,
                        None => to[first..].iter_mut().zip(totals).for_each(|(to, sum)| *to = sum),
                    }
                }
            }
        }
    }
}
