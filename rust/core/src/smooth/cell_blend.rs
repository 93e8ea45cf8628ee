//! The supersmoother's counterpart on cells: running lines at a ladder of spans, blended by how
//! well each is expected to predict nearby.
//!
//! The ladder runs from the cell means themselves, through 1, 2, 4, .. cells on either side, to one
//! line through all. A rung's risk at a cell is Mallows' `w (y - fit)^2 + (2 + bass / 5) v h`, where
//! h is the cell's influence on its fit and v is w times the variance of its mean. The risks are
//! summed under up to nine overlapping hats; under each, a rung weighs `exp(-risk / (4 v))`.
//!
//! Where a rung rests on a handful of rows it leans on the next longer one, so that a rare value
//! among common ones makes no spike.
//!
//! More rows make v small beside the bias, so the spans shrink as n grows. No choice is discrete,
//! so the smooth is continuous in the data. Needs one cell.

use std::ops::Range;
use std::sync::Arc;

use super::stencil::{Ends, Frame, Stencil};
use super::{Points, Smoother, Task};
use crate::lanes::wide;
use crate::{Control, Result};

const MOST_STRETCHES: usize = 8;
const CELLS_PER_STRETCH: usize = 8;
/// A line that rests on this many rows is half trusted.
const MOST_DOUBT: f64 = 10.0;
const TEMPERATURE: f64 = 4.0;

struct Rung {
    /// Its influences are those after leaning.
    line: Stencil,
    /// By cell, the share of its own line; the rest is the next longer rung's fit.
    trust: Vec<f64>,
}

pub struct CellBlend {
    points: Arc<Points>,
    frame: Frame,
    /// From the longest span down.
    rungs: Vec<Rung>,
    penalty: f64,
    /// The cells between each hat's peak and the next one's.
    stretches: Vec<Range<usize>>,
    /// Each cell's share in the hat to its right.
    onward: Vec<f64>,
}

impl CellBlend {
    pub fn new(points: Arc<Points>, bass: f64, control: &Control) -> Result<Self> {
        let (frame, len) = (Frame::new(&points)?, points.len());
        let mut halves = vec![0];
        while 2 * halves[halves.len() - 1] + 1 < len {
            halves.push(1 << (halves.len() - 1));
        }
        let squares = points.squares.as_deref().unwrap_or_default();
        let rows = points.total_weight().powi(2) / squares.iter().sum::<f64>();
        let doubt = (rows / 1000.0).min(MOST_DOUBT);
        let mut rungs: Vec<Rung> = Vec::new();
        for half in halves.into_iter().rev() {
            let (mut line, mut trust) =
                (frame.by_count(half, Ends::Stop, true, control)?, vec![1.0; len]);
            if let Some(longer) = rungs.last() {
                for (cell, own) in line.influence.iter_mut().enumerate() {
                    // The line's variance here is about that of one row, times this.
                    let variance = *own * squares[cell] / points.weight(cell).powi(2);
                    trust[cell] = 1.0 / (1.0 + doubt * variance);
                    *own = trust[cell] * *own + (1.0 - trust[cell]) * longer.line.influence[cell];
                }
            }
            rungs.push(Rung { line, trust });
        }
        let count = (len / CELLS_PER_STRETCH).clamp(1, MOST_STRETCHES);
        let positions: Vec<f64> =
            (0..len).map(|cell| (cell as f64 + 0.5) * count as f64 / len as f64).collect();
        let before = |hat: usize| positions.partition_point(|&position| position < hat as f64);
        Ok(Self {
            points,
            frame,
            rungs,
            penalty: 2.0 + bass / 5.0,
            stretches: (0..count).map(|hat| before(hat)..before(hat + 1)).collect(),
            onward: positions.iter().map(|position| position.fract()).collect(),
        })
    }

    #[inline(always)]
    fn under_hats(&self, values: &[f64]) -> [f64; MOST_STRETCHES + 1] {
        let mut sums = [0.0; MOST_STRETCHES + 1];
        for (hat, cells) in self.stretches.iter().enumerate() {
            let (mut left, mut right) = (0.0, 0.0);
            for (value, share) in values[cells.clone()].iter().zip(&self.onward[cells.clone()]) {
                (left, right) = (left + (1.0 - share) * value, right + share * value);
            }
            sums[hat] += left;
            sums[hat + 1] += right;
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
        let sums = self.frame.accumulate(target)?;
        let mut fits = vec![0.0; len * self.rungs.len()];
        let mut shares = Vec::with_capacity(self.rungs.len());
        let (mut longer, mut risks): (&[f64], _) = (&[], vec![1.0; len]);
        let (noise, count) = (self.under_hats(&variances), self.under_hats(&risks));
        for (rung, fit) in self.rungs.iter().zip(fits.chunks_mut(len)) {
            rung.line.apply(&sums, fit);
            shares.push(wide(
                #[inline(always)]
                || {
                    for ((fit, longer), trust) in fit.iter_mut().zip(longer).zip(&rung.trust) {
                        *fit = longer + trust * (*fit - longer);
                    }
                    let misses = weights.iter().zip(target).zip(&*fit);
                    let doubts = variances.iter().zip(&rung.line.influence);
                    let penalty = self.penalty;
                    for (risk, (((w, y), fit), (v, h))) in risks.iter_mut().zip(misses.zip(doubts))
                    {
                        *risk = w * (y - fit).powi(2) + penalty * v * h;
                    }
                    self.under_hats(&risks)
                },
            ));
            longer = fit;
        }
        for hat in (0..=MOST_STRETCHES).filter(|&hat| count[hat] > 0.0) {
            let temperature = (TEMPERATURE * noise[hat] / count[hat]).max(f64::MIN_POSITIVE);
            let least = shares.iter().map(|risk| risk[hat]).fold(f64::INFINITY, f64::min);
            shares
                .iter_mut()
                .for_each(|risk| risk[hat] = ((least - risk[hat]) / temperature).exp());
            let total: f64 = shares.iter().map(|share| share[hat]).sum();
            shares.iter_mut().for_each(|share| share[hat] /= total);
        }
        out.fill(0.0);
        for (shares, fit) in shares.iter().zip(fits.chunks(len)) {
            for (cells, hats) in self.stretches.iter().zip(shares.windows(2)) {
                let (left, rise) = (hats[0], hats[1] - hats[0]);
                let terms = fit[cells.clone()].iter().zip(&self.onward[cells.clone()]);
                for (out, (fit, onward)) in out[cells.clone()].iter_mut().zip(terms) {
                    *out += fit * (left + onward * rise);
                }
            }
        }
        Ok(())
    }
}
