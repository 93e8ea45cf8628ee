//! The cross products between one response's points and the predictors' bases.
//!
//! With them the two steps of ACE are two small matrix products, so theta can take several steps
//! for each factorisation of the joint system.

use crate::additive::penalised::Solver;
use crate::additive::residual::Residual;
use crate::base::Result;
use crate::base::linalg::{add_scaled, dot};

/// A response with more points is not worth the memory.
pub const MAX_POINTS: usize = 1024;

/// The sum e of the functions that are fitted outside the joint system.
struct Backfitted {
    /// What it adds to the right side.
    right_side: Vec<f64>,
    /// By point of the response.
    means: Vec<f64>,
    mean_square: f64,
}

pub struct Coupling {
    response: usize,
    /// By point of the response, in observations.
    weights: Vec<f64>,
    backfitted: Option<Backfitted>,
}

impl Coupling {
    /// `None` unless the solver sums its bases by a response.
    pub fn new(solver: &Solver) -> Option<Self> {
        let response = solver.joint.products.response?;
        let weights = solver.engine.variables[response].weights_adding_to(solver.observations);
        Some(Self { response, weights, backfitted: None })
    }

    /// The joint system's right side for this theta.
    pub fn right_side(&self, solver: &Solver, theta: &[f64]) -> Vec<f64> {
        let mut right_side = solver.joint.products.by_response.dots(theta);
        self.backfitted.iter().for_each(|own| add_scaled(&mut right_side, 1.0, &own.right_side));
        right_side
    }

    /// The mean of sum(phi) at each point of the response.
    pub fn means(&self, solver: &Solver) -> Vec<f64> {
        let mut means = solver.joint.products.by_response.combine(0, &solver.joint.coefficients);
        means.iter_mut().zip(&self.weights).for_each(|(sum, weight)| *sum /= weight);
        self.backfitted.iter().for_each(|own| add_scaled(&mut means, 1.0, &own.means));
        means
    }

    /// The mean square of a standardised `theta` less the backfitted functions.
    pub fn target_variance(&self, solver: &Solver, theta: &[f64]) -> f64 {
        let variable = &solver.engine.variables[self.response];
        self.backfitted.as_ref().map_or(1.0, |own| {
            1.0 + own.mean_square - 2.0 * variable.means([theta, &own.means], |[a, b]| [a * b])[0]
        })
    }

    /// Measures the backfitted functions' part, from a residual that is up to date.
    pub fn measure_backfitted(&mut self, solver: &Solver, residual: &mut Residual) -> Result<()> {
        self.backfitted = None;
        if !solver.backfits() {
            return Ok(());
        }
        let mut right_side = solver.right_side(residual)?;
        let gain = solver.joint.gain(&right_side) / solver.observations;
        let mut means = residual.means(self.response)?;
        let theta = &residual.functions[self.response];
        add_scaled(&mut right_side, -1.0, &self.right_side(solver, theta));
        add_scaled(&mut means, 1.0, theta);
        add_scaled(&mut means, -1.0, &self.means(solver));
        let [product] =
            solver.engine.variables[self.response].means([theta, &means], |[a, b]| [a * b]);
        let mean_square = residual.error + gain - 1.0 + 2.0 * product;
        self.backfitted = Some(Backfitted { right_side, means, mean_square });
        Ok(())
    }

    /// The means, by point of the response, of the basis function that differs most between them.
    /// It makes a start that owes nothing to the order of the response's levels.
    pub fn strongest_contrast(&self, solver: &Solver) -> Option<Vec<f64>> {
        let products = &solver.joint.products;
        let means = |sums: &[f64]| -> Vec<f64> {
            sums.iter().zip(&self.weights).map(|(sum, weight)| sum / weight).collect()
        };
        // The added observations keep the indicator of a rare level from winning.
        let strength = |k: usize| {
            let sums = products.by_response.column(k);
            (dot(sums, &means(sums)) / (products.gram[(k, k)] + 0.05 * solver.observations), sums)
        };
        let strongest = (0..products.gram.rows()).map(strength).max_by(|a, b| a.0.total_cmp(&b.0));
        strongest.filter(|best| best.0 > 1e-12).map(|best| means(best.1))
    }
}
