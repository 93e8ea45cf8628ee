//! Least-squares cross-validation for a density's derivative (Härdle, Marron and Wand 1990).
//!
//! With g the estimate of f', the integrated squared error is, up to a constant,
//! ∫g² + 2 mean g'₋ᵢ(xᵢ). That needs a kernel with a continuous second derivative, so an equivalent
//! triweight is scored. The search runs upward from the density's own bandwidth, on its own bins.

use crate::base::{Control, Result};
use crate::smooth::kernel_shape::Kernel;
use crate::warp::Data;
use crate::warp::convolve::{Filter, Sites};
use crate::warp::estimate::Estimate;
use crate::warp::grid::{Grid, Taps};
use crate::warp::score::overlap;
use crate::warp::survey::Survey;

const CENTRAL_DIFFERENCE: [f64; 3] = [-0.5, 0.0, 0.5];
/// The score is so noisy that chance often favours far too narrow a window. Counting the variance
/// this many more times prevents that, and widens the optimum only by a seventh root.
const VARIANCE_PENALTY: f64 = 6.0;
/// Takes back most of that widening.
const SHRINKAGE: f64 = 1.25;
const MAX_SPAN: f64 = 2000.0;

/// The best whole number of bins in a bandwidth, for the derivative along `axis`. The `density`'s
/// weights add up to 1, and come from this many `effective_rows`.
pub fn span(
    density: &Estimate,
    effective_rows: f64,
    axis: usize,
    control: &Control,
) -> Result<f64> {
    let (dims, own) = (density.widths.len(), density.spans[axis]);
    let numbers: Vec<f64> = density.keys.iter().map(|key| key[axis] as f64).collect();
    let column =
        Data { x: &numbers, dims: 1, y: None, weights: Some(density.weights), counts: false };
    let (Ok(survey), true) = (Survey::new(column, 0), effective_rows > 1.5) else { return Ok(own) };
    let d = dims as f64;
    let normal = (4.0 / ((d + 4.0) * effective_rows)).powf(1.0 / (d + 6.0)) * survey.spread;
    let widest = (1.15 * SHRINKAGE * normal * canonical(density.kernel)).min(MAX_SPAN);
    // Narrower windows would take the comb of rounded values for the density's slope.
    let used = Grid::through(density.keys, dims, control)?.axes.remove(axis);
    let mut gaps: Vec<i64> = used.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_unstable();
    let narrowest = own.max(widest.min(3.0 * gaps[gaps.len() / 2] as f64));

    let sites = Sites::bins(density.keys, dims, control)?;
    let pair_mean = |taps: Vec<Taps>| -> Result<f64> {
        let smooth = sites.convolve(&[Filter { values: density.weights, taps }], control)?;
        Ok(smooth[0].iter().zip(density.weights).map(|(a, b)| a * b).sum())
    };
    let stretch = canonical(Kernel::Triweight) / canonical(density.kernel);
    let mut best = (f64::INFINITY, own);
    let mut span = narrowest.round();
    loop {
        let mut taps = vec![Kernel::Triweight.shares(stretch * span); dims];
        taps[axis] = overlap(&taps[axis], &CENTRAL_DIFFERENCE);
        // The slope's taps are odd, so their overlap is minus their autocorrelation.
        let doubled: Vec<Taps> = taps.iter().map(|taps| overlap(taps, taps)).collect();
        let (variance, square) = (-centre(&doubled) / effective_rows, -pair_mean(doubled)?);
        taps[axis] = overlap(&taps[axis], &CENTRAL_DIFFERENCE);
        let own = centre(&taps);
        let distinct = (effective_rows * pair_mean(taps)? - own) / (effective_rows - 1.0);
        let score = square + 2.0 * distinct + VARIANCE_PENALTY * variance;
        if score < best.0 {
            best = (score, span);
        }
        span = (span * 1.09).round().max(span + 1.0);
        if span > widest {
            return Ok((best.1 / SHRINKAGE).max(narrowest).round());
        }
    }
}

fn centre(taps: &[Taps]) -> f64 {
    taps.iter().map(|taps| taps[taps.len() / 2]).product()
}

/// The half-width that smooths a slope as a Gaussian kernel of standard deviation 1 does.
fn canonical(kernel: Kernel) -> f64 {
    // ∫K'² over the squared variance. The uniform kernel has no K', and borrows the nearest.
    let ratio: f64 = match kernel {
        Kernel::Triangle => 72.0,
        Kernel::Quartic => 105.0,
        Kernel::Epanechnikov | Kernel::Uniform => 37.5,
        Kernel::Triweight => 2835.0 / 11.0,
    };
    (4.0 * std::f64::consts::PI.sqrt() * ratio).powf(1.0 / 7.0)
}
