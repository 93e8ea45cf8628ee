//! The settings of a fit.

use crate::additive::engine::Engine;
use crate::smooth::Settings;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    /// Each inner loop starts from the last one's functions.
    Restart,
    /// Each inner loop starts from zero.
    Fresh,
    /// One sweep for each outer step.
    Single,
}

#[derive(Debug, Clone)]
pub struct Options {
    pub smoother: Settings,
    pub tol: f64,
    pub max_iter: usize,
    /// How many successive values of R2 must lie within `tol`.
    pub settled: usize,
    /// Whether to sweep the strongest predictor first, rather than in the order given.
    pub by_strength: bool,
    pub variant: Variant,
    /// Whether the outer step is AVAS's.
    pub stabilise: bool,
    pub solutions: usize,
    /// With these, the penalised solver replaces backfitting. It ignores `smoother`, `settled`,
    /// `by_strength` and `variant`.
    pub shrinkage: Option<Shrinkage>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            smoother: Settings::supersmoother(5.0),
            tol: 1e-4,
            max_iter: 50,
            settled: 3,
            by_strength: true,
            variant: Variant::Restart,
            stabilise: false,
            solutions: 1,
            shrinkage: None,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Shrinkage {
    /// Whether a weight is a number of observations.
    pub counts: bool,
    /// Whether the order of a categorical response's levels means something.
    pub ordered_levels: bool,
}

impl Shrinkage {
    /// How many independent rows the weights are worth: their sum if they are counts, and otherwise
    /// Kish's `sum(w)^2 / sum(w^2)`.
    pub fn observations(self, engine: &Engine) -> f64 {
        let first = &engine.variables[0];
        let squares =
            first.cells.as_ref().filter(|_| !self.counts).map(|cells| cells.squared_weight);
        squares.map_or(first.total_weight, |squares| first.total_weight.powi(2) / squares).max(3.0)
    }
}
