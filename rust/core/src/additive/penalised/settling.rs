//! When a loop around the solver may stop, and when it should revise the model.
//!
//! Movement is measured against the curves' standard error, and given as the least `tol` that
//! would allow it.

use super::solver::Solver;

/// The curves have settled once they move by less than `sqrt(tol)` times this many standard errors.
const ERRORS_MOVED: f64 = 15.0;
/// Enough for the bends to double up to their limit.
pub const MAX_REVISIONS: usize = 7;

impl Solver<'_> {
    /// The mean square by which the curves may move, all together, for a `tol` of 1. However small
    /// their standard errors, its root is at least `min_scale`.
    pub fn allowance(&self, min_scale: f64) -> f64 {
        let variance = self.noise * (1.0 + self.edf()) / self.observations;
        (ERRORS_MOVED * ERRORS_MOVED * variance).max(min_scale * min_scale)
    }

    /// The sum of the mean squared differences of two sets of functions, which go by variable.
    pub fn distance(&self, old: &[Vec<f64>], new: &[Vec<f64>]) -> f64 {
        let pairs = self.engine.variables.iter().zip(old.iter().zip(new));
        (pairs.filter(|(_, (_, new))| !new.is_empty()))
            .map(|(variable, (old, new))| {
                variable.means([old, new], |[a, b]| [(a - b) * (a - b)])[0]
            })
            .sum()
    }
}
