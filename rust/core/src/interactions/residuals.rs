//! Residuals from which all that is additive has been taken.
//!
//! A smoother leaves some bias, and where columns are correlated, the bias of one curve looks like
//! an interaction of others. So the residuals are backfitted on fine cells before any test.

use std::borrow::Cow;

use super::cells::Cells;
use crate::base::{Control, Result, buffer, parallel};

const MAX_SWEEPS: usize = 30;
/// Sweeps end when one removes less than this share of the squares, or than one observation's.
const MIN_SWEEP_GAIN: f64 = 1e-4;

pub struct Residuals<'a> {
    pub values: Vec<f64>,
    pub weights: Option<Cow<'a, [f64]>>,
    /// How many observations each row stands for, if not one.
    pub counts: Option<&'a [f64]>,
}

impl Residuals<'_> {
    /// By fine cell, the weighted sums of what `visit` makes of each row's residual.
    fn by_cell<const K: usize>(
        &mut self,
        cells: &Cells,
        control: &Control,
        visit: impl Fn(usize, &mut f64) -> [f64; K] + Sync + Send,
    ) -> Result<[[f64; K]; 256]> {
        let weights = self.weights.as_deref();
        let parts = parallel::blocks(&mut self.values, |range, values| {
            control.check()?;
            let mut sums = [[0.0; K]; 256];
            for ((row, value), &code) in range.clone().zip(values).zip(&cells.codes[range]) {
                let (terms, weight) = (visit(row, value), weights.map_or(1.0, |w| w[row]));
                let sums = sums[usize::from(code)].iter_mut().zip(terms);
                sums.for_each(|(sum, term)| *sum += weight * term);
            }
            Ok(sums)
        });
        let mut total = [[0.0; K]; 256];
        for part in parts {
            let pairs = total.as_flattened_mut().iter_mut().zip(part?.into_iter().flatten());
            pairs.for_each(|(sum, term)| *sum += term);
        }
        Ok(total)
    }

    pub fn remove_main_effects(&mut self, cells: &[Cells], control: &Control) -> Result<()> {
        let live = |weights: &[f64]| weights.iter().filter(|&&w| w > 0.0).count() as f64;
        let observations = match (self.counts, &self.weights) {
            (Some(counts), _) => counts.iter().sum(),
            (None, weights) => weights.as_deref().map_or(self.values.len() as f64, live),
        };
        // Each pass subtracts the means of the column before, and sums for its own.
        let (mut means, mut before) = ([0.0; 256], &cells[0].codes);
        for _ in 0..MAX_SWEEPS {
            let (mut gain, mut rss) = (0.0, 0.0);
            for own in cells {
                let sums = self.by_cell(own, control, |row, value| {
                    *value -= means[usize::from(before[row])];
                    [1.0, *value, *value * *value, 0.0]
                })?;
                means = sums.map(|[weight, sum, ..]| if weight > 0.0 { sum / weight } else { 0.0 });
                gain += sums.iter().zip(means).map(|(sums, mean)| sums[1] * mean).sum::<f64>();
                (before, rss) = (&own.codes, sums.iter().map(|sums| sums[2]).sum());
            }
            if gain <= rss * MIN_SWEEP_GAIN.max(1.0 / observations) {
                break;
            }
        }
        parallel::blocks(&mut self.values, |range, values| {
            let pairs = values.iter_mut().zip(&before[range]);
            pairs.for_each(|(value, &code)| *value -= means[usize::from(code)]);
        });
        Ok(())
    }

    /// The working residuals `(y - h(index)) / h'(index)` of the model `E y = h(index)`,
    /// weighted by one over their variance. `cells` are those of the index.
    pub fn linearised(
        &mut self,
        y: &[f64],
        index: &[f64],
        cells: &Cells,
        control: &Control,
    ) -> Result<Self> {
        let fine = self.by_cell(cells, control, |row, _| {
            let (t, y) = (index[row], y[row]);
            [1.0, t, y, t * t, t * y, y * y]
        })?;
        let mut coarse = vec![[0.0; 6]; cells.size()];
        for (sums, &cell) in fine.iter().zip(&cells.coarse) {
            coarse[usize::from(cell)].iter_mut().zip(sums).for_each(|(sum, term)| *sum += term);
        }
        // Each coarse cell's means of the index and of y, and the variance of y about a line.
        let mut nodes: Vec<[f64; 3]> = Vec::new();
        for sums in coarse.iter().filter(|sums| sums[0] > 0.0) {
            let [_, t, y, tt, ty, yy] = sums.map(|sum| sum / sums[0]);
            let explained = (ty - t * y).powi(2) / (tt - t * t).max(1e-12);
            nodes.push([t, y, (yy - y * y - explained).max(0.0)]);
        }
        let slope = |a: usize, b: usize| {
            ((nodes[b][1] - nodes[a][1]) / (nodes[b][0] - nodes[a][0]).max(1e-12)).abs()
        };
        let last = nodes.len() - 1;
        let floor = (0.05 * slope(0, last)).max(1e-12);
        let noise = nodes.iter().map(|node| node[2]).sum::<f64>() / nodes.len() as f64;
        // By fine cell: the means, the signed slope of h there, and the factor of the weights.
        let sign = if nodes[last][1] < nodes[0][1] { -1.0 } else { 1.0 };
        let lines = fine.map(|sums| {
            let (t, y) = (sums[1] / sums[0].max(1e-300), sums[2] / sums[0].max(1e-300));
            let right = nodes.partition_point(|node| node[0] < t).min(last);
            let left = right.saturating_sub(1);
            let share = ((t - nodes[left][0]) / (nodes[right][0] - nodes[left][0]).max(1e-12))
                .clamp(0.0, 1.0);
            let blend = |of: &dyn Fn(usize) -> f64| of(left) + share * (of(right) - of(left));
            let slope = blend(&|k| slope(k.saturating_sub(1), last.min(k + 1))).max(floor);
            let variance = blend(&|k| nodes[k][2]).max(1e-3 * noise).max(1e-30);
            [t, y, sign / slope, slope * slope / variance]
        });
        let values = buffer::tabulate(y.len(), control, |row| {
            let [t, mean, inverse_slope, _] = lines[usize::from(cells.codes[row])];
            (y[row] - mean) * inverse_slope - (index[row] - t)
        })?;
        let given = self.weights.as_deref();
        let weights = buffer::tabulate(y.len(), control, |row| {
            given.map_or(1.0, |weights| weights[row]) * lines[usize::from(cells.codes[row])][3]
        })?;
        Ok(Self { values, weights: Some(Cow::Owned(weights)), counts: self.counts })
    }
}
