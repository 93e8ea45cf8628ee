//! The residuals of one pair of columns, summed on their coarse cells.

use statrs::function::gamma::gamma_ur;

use super::cells::{Cells, MAX_COARSE};
use super::residuals::Residuals;
use crate::base::lanes::wide;
use crate::base::linalg::{Independent, Matrix};
use crate::base::parallel::{BLOCK, ranges};
use crate::base::{Control, Result};

/// With enough rows, the slight bias of any fit would be significant. So under the hypothesis of no
/// interaction, a cell's mean may stray by this share of the noise's variance, and by this much
/// variance on the fit's scale.
const NEGLIGIBLE_SHARE: f64 = 3e-4;
const NEGLIGIBLE_VARIANCE: f64 = 2e-6;

struct Cell {
    row: usize,
    column: usize,
    observations: f64,
    weight: f64,
    /// Of the residuals, and the variance of that mean.
    mean: f64,
    variance: f64,
}

pub struct PairTable {
    shape: (usize, usize),
    /// Those that hold rows.
    cells: Vec<Cell>,
}

impl PairTable {
    pub(super) fn new(
        first: &Cells,
        second: &Cells,
        residuals: &Residuals,
        control: &Control,
    ) -> Result<Self> {
        // Of 1, w, w r and (w r)^2, over the observations.
        let mut sums = [[0.0; 4]; MAX_COARSE * MAX_COARSE];
        let starts = first.coarse.map(|cell| cell * MAX_COARSE as u8);
        for block in ranges(residuals.values.len(), BLOCK) {
            control.check()?;
            let codes = first.codes[block.clone()].iter().zip(&second.codes[block.clone()]);
            let rows = codes.zip(&residuals.values[block.clone()]).zip(block);
            let (weights, counts) = (residuals.weights.as_deref(), residuals.counts);
            wide(
                #[inline(always)]
                || {
                    for (((&a, &b), &r), row) in rows {
                        let terms = match (weights, counts) {
                            (None, _) => [1.0, 1.0, r, r * r],
                            (Some(w), None) => {
                                [f64::from(w[row] > 0.0), w[row], w[row] * r, (w[row] * r).powi(2)]
                            }
                            (Some(w), Some(n)) => {
                                [n[row], w[row], w[row] * r, (w[row] * r).powi(2) / n[row].max(1.0)]
                            }
                        };
                        let at = starts[usize::from(a)] | second.coarse[usize::from(b)];
                        let own = &mut sums[usize::from(at)];
                        *own = std::array::from_fn(|k| own[k] + terms[k]);
                    }
                },
            );
        }

        let spread = |cells: &mut dyn Iterator<Item = &[f64; 4]>| {
            let (count, squares) =
                cells.fold((0.0, 0.0), |(n, s), cell| (n + cell[0], s + cell[3]));
            squares / count.max(1.0)
        };
        let overall = spread(&mut sums.iter()).max(1e-300);
        let mut cells = Vec::new();
        for (at, &[observations, weight, sum, squares]) in sums.iter().enumerate() {
            if weight > 0.0 {
                let (row, column) = (at / MAX_COARSE, at % MAX_COARSE);
                let across = spread(&mut sums[row * MAX_COARSE..][..MAX_COARSE].iter());
                let down = spread(&mut sums[column..].iter().step_by(MAX_COARSE));
                // A cell's own squares allow for any uneven spread, but are too small whenever it
                // happens to lack the rare large residuals. Its margins then know better.
                let expected = (across * down / overall).min(across.max(down)).max(1e-6 * overall);
                let variance = (squares.max(observations * expected) / weight / weight).max(1e-24);
                cells.push(Cell {
                    row,
                    column,
                    observations,
                    weight,
                    mean: sum / weight,
                    variance,
                });
            }
        }
        Ok(Self { shape: (first.size(), second.size()), cells })
    }

    /// The weighted least-squares fit of an effect for each row and each column to the cells' means.
    /// Gives what is left of each mean, and the factor of the normal equations.
    fn beyond_additive(
        &self,
        weight: fn(&Cell) -> f64,
        control: &Control,
    ) -> Result<(Vec<f64>, Independent)> {
        let (rows, size) = (self.shape.0, self.shape.0 + self.shape.1);
        let (mut gram, mut right) = (Matrix::zeros(size, size), vec![0.0; size]);
        for cell in &self.cells {
            let places = [cell.row, rows + cell.column];
            for a in places {
                right[a] += weight(cell) * cell.mean;
                places.iter().for_each(|&b| gram[(a, b)] += weight(cell));
            }
        }
        let factor = Independent::new(gram.as_ref(), control)?;
        let effects = factor.solve(&right);
        let left = |cell: &Cell| cell.mean - effects[cell.row] - effects[rows + cell.column];
        Ok((self.cells.iter().map(left).collect(), factor))
    }

    /// The chi-squared statistic, its degrees of freedom and its p-value.
    pub fn test(&self, control: &Control) -> Result<(f64, usize, f64)> {
        let precision = |cell: &Cell| {
            1.0 / (cell.variance * (1.0 + NEGLIGIBLE_SHARE * cell.observations)
                + NEGLIGIBLE_VARIANCE)
        };
        let (left, factor) = self.beyond_additive(precision, control)?;
        let freedom = self.cells.len().saturating_sub(factor.columns.len());
        let statistic: f64 = self.cells.iter().zip(left).map(|(c, e)| e * e * precision(c)).sum();
        Ok(if freedom > 0 && statistic > 1e-300 {
            (statistic, freedom, gamma_ur(0.5 * freedom as f64, 0.5 * statistic.min(1e300)))
        } else {
            (0.0, freedom, 1.0)
        })
    }

    /// The mean square of the interaction less its expectation under none, and the interaction.
    pub fn gain(&self, control: &Control) -> Result<(f64, Vec<f64>)> {
        let (left, factor) = self.beyond_additive(|cell| cell.weight, control)?;
        let (mut gain, mut total) = (0.0, 0.0);
        for (cell, effect) in self.cells.iter().zip(&left) {
            let own =
                factor.whiten(|j| f64::from(j == cell.row || j == self.shape.0 + cell.column));
            let leverage = cell.weight * own.iter().map(|z| z * z).sum::<f64>();
            gain += cell.weight * (effect * effect - (1.0 - leverage) * cell.variance);
            total += cell.weight;
        }
        let free = self.cells.len() > factor.columns.len();
        Ok((if free { (gain / total).max(0.0) } else { 0.0 }, self.laid_out(left)))
    }

    pub fn observations(&self) -> Vec<f64> {
        self.laid_out(self.cells.iter().map(|cell| cell.observations).collect())
    }

    fn laid_out(&self, values: Vec<f64>) -> Vec<f64> {
        let mut out = vec![0.0; self.shape.0 * self.shape.1];
        for (cell, value) in self.cells.iter().zip(values) {
            out[cell.row * self.shape.1 + cell.column] = value;
        }
        out
    }
}
