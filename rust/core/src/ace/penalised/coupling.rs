//! The cross products between one response's points and the predictors' bases.
//!
//! With them the two steps of ACE are two small matrix products, so theta can take several steps
//! for each factorisation of the joint system.

use crate::additive::penalised::Solver;
use crate::additive::penalised::cross_products::sums_by_point;
use crate::additive::residual::Residual;
use crate::base::linalg::{Matrix, add_scaled, dot};
use crate::base::{Result, parallel};

/// A response with more points is not worth the memory.
pub const MAX_POINTS: usize = 1024;

pub struct Coupling {
    response: usize,
    /// By block of the joint system, its functions' weighted sums at each point of the response.
    sums: Vec<Matrix>,
    /// Observations for each unit of weight.
    unit: f64,
    /// What the backfitted functions add to the right side, and to the means of sum(phi).
    backfitted: Option<[Vec<f64>; 2]>,
}

impl Coupling {
    pub fn new(solver: &Solver, response: usize) -> Result<Self> {
        let unit = solver.observations / solver.engine.variables[response].total_weight;
        let mut coupling = Self { response, sums: Vec::new(), unit, backfitted: None };
        coupling.follow(solver).map(|()| coupling)
    }

    /// Catches up with blocks that have been added or enlarged.
    pub fn follow(&mut self, solver: &Solver) -> Result<()> {
        let blocks = &solver.joint.blocks;
        self.sums.resize(blocks.len(), Matrix::new());
        let stale =
            self.sums.iter_mut().zip(blocks).filter(|(sums, b)| sums.ncols() != b.basis.size());
        parallel::try_map(stale, |(sums, block)| {
            let pair = [self.response, block.variable];
            sums_by_point(solver.engine, pair, &block.basis.matrix, solver.control)
                .map(|new| *sums = new)
        })
        .map(drop)
    }

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.sums.iter().flat_map(|sums| (0..sums.ncols()).map(|k| sums.col_as_slice(k)))
    }

    /// The joint system's right side for this theta.
    pub fn right_side(&self, theta: &[f64]) -> Vec<f64> {
        let mut right_side: Vec<f64> =
            self.columns().map(|sums| self.unit * dot(sums, theta)).collect();
        self.backfitted.iter().for_each(|[own, _]| add_scaled(&mut right_side, 1.0, own));
        right_side
    }

    /// The mean of sum(phi) at each point of the response.
    pub fn means(&self, solver: &Solver) -> Vec<f64> {
        let variable = &solver.engine.variables[self.response];
        let mut means = vec![0.0; variable.len()];
        for (sums, &coefficient) in
            self.columns().zip(&solver.joint.coefficients).filter(|(_, c)| **c != 0.0)
        {
            add_scaled(&mut means, coefficient, sums);
        }
        means.iter_mut().enumerate().for_each(|(point, sum)| *sum /= variable.weight(point));
        self.backfitted.iter().for_each(|[_, own]| add_scaled(&mut means, 1.0, own));
        means
    }

    /// Measures the backfitted functions' part, from a residual that is up to date.
    pub fn measure_backfitted(&mut self, solver: &Solver, residual: &mut Residual) -> Result<()> {
        self.backfitted = None;
        let mut right_side = solver.right_side(residual)?;
        let mut means = residual.means(self.response)?;
        let theta = &residual.functions[self.response];
        add_scaled(&mut right_side, -1.0, &self.right_side(theta));
        add_scaled(&mut means, 1.0, theta);
        add_scaled(&mut means, -1.0, &self.means(solver));
        self.backfitted = Some([right_side, means]);
        Ok(())
    }

    /// The means, by point of the response, of the basis function that differs most between them.
    /// It makes a start that owes nothing to the order of the response's levels.
    pub fn strongest_contrast(&self, solver: &Solver) -> Option<Vec<f64>> {
        let (variable, joint) = (&solver.engine.variables[self.response], &solver.joint);
        let means = |sums: &[f64]| -> Vec<f64> {
            sums.iter().enumerate().map(|(point, sum)| sum / variable.weight(point)).collect()
        };
        // The added observations keep the indicator of a rare level from winning.
        let strength = |(k, sums): (usize, _)| {
            let size = joint.gram[(k, k)] + 0.05 * solver.observations;
            (self.unit * dot(sums, &means(sums)) / size, sums)
        };
        let strongest = self.columns().enumerate().map(strength).max_by(|a, b| a.0.total_cmp(&b.0));
        strongest.filter(|best| best.0 > 1e-12).map(|best| means(best.1))
    }
}
