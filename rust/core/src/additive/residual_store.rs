//! All that backfitting knows of an engine.

use crate::base::{Control, Result};

/// A function of the variable with this index.
pub type Term<'a> = (usize, &'a [f64]);

/// Every function, by variable. The residual is the target given by row, if there is one, plus the
/// functions of the `responses`, less those of the other variables.
#[derive(Clone, Copy)]
pub struct Functions<'a> {
    pub values: &'a [Vec<f64>],
    pub responses: &'a [usize],
}

impl Functions<'_> {
    /// The sign that function `j` has in the residual.
    pub fn sign(&self, j: usize) -> f64 {
        if self.responses.contains(&j) { 1.0 } else { -1.0 }
    }
}

/// The residual, in whatever form an engine keeps it.
pub trait ResidualStore: Send {
    /// Sets `target` to E[partial residual given x_j] at each point of variable `j`: the values
    /// that function `j` would need for the residual's mean to vanish there. The caller leaves
    /// `target` alone between calls.
    fn partial_residual_means(
        &mut self,
        j: usize,
        functions: Functions,
        target: &mut Vec<f64>,
        control: &Control,
    ) -> Result<()>;
    /// The residual's own means at the points of each of these variables, if the store has a quicker
    /// way to them than one by one.
    fn residual_means(&mut self, _: &[usize], _: &Control) -> Option<Result<Vec<Vec<f64>>>> {
        None
    }
    /// Records that function `j` is about to become `new`. On the exact engine its means must be
    /// the last asked for.
    fn replace(&mut self, j: usize, functions: Functions, new: &[f64]) -> Result<()>;
}
