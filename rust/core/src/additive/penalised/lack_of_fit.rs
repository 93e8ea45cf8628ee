//! What the residual's means at a column's points say of that column's basis.
//!
//! Each mean is divided by its standard error. If the curve has missed a shape, neighbouring ones
//! agree. If values have effects of their own, as flight distances do that each stand for a route,
//! they are too large but do not agree.

use super::block::Block;
use super::single::saturated;
use crate::additive::variable::Variable;
use crate::base::lanes::{weighted_sums, wide};
use crate::base::linalg::dot;

/// How many standard errors make a finding.
const MIN_Z: f64 = 4.0;
/// Fewer do for a spare bend, since it would only join those that most curves start with.
const MIN_SPARE_Z: f64 = 2.5;
/// Values get effects only if their means vary this many times as much as chance would have it.
const MIN_OVERDISPERSION: f64 = 1.5;
/// The correlation of neighbours above which a miss is a shape.
const MIN_SHAPE_CORRELATION: f64 = 0.35;
/// A saturated basis of up to this many bends is doubled whatever the residual says.
const MAX_CHEAP_BENDS: usize = 24;
/// How many of a waiting column's first functions are tried on the residual.
const SCORED_FUNCTIONS: usize = 6;

#[derive(PartialEq)]
pub enum Finding {
    Nothing,
    /// Nothing significant, but the bends are nearly all in use and more of them may pay.
    Saturated,
    MissedShape,
    /// This bend, counted from 1, is among the spare ones and would fit the residual.
    SpareBend(usize),
    ValueEffects,
}

/// `residuals` are the residual's means by point, and `noise` the variance of one observation.
pub fn examine(variable: &Variable, block: &Block, residuals: &[f64], noise: f64) -> Finding {
    if let Some(bend) = wanted_spare_bend(block, residuals, noise) {
        return Finding::SpareBend(bend);
    }
    let count = variable.numbers.len();
    let squares = variable.numbers.squares.as_deref().unwrap_or_default();
    let mean_weight = squares.iter().sum::<f64>() / variable.numbers.total_weight();
    let weights = variable.numbers.weights.as_deref().unwrap_or_default();
    let (mut z, scales) = (residuals[..count].to_vec(), [mean_weight.recip(), noise.recip()]);
    wide(
        #[inline(always)]
        || {
            let cells = squares.iter().zip(weights).zip(&block.weights);
            for (z, ((square, weight), observations)) in z.iter_mut().zip(cells) {
                // Where a cell's rows are heavier than most, it holds fewer observations than it weighs.
                let observations = observations / (scales[0] * square / weight).max(1.0);
                // One wild row must not pass for an effect of its value.
                let limit = observations.max(9.0).sqrt();
                *z = (*z * (scales[1] * observations).sqrt()).max(-limit).min(limit);
            }
        },
    );
    let (total, neighbours) = (dot(&z, &z), dot(&z[1..], &z[..count - 1]));
    let freedom = (count as f64 - 1.0 - block.edf.iter().sum::<f64>()).max(1.0);
    let correlation = neighbours / total.max(freedom);
    let overdispersed =
        total > MIN_OVERDISPERSION * freedom && total - freedom > MIN_Z * (2.0 * freedom).sqrt();
    let few_bends = block.basis.bend_count() <= MAX_CHEAP_BENDS;
    match overdispersed {
        true if correlation > MIN_SHAPE_CORRELATION => Finding::MissedShape,
        true => Finding::ValueEffects,
        false if correlation * (count as f64).sqrt() > MIN_Z => Finding::MissedShape,
        // Fitting k functions lowers the neighbours' sum by about k, so a positive one says that k
        // more would remove more bias than they add variance.
        false if saturated(block) && (few_bends || correlation > 0.0) => Finding::Saturated,
        false => Finding::Nothing,
    }
}

/// The last spare bend on which the residual has a clear slope.
fn wanted_spare_bend(block: &Block, residuals: &[f64], noise: f64) -> Option<usize> {
    let is_wanted = |&k: &usize| {
        let inputs = [block.spare_bends.column(k), residuals];
        let [weight, sum, squares, product] =
            weighted_sums(Some(&block.weights), inputs, |[f, r]| [1.0, f, f * f, f * r]);
        product * product > MIN_SPARE_Z.powi(2) * noise * (squares - sum * sum / weight)
    };
    (0..block.spare_bends.columns()).rfind(is_wanted).map(|k| block.basis.bend_count() + k + 1)
}

/// For a column that is not yet in the model: the evidence that it belongs there, as a z score.
pub fn evidence(block: &Block, residuals: &[f64], noise: f64) -> f64 {
    let sums = block.project(residuals);
    let z = |(k, sum): (usize, &f64)| sum.abs() / (noise * block.gram[(k, k)]).sqrt().max(1e-300);
    let total: f64 = residuals.iter().zip(&block.weights).map(|(r, w)| w * r * r / noise).sum();
    // Wilson and Hilferty's cube root makes a chi-square about normal.
    let freedom = residuals.len() as f64 - 1.0;
    let spread = 2.0 / (9.0 * freedom);
    let overall = ((total / freedom).cbrt() - 1.0 + spread) / spread.sqrt();
    sums.iter().take(SCORED_FUNCTIONS).enumerate().map(z).fold(overall, f64::max)
}
