//! All that the double loop knows of an engine.

use crate::{Control, Result};

/// Every transformation, by variable. The residual is the sum of the thetas less that of the phis.
#[derive(Clone, Copy)]
pub struct Functions<'a> {
    pub values: &'a [Vec<f64>],
    pub responses: &'a [usize],
}

impl Functions<'_> {
    /// That of function `j` in the residual.
    pub fn sign(&self, j: usize) -> f64 {
        if self.responses.contains(&j) { 1.0 } else { -1.0 }
    }
}

/// The residual, in whatever form an engine keeps it.
pub trait Field: Send {
    /// Sets `target` to what function `j` should be for the residual's mean to vanish at each of its
    /// points. The caller leaves `target` alone between calls.
    fn aim(
        &mut self,
        j: usize,
        functions: Functions,
        target: &mut Vec<f64>,
        control: &Control,
    ) -> Result<()>;
    /// The function last aimed at is about to become `new`.
    fn replace(&mut self, j: usize, functions: Functions, new: &[f64]) -> Result<()>;
}
