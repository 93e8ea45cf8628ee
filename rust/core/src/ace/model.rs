//! A solution as curves, standardised on the rows they came from.

use super::problem::Solution;
use super::tally::{JOINT_MOMENT_COUNT, JointMoments};
use crate::additive::penalised::CurveInference;
use crate::additive::variable::Variable;
use crate::base::{Error, Result, parallel};
use crate::data::curve::Curve;

#[derive(Debug, Clone, Default)]
pub struct Model {
    /// By column: the thetas, then the phis.
    pub curves: Vec<Curve>,
    /// One for each outcome, in the order of the responses.
    pub predictions: Vec<Curve>,
    /// By column, the standard deviation of its transformation.
    pub deviations: Vec<f64>,
    pub r2: f64,
    pub rho: f64,
    pub history: Vec<f64>,
    pub converged: bool,
    /// By column, if the solution has any.
    pub inference: Vec<CurveInference>,
    /// As the solution's.
    pub observations: Option<f64>,
}

/// Theta has variance 1 and the sum of the phis less, so curves with more than this cancel each other.
const MAX_UNCANCELLED_VARIANCE: f64 = 5.0;

/// The most knots of a curve. The total keeps a saved model of any number of rows small.
pub fn max_knots(columns: usize) -> usize {
    (18_000 / (columns + 1)).clamp(256, 4096)
}

impl Model {
    /// The curves as the loop left them, with nothing yet measured on the rows.
    pub fn new(variables: &[Variable], solution: &Solution) -> Self {
        let most = max_knots(variables.len());
        let functions = || variables.iter().zip(&solution.functions);
        let mut curves = parallel::map(functions(), |(v, f)| v.curve(f, most));
        // Where curves cancel, one that turned flat beyond its data would leave the others unopposed.
        let variance = |(v, f): (&Variable, &Vec<f64>)| v.means([f], |[f]| [f * f])[0];
        if solution.observations.is_some()
            && functions().map(variance).sum::<f64>() > MAX_UNCANCELLED_VARIANCE
        {
            let pairs = curves.iter_mut().zip(variables).skip(solution.responses);
            pairs
                .filter(|(_, v)| v.kind.period().is_none())
                .for_each(|(curve, _)| curve.continue_chord(0.25));
        }
        Self {
            curves,
            r2: solution.r2(),
            history: solution.history.clone(),
            converged: solution.converged,
            inference: parallel::map(variables.iter().zip(&solution.inference), |(v, own)| {
                CurveInference::new(v, own)
            }),
            observations: solution.observations,
            ..Self::default()
        }
    }

    /// Gives every curve mean 0 and the thetas' sum variance 1 on the rows behind a `Tally`'s
    /// sums. Returns each column's shift and factor.
    pub fn standardise(&mut self, responses: usize, sums: &[f64]) -> Result<Vec<[f64; 2]>> {
        let JointMoments { weight, theta_squares, z_squares, product } = JointMoments::of(sums);
        let mean = |j: usize| sums[JOINT_MOMENT_COUNT + 2 * j] / weight;
        let theta_mean: f64 = (0..responses).map(mean).sum();
        let z_mean: f64 = (responses..self.curves.len()).map(mean).sum();
        let theta_deviation = (theta_squares - theta_mean * theta_mean).sqrt();
        if !theta_deviation.is_normal() {
            return Err(Error::ConstantResponse { column: 0 });
        }
        let z_variance = (z_squares - z_mean * z_mean).max(0.0);
        let covariance = (product - theta_mean * z_mean) / theta_deviation;
        self.r2 = (2.0 * covariance - z_variance).min(1.0);
        self.rho =
            if z_variance > 0.0 { (covariance / z_variance.sqrt()).clamp(0.0, 1.0) } else { 0.0 };

        let mut adjustments = Vec::new();
        for (j, curve) in self.curves.iter_mut().enumerate() {
            let factor = if j < responses { theta_deviation.recip() } else { 1.0 };
            let variance = sums[JOINT_MOMENT_COUNT + 2 * j + 1] / weight - mean(j) * mean(j);
            curve.adjust(mean(j), factor);
            self.deviations.push(factor * variance.max(0.0).sqrt());
            adjustments.push([mean(j), factor]);
        }
        // On its own rows a shrunk sum(phi) has a slope above 1. A smooth of y on it would undo the
        // shrinkage, so that smooth is stretched back.
        let shrunk = self.observations.is_some() && z_variance > 0.0;
        let stretch = if shrunk { (covariance / z_variance).clamp(1.0, 1e6) } else { 1.0 };
        for curve in &mut self.predictions {
            curve.knots.iter_mut().for_each(|knot| *knot = stretch * (*knot - z_mean));
            // The shift may have rounded two knots into one.
            for k in 1..curve.knots.len() {
                if curve.knots[k] <= curve.knots[k - 1] {
                    curve.knots[k] = curve.knots[k - 1].next_up();
                }
            }
        }
        Ok(adjustments)
    }
}
