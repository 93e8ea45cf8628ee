//! The noise of each bin's total, from the residuals about a fit.

use super::Data;
use super::bins::{Bins, Mesh};
use crate::base::{Control, Result};

/// A row with less than this share of its fit from other rows has no residual worth the name.
const MIN_OTHERS: f64 = 0.2;

impl Bins<4> {
    /// Each bin's sums of w, w², wy and wy².
    pub(super) fn moments(data: Data, mesh: &Mesh, control: &Control) -> Result<Self> {
        let terms = |row| {
            let (weight, y) = (data.weight(row), data.response(row));
            [weight, weight * data.weight_each(row), weight * y, weight * y * y]
        };
        Self::new(data, mesh, terms, control)
    }

    /// The weighted sum of squares of the bin's responses about `fit`.
    pub(super) fn squared_error(&self, bin: usize, fit: f64) -> f64 {
        let [weight, _, total, square] = self.sums.each_ref().map(|sums| sums[bin]);
        (square - total * total / weight).max(0.0) + weight * (total / weight - fit).powi(2)
    }

    /// The weight of one of the bin's observations.
    pub(super) fn weight_each(&self, bin: usize) -> f64 {
        self.sums[1][bin] / self.sums[0][bin]
    }

    /// The variance of each bin's total of wy. `fit` gives a bin's fitted value and its leverage.
    pub(super) fn variances(&self, fit: impl Fn(usize) -> [f64; 2]) -> Vec<f64> {
        let parts = |bin: usize| {
            let [value, leverage] = fit(bin);
            [self.squared_error(bin, value), (1.0 - leverage * self.weight_each(bin)).max(0.0)]
        };
        let parts: Vec<[f64; 2]> = (0..self.keys.len()).map(parts).collect();
        let freedom: f64 = parts.iter().zip(&self.sums[0]).map(|(part, w)| w * part[1]).sum();
        let pooled = parts.iter().map(|part| part[0]).sum::<f64>() / freedom.max(1e-300);
        let variance = |(bin, &[squares, others]): (usize, &[f64; 2])| {
            if others > MIN_OTHERS {
                self.weight_each(bin) * squares / others
            } else {
                self.sums[1][bin] * pooled
            }
        };
        parts.iter().enumerate().map(variance).collect()
    }

    /// The bins whose first number lies in `range`.
    pub(super) fn within(mut self, range: [i64; 2]) -> Self {
        let start = self.keys.partition_point(|key| key[0] < range[0]);
        let end = self.keys.partition_point(|key| key[0] <= range[1]);
        self.keys = self.keys[start..end].to_vec();
        self.sums = self.sums.map(|sums| sums[start..end].to_vec());
        self
    }
}
