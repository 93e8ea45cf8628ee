//! What the double loop is asked and what it answers, and the constraints on theta.

use crate::additive::penalised::Inference;
use crate::additive::residual::Residual;
use crate::additive::residual_store::Term;
use crate::additive::variable::Variable;
use crate::base::{Error, Result};
use crate::data::Table;

/// A function with less variance than this has no direction.
pub const MIN_VARIANCE: f64 = 1e-20;

#[derive(Clone, Copy, Default)]
pub struct Problem<'a> {
    pub responses: &'a [usize],
    pub predictors: &'a [usize],
    /// Functions to start from, in place of the usual ones.
    pub starts: &'a [Term<'a>],
    /// R2 of the step that the starts came from, which then opens the history.
    pub reached: Option<f64>,
    /// Thetas of the one response that this one must be uncorrelated with.
    pub earlier: &'a [&'a [f64]],
    /// Whether each outer step counts as progress.
    pub reports: bool,
    /// Whether a penalised fit should find its degrees of freedom, bands and concurvity.
    pub infers: bool,
    /// The table that the engine was made from, if it is at hand; the start is then quicker.
    pub table: Option<&'a Table<'a>>,
}

#[derive(Default)]
pub struct Solution {
    /// By variable; empty where it is not in the model.
    pub functions: Vec<Vec<f64>>,
    /// R2 after each outer step.
    pub history: Vec<f64>,
    pub converged: bool,
    /// How many of the first functions are thetas; zero unless the fit is penalised.
    pub responses: usize,
    /// By variable, if it was asked for.
    pub inference: Vec<Inference>,
    /// How many independent rows the weights are worth; `None` unless the fit is penalised.
    pub observations: Option<f64>,
}

impl Solution {
    pub fn r2(&self) -> f64 {
        self.history.last().copied().unwrap_or(0.0)
    }
}

/// Gives the sum of the thetas variance 1.
pub fn standardise(residual: &mut Residual, responses: &[usize]) -> Result<()> {
    let terms: Vec<Term> = responses.iter().map(|&j| (j, &residual.functions[j][..])).collect();
    let variance: f64 = residual.engine.products(&terms, residual.control)?.iter().sum();
    if variance < 1e-18 {
        return Err(Error::Invalid(
            "the responses cancel each other exactly; leave one of them out".into(),
        ));
    }
    responses.iter().try_for_each(|&j| residual.rescale(j, variance.sqrt().recip()))
}

/// Takes out of `theta` its part along each of the standardised `earlier` ones.
pub fn orthogonalise(variable: &Variable, theta: &mut [f64], earlier: &[&[f64]]) {
    for other in earlier {
        let [part] = variable.means([theta, other], |[a, b]| [a * b]);
        theta.iter_mut().zip(*other).for_each(|(value, other)| *value -= part * other);
    }
}
