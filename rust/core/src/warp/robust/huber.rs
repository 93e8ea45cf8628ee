//! Huber's M-smoother, at a scale that varies with x.
//!
//! At each bin it solves Σ K w ψ((y - m) / s) = 0 by reweighting, from the overall median. ψ is
//! Huber's, but falls to zero far out as Hampel's does: otherwise wild values on one side would
//! leave a bias that no number of rows removes. s is an M-estimate of scale in a wider window.

use super::median::weighted_median;
use crate::base::random::{hash, unit};
use crate::base::{Control, Result, buffer};
use crate::warp::Data;
use crate::warp::convolve::{Filter, Sites};
use crate::warp::estimate::{Estimate, Target};
use crate::warp::local::LocalFit;
use crate::warp::rows::group_sums;

/// In scales: where ψ levels off (95% efficiency at the normal), starts to fall, and reaches zero.
const BENDS: [f64; 3] = [1.345, 4.0, 8.0];
/// The scale s solves mean min(r², (k s)²) = b s². Here are k, and the b of a normal.
const SCALE_CLIP: f64 = 1.5;
const SCALE_CONSISTENCY: f64 = 0.7785;
/// The overall scale counts for this many rows in each window's scale.
const POOLED_ROWS: f64 = 3.0;
/// The reweighting looks at about this many rows, and at least so many in a bin that has them.
const SAMPLED_ROWS: f64 = 16_384.0;
const MIN_BIN_ROWS: f64 = 32.0;
/// Local lines, and then the fall of ψ, wait for a fit that wild values cannot lead astray.
const LINES_FROM_ROUND: usize = 3;
const REJECTION_FROM_ROUND: usize = 6;
const MAX_ROUNDS: usize = 40;

/// The fit and the scale at each bin.
pub struct Fit {
    levels: Vec<f64>,
    pub scales: Vec<f64>,
    /// E ψ'.
    mean_slope: f64,
}

/// A sampled row. `y` is in units of the overall spread, from the overall median.
struct Row {
    y: f64,
    weight: f64,
    weight_each: f64,
}

impl Fit {
    pub fn new(data: Data, estimate: &Estimate, bins: &[usize], control: &Control) -> Result<Self> {
        let (mut rows, sampled_bins) = sample(data, estimate, bins)?;
        let mut items: Vec<(f64, f64)> = rows.iter().map(|row| (row.y, row.weight)).collect();
        let centre = weighted_median(&mut items);
        items.retain_mut(|item| {
            item.0 = (item.0 - centre).abs();
            item.0 > 0.0
        });
        let spread = if items.is_empty() { 1e-300 } else { weighted_median(&mut items) };
        rows.iter_mut().for_each(|row| row.y = ((row.y - centre) / spread).clamp(-1e100, 1e100));

        let sites = Sites::bins(estimate.keys, data.dims, control)?;
        let mut fit = reweighted(&rows, &sampled_bins, estimate, &sites, control)?;
        fit.levels.iter_mut().for_each(|level| *level = centre + spread * *level);
        fit.scales.iter_mut().for_each(|scale| *scale = (*scale * spread).max(f64::MIN_POSITIVE));
        if rows.len() < data.rows() {
            // One Newton step on all the rows takes out the error of the sample.
            let linear = estimate.target == Target::LocalLine;
            let smoother =
                LocalFit::level(&sites, estimate.weights, &estimate.taps(1.0), linear, control)?;
            fit.levels = smoother.apply(&fit.totals(data, bins, control)?, control)?;
        }
        Ok(fit)
    }

    #[inline(always)]
    fn pseudo_value(&self, y: f64, bin: usize) -> f64 {
        let (residual, scale) = (y - self.levels[bin], self.scales[bin]);
        let falling = (BENDS[2] * scale - residual.abs()) * (BENDS[0] / (BENDS[2] - BENDS[1]));
        let pull = residual.abs().min(BENDS[0] * scale).min(falling).max(0.0);
        self.levels[bin] + pull.copysign(residual) / self.mean_slope
    }

    pub fn pseudo_values(&self, data: Data, bins: &[usize], control: &Control) -> Result<Vec<f64>> {
        buffer::tabulate(bins.len(), control, |row| {
            self.pseudo_value(data.response(row), bins[row])
        })
    }

    /// Each bin's total of weight times pseudo-value.
    pub fn totals(&self, data: Data, bins: &[usize], control: &Control) -> Result<Vec<f64>> {
        let term = |row| [data.weight(row) * self.pseudo_value(data.response(row), bins[row])];
        let [totals] = group_sums(bins, self.levels.len(), control, term)?;
        Ok(totals)
    }
}

