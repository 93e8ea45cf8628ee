//! A smooth, increasing change of scale that makes a column about symmetric, with short tails.
//!
//! A curve bends on this scale, so a skewed column gets as much detail where its rows crowd as
//! where they are sparse. Ranks would do that too, but their sampling noise would enter the curve.
//!
//! With m the median, and a and b its distances from the 5% and 95% quantiles, the scale is
//! `asinh(ln(1 + g (x - m)) / s)`. The rate `g = 1 / a - 1 / b` makes the logarithm's three quantiles
//! evenly spaced, and s is the distance between the outer two. A lognormal column gets its log, and
//! a normal or uniform one stays all but as it is.

use crate::base::elementary::{ln, ln_1p};
use crate::base::lanes::wide;

/// No value counts for more than this share of the rows, so that a heap does not set the scale.
const MAX_SHARE: f64 = 0.1;
/// How far toward the logarithm's pole the outermost value may lie.
const MAX_REACH: f64 = 0.98;

/// The scale at the ascending `x`, from 0 at the first to 1 at the last. Needs two distinct values.
pub fn symmetrised(x: &[f64], weights: &[f64]) -> Vec<f64> {
    let [low, median, high] = quantiles(x, weights);
    let range = x[x.len() - 1] - x[0];
    let mut scale: Vec<f64> = x.iter().map(|x| (x - median) / range).collect();
    let (below, above) = ((median - low) / range, (high - median) / range);
    if below.min(above) > 1e-100 {
        let rate = (1.0 / below - 1.0 / above)
            .min(MAX_REACH / -scale[0])
            .max(-MAX_REACH / scale[x.len() - 1]);
        let symmetric = (rate * (below + above)).abs() < 1e-6;
        let log = |x: f64| if symmetric { x } else { ln_1p(rate * x) };
        let factor = (log(above) - log(-below)).recip();
        wide(
            #[inline(always)]
            || {
                if !symmetric {
                    scale.iter_mut().for_each(|value| *value = ln_1p(rate * *value));
                }
                for value in &mut scale {
                    let z = factor * *value;
                    *value = ln(z.abs() + (z * z + 1.0).sqrt()).copysign(z);
                }
            },
        );
    }
    let (first, range) = (scale[0], scale[x.len() - 1] - scale[0]);
    scale.iter_mut().for_each(|value| *value = (*value - first) / range);
    scale
}

/// At 5%, 50% and 95% of a measure that is half the rows' and half the distinct values'.
fn quantiles(x: &[f64], weights: &[f64]) -> [f64; 3] {
    let cap = MAX_SHARE * weights.iter().sum::<f64>();
    let total: f64 = weights.iter().map(|weight| weight.min(cap)).sum();
    let (mut passed, by_weight, by_value) = (0.0, 0.5 / total, 0.5 / x.len() as f64);
    let middle = |weight: &f64| {
        let share = by_weight * weight.min(cap) + by_value;
        passed += share;
        passed - 0.5 * share
    };
    let middles: Vec<f64> = weights.iter().map(middle).collect();
    [0.05, 0.5, 0.95].map(|share| {
        let right = middles.partition_point(|&middle| middle < share).clamp(1, x.len() - 1);
        let part = (share - middles[right - 1]) / (middles[right] - middles[right - 1]);
        x[right - 1] + part.clamp(0.0, 1.0) * (x[right] - x[right - 1])
    })
}
