//! A shrunk effect for each of many points: the levels of a large factor, or a column's values.
//!
//! A point of weight w whose mean lies t from the common one gets `t v / (v + noise / w)`, where v is
//! the effects' variance. That is found by Fisher scoring on the marginal likelihood, and lowered by
//! its standard error. So a label of pure noise gets no effects, and nor does one that names each
//! row, whose v cannot be told from the noise.

use std::ops::Range;

use crate::base::lanes::{weighted_sums, wide};

const MAX_STEPS: usize = 25;

pub struct RandomEffects {
    pub points: Range<usize>,
    /// Of those points, in observations.
    pub(super) weights: Vec<f64>,
    pub effects: Vec<f64>,
    /// The variance of the effects over that of the noise.
    pub ratio: f64,
}

impl RandomEffects {
    /// `weights` go by all the variable's points.
    pub fn new(points: Range<usize>, weights: &[f64]) -> Self {
        let (weights, effects) = (weights[points.clone()].to_vec(), vec![0.0; points.len()]);
        Self { points, weights, effects, ratio: 0.0 }
    }

    /// Fits the `means`, which go by all the variable's points.
    pub fn fit(&mut self, means: &[f64], noise: f64) {
        let means = &means[self.points.clone()];
        let (mut centre, mut error, mut precisions) = (0.0, 0.0, self.weights.clone());
        for _ in 0..MAX_STEPS {
            let (ratio, pairs) = (self.ratio, precisions.iter_mut().zip(&self.weights));
            wide(
                #[inline(always)]
                || {
                    pairs.for_each(|(precision, weight)| {
                        *precision = weight / (1.0 + ratio * weight)
                    })
                },
            );
            let [total, sum] = weighted_sums(Some(&precisions), [means], |[mean]| [1.0, mean]);
            centre = sum / total;
            let [information, squares] =
                weighted_sums(None, [&precisions, means], |[precision, mean]| {
                    [precision * precision, (precision * (mean - centre)).powi(2)]
                });
            let score = squares / noise - total;
            let before = self.ratio;
            self.ratio = (before + score / information).clamp(0.0, 1e20);
            error = (2.0 / information).sqrt();
            if (self.ratio - before).abs() < 1e-3 * error {
                break;
            }
        }
        self.ratio = (self.ratio - error).max(0.0);
        for (point, mean) in means.iter().enumerate() {
            self.effects[point] = self.kept_share(point) * (mean - centre);
        }
    }

    fn kept_share(&self, point: usize) -> f64 {
        1.0 - 1.0 / (1.0 + self.ratio * self.weights[point])
    }

    pub fn edf(&self) -> f64 {
        let count = self.effects.len() as f64;
        (0..self.effects.len()).map(|point| self.kept_share(point)).sum::<f64>()
            * (1.0 - 1.0 / count)
    }

    /// Adds `factor` times the effects to a function of the variable.
    pub fn add_to(&self, function: &mut [f64], factor: f64) {
        let pairs = function[self.points.clone()].iter_mut().zip(&self.effects);
        pairs.for_each(|(value, effect)| *value += factor * effect);
    }

    /// Each effect's posterior variance over the noise. A ratio of zero is only an estimate, so it
    /// counts as at least its standard error.
    pub fn variances(&self) -> impl Iterator<Item = f64> {
        let error = (2.0 / self.weights.iter().map(|w| w * w).sum::<f64>()).sqrt();
        let ratio = self.ratio.max(error);
        self.weights.iter().map(move |weight| ratio / (1.0 + ratio * weight))
    }
}