/// Rows drawn with a chance that follows their share of their bin's weight, and their bins.
fn sample(data: Data, estimate: &Estimate, bins: &[usize]) -> Result<(Vec<Row>, Vec<usize>)> {
    let all = data.rows() as f64 <= SAMPLED_ROWS;
    let quota = MIN_BIN_ROWS.max(SAMPLED_ROWS / estimate.keys.len() as f64);
    let rates: Vec<f64> = estimate.weights.iter().map(|weight| quota / weight).collect();
    let chance =
        |row: usize| if all { 1.0 } else { (data.weight(row) * rates[bins[row]]).min(1.0) };
    let mut kept = buffer::reserved(data.rows().min((2.0 * quota) as usize * rates.len()))?;
    kept.extend((0..data.rows()).filter(|&row| unit(hash(1, row as u64)) < chance(row)));
    let rows = kept.iter().map(|&row| Row {
        y: data.response(row),
        weight: data.weight(row) / chance(row),
        weight_each: data.weight_each(row),
    });
    Ok((rows.collect(), kept.iter().map(|&row| bins[row]).collect()))
}

fn reweighted(
    rows: &[Row],
    bins: &[usize],
    estimate: &Estimate,
    sites: &Sites,
    control: &Control,
) -> Result<Fit> {
    let (count, taps, wide) = (estimate.keys.len(), estimate.taps(1.0), estimate.taps(2.0));
    let widely = |values: &[f64]| -> Result<Vec<f64>> {
        Ok(sites.convolve(&[Filter { values, taps: wide.clone() }], control)?.remove(0))
    };
    let [weights, squared_weights] = group_sums(bins, count, control, |i| {
        [1.0, rows[i].weight_each].map(|f| f * rows[i].weight)
    })?;
    let (masses, total) = (widely(&weights)?, weights.iter().sum::<f64>());
    let centre_tap: f64 = wide.iter().map(|taps| taps[taps.len() / 2]).product();
    let prior = POOLED_ROWS * centre_tap * squared_weights.iter().sum::<f64>() / total;

    let (mut levels, mut scales) = (vec![0.0; count], vec![1.5_f64; count]);
    let (mut leverages, mut trust) = (vec![0.0; count], vec![1.0; rows.len()]);
    for round in 0..MAX_ROUNDS {
        // A row is judged by the fit of the others, or it could win its own trust.
        let distances = buffer::tabulate(rows.len(), control, |i| {
            let others: f64 = 1.0 - leverages[bins[i]] * rows[i].weight_each * trust[i];
            (rows[i].y - levels[bins[i]]).abs() / others.max(0.1)
        })?;
        let clipped = |i: usize| f64::min(distances[i], SCALE_CLIP * scales[bins[i]]).powi(2);
        let [squares] = group_sums(bins, count, control, |i| [rows[i].weight * clipped(i)])?;
        let overall =
            (weights.iter().zip(&scales).map(|(w, s)| w * s.ln()).sum::<f64>() / total).exp();
        let mut settled = round > REJECTION_FROM_ROUND;
        for ((scale, squares), mass) in scales.iter_mut().zip(widely(&squares)?).zip(&masses) {
            let variance =
                (squares / SCALE_CONSISTENCY + prior * overall * overall) / (mass + prior);
            let next = variance.sqrt().max(1e-12);
            settled &= (next / *scale - 1.0).abs() < 0.02;
            *scale = next;
        }
        trust = buffer::tabulate(rows.len(), control, |i| {
            let size = distances[i] / scales[bins[i]];
            let fall = ((BENDS[2] - size) / (BENDS[2] - BENDS[1])).clamp(0.0, 1.0);
            (BENDS[0] / size).min(1.0) * if round < REJECTION_FROM_ROUND { 1.0 } else { fall }
        })?;
        let [trusted, totals] = group_sums(bins, count, control, |i| {
            [1.0, rows[i].y].map(|f| f * rows[i].weight * trust[i])
        })?;
        let linear = estimate.target == Target::LocalLine && round >= LINES_FROM_ROUND;
        let smoother = LocalFit::level(sites, &trusted, &taps, linear, control)?;
        for (bin, next) in smoother.apply(&totals, control)?.into_iter().enumerate() {
            if next.is_finite() {
                settled &= (next - levels[bin]).abs() < 0.01 * scales[bin];
                (levels[bin], leverages[bin]) = (next, smoother.leverage(bin));
            }
        }
        if settled {
            break;
        }
    }
    let slope = |(row, &bin): (&Row, &usize)| match (row.y - levels[bin]).abs() / scales[bin] {
        size if size <= BENDS[0] => row.weight,
        size if (BENDS[1]..BENDS[2]).contains(&size) => {
            -row.weight * BENDS[0] / (BENDS[2] - BENDS[1])
        }
        _ => 0.0,
    };
    let mean_slope = (rows.iter().zip(bins).map(slope).sum::<f64>() / total).max(0.4);
    Ok(Fit { levels, scales, mean_slope })
}
