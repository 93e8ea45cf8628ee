//! The supersmoother's counterpart on cells: running lines at several spans, averaged with weights
//! that follow each one's estimated prediction error nearby.
//!
//! The spans run from the cell means themselves, through 1, 2, 4, .. cells on either side, to one
//! line through all. A span's risk at a cell is Mallows' `w (y - fit)^2 + (2 + bass / 5) v h`, where
//! h is the cell's leverage and v is w times the variance of its mean. The risks are summed in up
//! to nine overlapping triangular windows; in each, a span has the weight `exp(-risk / (4 v))`.
//!
//! A line that rests on a handful of rows is shrunk toward that of the next longer span, so that a
//! rare value among common ones makes no spike.
//!
//! More rows make v small beside the bias, so the spans shrink as n grows. No choice is discrete,
//! so the smooth is continuous in the data. Needs one cell.

use std::ops::Range;
use std::sync::Arc;

use super::stencil::{Design, Ends, Stencil};
use super::{Points, Smoother, Task};
use crate::base::lanes::wide;
use crate::base::{Control, Result};

const MAX_INTERVALS: usize = 8;
const CELLS_PER_INTERVAL: usize = 8;
/// A line that rests on this many rows is shrunk halfway toward that of the next longer span.
const MAX_PRIOR_ROWS: f64 = 10.0;
/// A span's weight is `exp(-risk / (TEMPERATURE * v))`.
const TEMPERATURE: f64 = 4.0;

struct SpanFit {
    /// The running line. Its leverages are those after shrinkage.
    line: Stencil,
    /// By cell, the share of its own line; the rest is the next longer span's fit.
    own_share: Vec<f64>,
}

pub struct CellBlend {
    points: Arc<Points>,
    design: Design,
    /// From the longest span down.
    span_fits: Vec<SpanFit>,
    penalty: f64,
    /// The cells between each triangular window's peak and the next one's.
    intervals: Vec<Range<usize>>,
    /// Each cell's weight in the triangular window to its right.
    right_weight: Vec<f64>,
}

impl CellBlend {
    pub fn new(points: Arc<Points>, bass: f64, control: &Control) -> Result<Self> {
        let (design, len) = (Design::new(&points)?, points.len());
        let mut halves = vec![0];
        while 2 * halves[halves.len() - 1] + 1 < len {
            halves.push(1 << (halves.len() - 1));
        }
        let squares = points.squares.as_deref().unwrap_or_default();
        let rows = points.total_weight().powi(2) / squares.iter().sum::<f64>();
        let prior_rows = (rows / 1000.0).min(MAX_PRIOR_ROWS);
        let mut span_fits: Vec<SpanFit> = Vec::new();
        for half in halves.into_iter().rev() {
            let (mut line, mut own_share) =
                (design.by_count(half, Ends::Stop, true, control)?, vec![1.0; len]);
            if let Some(longer) = span_fits.last() {
                for (cell, own) in line.leverage.iter_mut().enumerate() {
                    // The line's variance here is about that of one row, times this.
                    let variance = *own * squares[cell] / points.weight(cell).powi(2);
                    own_share[cell] = 1.0 / (1.0 + prior_rows * variance);
                    *own = own_share[cell] * *own
                        + (1.0 - own_share[cell]) * longer.line.leverage[cell];
                }
            }
            span_fits.push(SpanFit { line, own_share });
        }
        let count = (len / CELLS_PER_INTERVAL).clamp(1, MAX_INTERVALS);
        let positions: Vec<f64> =
            (0..len).map(|cell| (cell as f64 + 0.5) * count as f64 / len as f64).collect();
        let before =
            |window: usize| positions.partition_point(|&position| position < window as f64);
        Ok(Self {
            points,
            design,
            span_fits,
            penalty: 2.0 + bass / 5.0,
            intervals: (0..count).map(|window| before(window)..before(window + 1)).collect(),
            right_weight: positions.iter().map(|position| position.fract()).collect(),
        })
    }

    #[inline(always)]
    fn window_sums(&self, values: &[f64]) -> [f64; MAX_INTERVALS + 1] {
        let mut sums = [0.0; MAX_INTERVALS + 1];
        for (window, cells) in self.intervals.iter().enumerate() {
            let (mut left, mut right) = (0.0, 0.0);
            for (value, share) in
                values[cells.clone()].iter().zip(&self.right_weight[cells.clone()])
            {
                (left, right) = (left + (1.0 - share) * value, right + share * value);
            }
            sums[window] += left;
            sums[window + 1] += right;
        }
        sums
    }
}

impl Smoother for CellBlend {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let (target, len) = (task.target, task.target.len());
        let weights = self.points.weights.as_deref().unwrap_or_default();
        let squares = self.points.squares.as_deref().unwrap_or_default();
        let variance = |cell: usize| task.noise.at(cell) * squares[cell] / weights[cell];
        let variances: Vec<f64> = (0..len).map(variance).collect();
        let sums = self.design.accumulate(target)?;
        let mut fits = vec![0.0; len * self.span_fits.len()];
        let mut shares = Vec::with_capacity(self.span_fits.len());
        let (mut longer, mut risks): (&[f64], _) = (&[], vec![1.0; len]);
        let (noise, count) = (self.window_sums(&variances), self.window_sums(&risks));
        for (span_fit, fit) in self.span_fits.iter().zip(fits.chunks_mut(len)) {
            span_fit.line.apply(&sums, fit);
            shares.push(wide(
                #[inline(always)]
                || {
                    for ((fit, longer), own_share) in
                        fit.iter_mut().zip(longer).zip(&span_fit.own_share)
                    {
                        *fit = longer + own_share * (*fit - longer);
                    }
                    let residuals = weights.iter().zip(target).zip(&*fit);
                    let leverages = variances.iter().zip(&span_fit.line.leverage);
                    let penalty = self.penalty;
                    for (risk, (((w, y), fit), (v, h))) in
                        risks.iter_mut().zip(residuals.zip(leverages))
                    {
                        *risk = w * (y - fit).powi(2) + penalty * v * h;
                    }
                    self.window_sums(&risks)
                },
            ));
            longer = fit;
        }
        for window in (0..=MAX_INTERVALS).filter(|&window| count[window] > 0.0) {
            let temperature = (TEMPERATURE * noise[window] / count[window]).max(f64::MIN_POSITIVE);
            let least = shares.iter().map(|risk| risk[window]).fold(f64::INFINITY, f64::min);
            shares
                .iter_mut()
                .for_each(|risk| risk[window] = ((least - risk[window]) / temperature).exp());
            let total: f64 = shares.iter().map(|share| share[window]).sum();
            shares.iter_mut().for_each(|share| share[window] /= total);
        }
        out.fill(0.0);
        for (shares, fit) in shares.iter().zip(fits.chunks(len)) {
            for (cells, peaks) in self.intervals.iter().zip(shares.windows(2)) {
                let (left, rise) = (peaks[0], peaks[1] - peaks[0]);
                let terms = fit[cells.clone()].iter().zip(&self.right_weight[cells.clone()]);
                for (out, (fit, right_weight)) in out[cells.clone()].iter_mut().zip(terms) {
                    *out += fit * (left + right_weight * rise);
                }
            }
        }
        Ok(())
    }
}
