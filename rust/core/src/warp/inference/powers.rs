//! An orthonormal basis of polynomials that is worked out for a few rows at a time.
//!
//! Storing the columns of many rows costs more than computing them again. These are powers of x,
//! whitened by the Cholesky factor of their products, which is accurate only if none of them is
//! nearly a combination of the others; `Basis` serves otherwise.

use std::borrow::Cow;
use std::ops::Range;

use super::basis::{Columns, sum_tiles};
use crate::base::linalg::{Cholesky, Matrix};
use crate::base::{Control, Result};
use crate::warp::Data;
use crate::warp::grid::dot;

const MAX_TERMS: usize = 16;
/// Each power must have this share of its square outside the earlier ones.
const MIN_NEW_SHARE: f64 = 1e-4;

pub struct Powers<'a> {
    data: Data<'a>,
    /// Along each axis, x is centred on the first and multiplied by the second.
    scaling: Vec<[f64; 2]>,
    /// Each column after the constant is an earlier one times an axis.
    steps: Vec<(usize, usize)>,
    whitening: Matrix,
}

impl<'a> Powers<'a> {
    /// Up to a total `degree`. `widths` give the scale of x.
    pub fn new(
        data: Data<'a>,
        widths: &[f64],
        degree: usize,
        control: &Control,
    ) -> Result<Option<Self>> {
        let (mut steps, mut latest) = (Vec::new(), vec![(0, 0)]);
        for _ in 0..degree {
            for (parent, last) in std::mem::take(&mut latest) {
                for axis in last..data.dims {
                    steps.push((parent, axis));
                    latest.push((steps.len(), axis));
                }
            }
        }
        let (terms, sampled) = (steps.len() + 1, data.rows().min(1000) as f64);
        if terms > MAX_TERMS {
            return Ok(None);
        }
        let centre =
            |axis: usize| data.sample(1000).map(|row| data.point(row)[axis] / sampled).sum();
        let scaling =
            widths.iter().enumerate().map(|(axis, width)| [centre(axis), width.recip()]).collect();
        let powers = Self { data, scaling, steps, whitening: Matrix::zeros(0, 0) };
        let products = sum_tiles(data.rows(), terms * terms, control, |rows, sums| {
            let columns = powers.raw(rows);
            for (j, column) in columns.iter().enumerate() {
                (0..=j).for_each(|k| sums[j * terms + k] += dot(column, &columns[k]));
            }
        })?;
        let gram = Matrix::from_fn(terms, terms, |j, k| products[j * terms + k]);
        let accurate = |root: &Cholesky| {
            (0..terms).all(|j| root.factor()[(j, j)].powi(2) > MIN_NEW_SHARE * gram[(j, j)])
        };
        let root = Cholesky::new(gram.as_ref()).filter(accurate);
        Ok(root.map(|root| Self { whitening: root.inverse_factor(), ..powers }))
    }

    fn raw(&self, rows: Range<usize>) -> Vec<Vec<f64>> {
        let (dims, mut columns) = (self.data.dims, vec![vec![1.0; rows.len()]]);
        let x = &self.data.x[rows.start * dims..rows.end * dims];
        for &(parent, axis) in &self.steps {
            let [centre, unit] = self.scaling[axis];
            let times = |(x, factor): (&f64, &f64)| (x - centre) * unit * factor;
            columns.push(match dims {
                1 => x.iter().zip(&columns[parent]).map(times).collect(),
                _ => x[axis..].iter().step_by(dims).zip(&columns[parent]).map(times).collect(),
            });
        }
        columns
    }
}

impl Columns for Powers<'_> {
    fn count(&self) -> usize {
        self.steps.len() + 1
    }

    fn tile(&self, rows: Range<usize>) -> Vec<Cow<'_, [f64]>> {
        let mut columns = self.raw(rows);
        for j in (0..columns.len()).rev() {
            let (earlier, rest) = columns.split_at_mut(j);
            let own = self.whitening[(j, j)];
            rest[0].iter_mut().for_each(|value| *value *= own);
            for (k, other) in earlier.iter().enumerate() {
                let factor = self.whitening[(j, k)];
                rest[0].iter_mut().zip(other).for_each(|(value, other)| *value += factor * other);
            }
        }
        columns.into_iter().map(Cow::Owned).collect()
    }
}
