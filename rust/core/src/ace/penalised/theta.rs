//! The outer step of the penalised fit: a smooth of sum(phi) on a response, with two safeguards.
//!
//! The largest sample correlation is often reached by a theta that says little of y: a step between
//! two clusters, or a spike at one rare label. So theta's departure from a line on y's symmetric
//! scale is shrunk, by ridge penalties that fade as rows are added, and is clipped where rows are few. And
//! a level of w observations keeps only the share `w^2 / (w^2 + 25)` of its score.

use crate::ace::problem::orthogonalise;
use crate::additive::penalised::basis::centre;
use crate::additive::penalised::single::Smoother;
use crate::additive::penalised::terms::constrain;
use crate::additive::variable::Variable;
use crate::base::Result;
use crate::base::lanes::weighted_sums;
use crate::base::linalg::{add_scaled, dot};
use crate::data::Shape;

/// The ridge penalty is that of this many observations, times the mean squared residual.
const PRIOR_OBSERVATIONS: f64 = 700.0;
/// A second penalty grows with the share of theta that lies off the nearer of two lines, one in y and
/// one on its symmetric scale. It equals that share at this many observations.
const STIFF_OBSERVATIONS: f64 = 1200.0;
/// Fewer observations than this get no stronger penalty, so that theta can always bend.
const MIN_OBSERVATIONS: f64 = 500.0;
const MIN_CLIPPED_OBSERVATIONS: f64 = 4.0;
/// A level of this many observations keeps half its score.
const RARE_LEVEL: f64 = 5.0;

pub struct ThetaStep<'a> {
    pub index: usize,
    variable: &'a Variable,
    observations: f64,
    /// By point, in observations.
    weights: Vec<f64>,
    /// `None` if the response's numbers do not vary.
    smoother: Option<Smoother>,
    /// Thetas that this one must be uncorrelated with.
    earlier: &'a [&'a [f64]],
    /// The variance of sum(phi) about its last smooth, unless that was flat.
    noise: Option<f64>,
}

impl<'a> ThetaStep<'a> {
    pub fn new(
        index: usize,
        variable: &'a Variable,
        observations: f64,
        earlier: &'a [&'a [f64]],
    ) -> Self {
        let weights = variable.weights_adding_to(observations);
        let smoother =
            variable.numbers_vary().then(|| Smoother::new(index, variable, observations));
        Self { index, variable, observations, weights, smoother, earlier, noise: None }
    }

    /// Whether theta is y itself, whatever the predictors say.
    pub fn is_fixed(&self) -> bool {
        self.variable.len() == 2 || self.variable.kind.shape == Shape::Linear
    }

    pub fn mean_product(&self, a: &[f64], b: &[f64]) -> f64 {
        weighted_sums(Some(&self.weights), [a, b], |[a, b]| [a * b])[0] / self.observations
    }

    /// Takes up the penalties that the last smooth calls for.
    pub fn factorise(&mut self) -> Result<()> {
        let Some(smoother) = &mut self.smoother else { return Ok(()) };
        if let Some(noise) = self.noise.take() {
            smoother.0.update_penalties(noise, None);
        }
        smoother.0.factorise()
    }

    /// Gives the smoother more bends if it uses nearly all it has, and says whether it did.
    pub fn revise(&mut self) -> bool {
        let grown = self.smoother.as_mut().is_some_and(|own| own.grow_if_saturated(self.variable));
        self.noise = self.noise.filter(|_| !grown);
        grown
    }

    /// The centred smooth of `means`, those of sum(phi) by point. `error` is the mean squared
    /// residual of the standardised theta, and `noise` the variance of sum(phi) given y.
    pub fn smooth(&mut self, means: &[f64], error: f64, noise: f64) -> Result<Vec<f64>> {
        let mut theta = match &mut self.smoother {
            Some(smoother) => smoother.smooth(means),
            None => means.to_vec(),
        };
        self.noise = Some(noise.max(1e-12));
        if let Some(smoother) = self.smoother.as_ref().filter(|_| self.earlier.is_empty())
            && let Some(scale_line) = smoother.block().basis.scale_line
        {
            let lines = [0, scale_line].map(|k| smoother.block().basis.function(k));
            let observations = self.observations.max(MIN_OBSERVATIONS);
            self.shrink_toward(
                lines[1],
                PRIOR_OBSERVATIONS * error.clamp(0.0, 1.0) / observations,
                &mut theta,
            );
            let variance = self.mean_product(&theta, &theta).max(f64::MIN_POSITIVE);
            let departures = lines.map(|line| {
                1.0 - self.mean_product(&theta, line).powi(2)
                    / (variance * self.mean_product(line, line))
            });
            let nearer = usize::from(departures[1] <= departures[0]);
            let ridge = departures[nearer] * (STIFF_OBSERVATIONS / observations).powf(0.75);
            self.shrink_toward(lines[nearer], ridge, &mut theta);
            self.clip_around(lines[nearer], &mut theta);
        }
        let levels = self.variable.numbers.len()..;
        for (score, w) in theta[levels.clone()].iter_mut().zip(&self.weights[levels]) {
            *score *= w * w / (w * w + RARE_LEVEL * RARE_LEVEL);
        }
        constrain(self.variable, &mut theta)?;
        centre(&mut theta, &self.weights);
        orthogonalise(self.variable, &mut theta, self.earlier);
        Ok(theta)
    }

    /// Divides by `1 + ridge` the part of theta that is uncorrelated with `line`.
    fn shrink_toward(&self, line: &[f64], ridge: f64, theta: &mut [f64]) {
        add_scaled(
            theta,
            ridge * self.mean_product(theta, line) / self.mean_product(line, line),
            line,
        );
        theta.iter_mut().for_each(|value| *value /= 1.0 + ridge);
    }

    /// Keeps a point of w observations within `sqrt(max(w, 4))` of theta's standard deviations from
    /// its regression on `line`. Otherwise one row that is extreme in y and in some x grows a spike.
    fn clip_around(&self, line: &[f64], theta: &mut [f64]) {
        let slope = self.mean_product(theta, line) / self.mean_product(line, line);
        let variance = self.mean_product(theta, theta);
        for (value, (line, weight)) in theta.iter_mut().zip(line.iter().zip(&self.weights)) {
            let limit = (variance * weight.max(MIN_CLIPPED_OBSERVATIONS)).sqrt();
            *value = value.max(slope * line - limit).min(slope * line + limit);
        }
    }

    /// For a categorical response, whether theta should change sign. Levels in order get scores
    /// that rise. Otherwise the commonest level gets a negative one, so that names do not matter.
    pub fn is_upside_down(&self, theta: &[f64], ordered: bool) -> bool {
        if ordered {
            let ranks = self.weights.iter().enumerate().map(|(rank, weight)| rank as f64 * weight);
            return dot(&ranks.collect::<Vec<_>>(), theta) < 0.0;
        }
        let most = self.weights.iter().copied().fold(0.0, f64::max);
        let commonest = theta.iter().zip(&self.weights).filter(|(_, w)| **w > (1.0 - 1e-9) * most);
        commonest.map(|(score, _)| score).sum::<f64>() > 1e-6
    }
}
