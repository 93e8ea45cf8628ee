//! Generalized additive models: `link(E[y]) = offset + intercept + f_1(x_1) + .. + f_p(x_p)`.
//!
//! A `family` and its `link` say what one row contributes, and `response` adds that up over the
//! rows. `scoring` fits penalised curves on the cells, and `glm` plain lines and levels on the rows
//! themselves. `fit` chooses between the two, and turns the solution into curves.

mod family;
mod fit;
mod glm;
mod link;
mod response;
mod scoring;
mod working;

pub use family::Family;
pub use fit::{Model, fit};

use crate::additive::penalised::Inference;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub family: Family,
    /// Whether lines and levels are penalised, as the bends always are.
    pub shrink: bool,
    /// Whether a weight is a number of identical rows.
    pub counts: bool,
    /// The dispersion, if it is not to be estimated.
    pub dispersion: Option<f64>,
    /// The least that an estimate of it may be.
    pub min_dispersion: f64,
    pub tol: f64,
    pub max_iter: usize,
}

/// The linear predictor, less the offset.
#[derive(Clone)]
struct Predictor {
    intercept: f64,
    /// By variable, at its points.
    functions: Vec<Vec<f64>>,
}

impl Predictor {
    fn halve_step_from(&mut self, last: &Self) {
        self.intercept = 0.5 * (self.intercept + last.intercept);
        let pairs = self.functions.iter_mut().flatten().zip(last.functions.iter().flatten());
        pairs.for_each(|(new, old)| *new = 0.5 * (*new + old));
    }
}

struct Solution {
    predictor: Predictor,
    inference: Vec<Inference>,
    dispersion: f64,
    /// The deviance after each step.
    deviances: Vec<f64>,
    converged: bool,
    /// Whether some coefficient was still running off to infinity when the deviance had settled.
    diverging: bool,
}
