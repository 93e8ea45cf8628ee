//! An orthonormal basis of a linear model's columns, by Gram and Schmidt.

use std::borrow::Cow;
use std::ops::Range;

use crate::base::{Control, Result, buffer, parallel};
use crate::warp::Data;
use crate::warp::grid::dot;

/// A column with less than this share of its length outside the earlier ones adds nothing.
const MIN_NEW_SHARE: f64 = 1e-11;

/// Rows that are worked on at once, so that they stay in the cache.
pub(super) const TILE: usize = 512;

/// Orthonormal columns, which can be read a few rows at a time.
pub trait Columns: Sync {
    fn count(&self) -> usize;

    fn tile(&self, rows: Range<usize>) -> Vec<Cow<'_, [f64]>>;
}

/// `count` sums, to which `add` adds the terms of each tile of the rows.
pub(super) fn sum_tiles(
    rows: usize,
    count: usize,
    control: &Control,
    add: impl Fn(Range<usize>, &mut [f64]) + Sync,
) -> Result<Vec<f64>> {
    let parts = parallel::try_map(parallel::ranges(rows, parallel::BLOCK), |block| {
        control.check()?;
        let mut sums = vec![0.0; count];
        block
            .clone()
            .step_by(TILE)
            .for_each(|start| add(start..block.end.min(start + TILE), &mut sums));
        Ok(sums)
    })?;
    Ok((0..count).map(|k| parts.iter().map(|sums| sums[k]).sum()).collect())
}

#[derive(Default)]
pub struct Basis {
    pub columns: Vec<Vec<f64>>,
}

impl Columns for Basis {
    fn count(&self) -> usize {
        self.columns.len()
    }

    fn tile(&self, rows: Range<usize>) -> Vec<Cow<'_, [f64]>> {
        self.columns.iter().map(|column| Cow::Borrowed(&column[rows.clone()])).collect()
    }
}

impl Basis {
    /// Of a matrix with `width` columns, stored row after row.
    pub fn of_design(design: &[f64], width: usize, control: &Control) -> Result<Self> {
        let mut basis = Self::default();
        for j in 0..width {
            let size = design[j..].iter().step_by(width).fold(1e-300, |most, v| v.abs().max(most));
            let value = |row: usize| design[row * width + j] / size;
            basis.add(buffer::tabulate(design.len() / width, control, value)?, control)?;
        }
        Ok(basis)
    }

    /// Of the polynomials in x up to a total `degree`. Each column is x times an earlier one, as in
    /// Arnoldi's method, so high powers lose no digits. `widths` give the scale of x.
    pub fn polynomial(
        data: Data,
        widths: &[f64],
        degree: usize,
        control: &Control,
    ) -> Result<Self> {
        let constant = (data.rows() as f64).sqrt().recip();
        let mut basis =
            Self { columns: vec![buffer::tabulate(data.rows(), control, |_| constant)?] };
        // The columns of the latest degree, each with the last axis that it was multiplied by.
        let mut latest = vec![(0, 0)];
        for _ in 0..degree {
            for (parent, last) in std::mem::take(&mut latest) {
                for (axis, width) in widths.iter().enumerate().skip(last) {
                    let (origin, factor, unit) =
                        (data.x[axis], &basis.columns[parent], width.recip());
                    let value =
                        |row: usize| (data.x[row * data.dims + axis] - origin) * unit * factor[row];
                    if basis.add(buffer::tabulate(data.rows(), control, value)?, control)? {
                        latest.push((basis.columns.len() - 1, axis));
                    }
                }
            }
        }
        Ok(basis)
    }

    fn add(&mut self, mut column: Vec<f64>, control: &Control) -> Result<bool> {
        let (before, after) = self.remove_from(&mut column, control)?;
        if after <= MIN_NEW_SHARE * before {
            return Ok(false);
        }
        let factor = after.recip();
        parallel::blocks(&mut column, |_, part| part.iter_mut().for_each(|value| *value *= factor));
        self.columns.push(column);
        Ok(true)
    }

    /// Leaves the least-squares residuals in `values`. Gives their length before and after.
    fn remove_from(&self, values: &mut [f64], control: &Control) -> Result<(f64, f64)> {
        let (mut before, mut after) = (0.0_f64, 0.0);
        // A second pass is needed only where the first cancelled digits.
        for _ in 0..2 {
            control.check()?;
            let products = parallel::blocks(values, |range, block| -> Vec<f64> {
                let columns = self.columns.iter().map(|column| &column[range.clone()]);
                columns.chain([&*block]).map(|column| dot(column, block)).collect()
            });
            let parts: Vec<f64> = (0..=self.columns.len())
                .map(|j| products.iter().map(|sums| sums[j]).sum())
                .collect();
            before = before.max(parts[self.columns.len()].sqrt());
            let squares = parallel::blocks(values, |range, block| {
                for (column, part) in self.columns.iter().zip(&parts) {
                    block.iter_mut().zip(&column[range.clone()]).for_each(|(v, q)| *v -= part * q);
                }
                dot(block, block)
            });
            after = squares.iter().sum::<f64>().sqrt();
            if after > 1e-3 * before {
                break;
            }
        }
        Ok((before, after))
    }
}
