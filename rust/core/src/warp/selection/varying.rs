//! A bandwidth that varies along one column (after Härdle and Tsybakov 1992).
//!
//! Each node takes the bandwidth of least estimated error, from a ladder. The paper's plug-in needs
//! a second derivative, which is too noisy to use; as Goldenshluger and Lepski do, the squared bias
//! is read from the distance to the narrower fits, less what noise explains. The logarithm of the
//! choice is then smoothed.

use crate::base::{Control, Result};
use crate::warp::Data;
use crate::warp::bins::{Bins, Mesh};
use crate::warp::convolve::Sites;
use crate::warp::estimate::{Estimate, Target};
use crate::warp::grid::Grid;
use crate::warp::local::LocalFit;

/// The multiple of its variance that a squared distance must pass to count as bias.
const NOISE_ALLOWANCE: f64 = 3.0;
/// What passes is only part of the bias: the narrower fit has some too, and the allowance hides some.
const BIAS_WEIGHT: f64 = 3.0;
/// Distances, the noise and the choice are averaged over this many bandwidths on each side.
const NEIGHBOURHOOD: f64 = 2.0;

/// At each node of the `grid`, a position on the ladder of ascending `stretches` of the bandwidth.
pub fn rungs(
    data: Data,
    estimate: &Estimate,
    grid: &Grid,
    stretches: &[f64],
    control: &Control,
) -> Result<Vec<f64>> {
    let bins = Bins::moments(data, &Mesh::centred(estimate.widths), control)?;
    let [weights, _, totals, _] = &bins.sums;
    let (sites, count) = (Sites::bins(&bins.keys, 1, control)?, bins.keys.len());
    let smoother = |stretch: f64, linear| {
        LocalFit::level(&sites, weights, &estimate.taps(stretch), linear, control)
    };
    let linear = estimate.target == Target::LocalLine;
    let smoothers = stretches.iter().map(|&s| smoother(s, linear)).collect::<Result<Vec<_>>>()?;
    let fits = smoothers.iter().map(|s| s.apply(totals, control)).collect::<Result<Vec<_>>>()?;
    let variances = bins.variances(|bin| [fits[1][bin], smoothers[1].leverage(bin)]);
    let noise = smoother(NEIGHBOURHOOD, false)?.apply(&variances, control)?;
    let taps: Vec<Vec<f64>> = stretches.iter().map(|&s| estimate.taps(s).remove(0)).collect();
    // The variance of the filter `squares` (a sum of squared taps), from the leverage of a rung.
    let variance = |rung: usize, squares: f64, bin: usize| {
        squares / taps[rung][taps[rung].len() / 2] * smoothers[rung].leverage(bin) * noise[bin]
    };

    let (mut squared_bias, mut best) = (vec![0.0_f64; count], vec![(f64::INFINITY, 0); count]);
    for (wide, &stretch) in stretches.iter().enumerate() {
        let mean = smoother(stretch * NEIGHBOURHOOD, false)?;
        let averaged = |value: &dyn Fn(usize) -> f64| {
            mean.apply(
                &(0..count).map(|bin| weights[bin] * value(bin)).collect::<Vec<_>>(),
                control,
            )
        };
        for narrow in 0..wide {
            let squares = distance(&taps[wide], &taps[narrow]);
            let excess = averaged(&|bin| {
                (fits[wide][bin] - fits[narrow][bin]).powi(2)
                    - NOISE_ALLOWANCE * variance(narrow, squares, bin)
            })?;
            squared_bias.iter_mut().zip(excess).for_each(|(most, excess)| *most = most.max(excess));
        }
        let squares = distance(&taps[wide], &[0.0]);
        for (bin, best) in best.iter_mut().enumerate() {
            let risk = BIAS_WEIGHT * squared_bias[bin] + variance(wide, squares, bin);
            if risk < best.0 {
                *best = (risk, wide);
            }
        }
    }
    let chosen: Vec<f64> = best.iter().zip(weights).map(|(best, w)| w * best.1 as f64).collect();
    let nodes = Sites::grid(grid, &bins.keys, control)?;
    LocalFit::level(&nodes, weights, &estimate.taps(NEIGHBOURHOOD), false, control)?
        .apply(&chosen, control)
}

/// The sum of squared differences between two sets of centred taps.
fn distance(wide: &[f64], narrow: &[f64]) -> f64 {
    let skip = (wide.len() - narrow.len()) / 2;
    let other = |at: usize| narrow.get(at.wrapping_sub(skip)).unwrap_or(&0.0);
    wide.iter().enumerate().map(|(at, tap)| (tap - other(at)).powi(2)).sum()
}
