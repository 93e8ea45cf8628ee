//! The ACE algorithm (Breiman and Friedman, section 2), for either engine.

use super::engine::{Engine, Term};
use super::residual::Residual;
use super::table::Table;
use super::variable::Variable;
use super::{avas, start};
use crate::smooth::Settings;
use crate::{Control, Error, Result};

/// A smaller rise in R2 is rounding error, which must not decide whether a smooth is kept.
const LEAST_GAIN: f64 = 1e-13;
/// A function with less variance than this has no direction.
pub const LEAST_VARIANCE: f64 = 1e-20;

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
        }
    }
}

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
    /// The table that the engine was made from, if it is at hand; the start is then quicker.
    pub table: Option<&'a Table<'a>>,
}

pub struct Solution {
    /// By variable; empty where it is not in the model.
    pub functions: Vec<Vec<f64>>,
    /// R2 after each outer step.
    pub history: Vec<f64>,
    pub converged: bool,
}

impl Solution {
    pub fn r2(&self) -> f64 {
        self.history.last().copied().unwrap_or(0.0)
    }
}

pub fn solve(
    engine: &Engine,
    problem: Problem,
    options: &Options,
    control: &Control,
) -> Result<Solution> {
    if let Some(&column) = problem.responses.iter().find(|&&j| engine.variables[j].is_constant()) {
        return Err(Error::ConstantResponse { column });
    }
    let solution = iterate(engine, problem, options, false, control)?;
    // On symmetric data y itself can be orthogonal to every solution, and then nothing moves.
    if solution.r2() < 1e-10 && !options.stabilise {
        let second =
            iterate(engine, Problem { reports: false, ..problem }, options, true, control)?;
        if second.r2() > 1e-10 {
            return Ok(second);
        }
    }
    Ok(solution)
}

fn iterate(
    engine: &Engine,
    problem: Problem,
    options: &Options,
    bent: bool,
    control: &Control,
) -> Result<Solution> {
    let Problem { responses, predictors, .. } = problem;
    let mut residual = Residual::new(engine, responses, predictors, control)?;
    start::thetas(&mut residual, problem, bent)?;
    let mut order: Vec<usize> = predictors.to_vec();
    order.retain(|&j| !engine.variables[j].is_constant());
    if options.by_strength && order.len() > 1 {
        order = start::strongest_first(&mut residual, &order)?;
    }
    start::phis(&mut residual, problem, &order, options.variant == Variant::Restart)?;

    // R2 counts from 0 whatever the start achieves, so that the first smooth replaces it.
    let (mut r2, mut history, mut converged) = (0.0, Vec::from_iter(problem.reached), false);
    while !converged && history.len() < options.max_iter {
        if options.variant == Variant::Fresh && !history.is_empty() {
            order.iter().try_for_each(|&j| residual.rescale(j, 0.0))?;
            r2 = 0.0;
        }
        let sweeps = if options.variant == Variant::Single { 1 } else { options.max_iter };
        backfit(&mut residual, &order, r2, sweeps, options.tol)?;
        match *responses {
            [response] if options.stabilise => avas::step(&mut residual, response, &order)?,
            [response] => outer_step(&mut residual, response, problem.earlier)?,
            _ => joint_outer_step(&mut residual, responses, options)?,
        }
        r2 = 1.0 - residual.error;
        history.push(r2);
        if let Some(last) = history.len().checked_sub(options.settled).map(|from| &history[from..])
        {
            converged = last.iter().all(|a| last.iter().all(|b| a - b <= options.tol));
        }
        if problem.reports {
            control.advance();
        }
    }
    Ok(Solution { functions: residual.functions, history, converged })
}

/// The inner loop: smooth the partial residual on each variable, and keep that if R2 rises.
fn backfit(
    residual: &mut Residual,
    order: &[usize],
    mut r2: f64,
    sweeps: usize,
    tol: f64,
) -> Result<()> {
    for _ in 0..sweeps {
        let before = r2;
        for &j in order {
            let candidate = residual.smooth(j, |_, _| {})?;
            let reached = 1.0 - residual.error - candidate.change(1.0);
            if reached > r2 + LEAST_GAIN {
                residual.accept(candidate, 1.0)?;
                r2 = reached;
            }
        }
        if order.len() <= 1 || r2 - before <= tol {
            break;
        }
    }
    Ok(())
}

/// Theta becomes the smooth of sum(phi) on y, standardised; it stays if that says nothing.
fn outer_step(residual: &mut Residual, response: usize, earlier: &[&[f64]]) -> Result<()> {
    let candidate =
        residual.smooth(response, |variable, theta| orthogonalise(variable, theta, earlier))?;
    if candidate.variance > LEAST_VARIANCE && candidate.with_target > LEAST_VARIANCE {
        residual.accept(candidate, candidate.variance.sqrt().recip())?;
    }
    Ok(())
}

/// For several responses (section 4): backfit the thetas to sum(phi), then standardise their sum.
fn joint_outer_step(residual: &mut Residual, responses: &[usize], options: &Options) -> Result<()> {
    // At a fixed point the projection of sum(phi) is this multiple of sum(theta), so start there.
    let mut covariance = 1.0;
    for &j in responses {
        let own = residual.offer(j, None)?;
        covariance += own.with_target - own.variance;
    }
    if covariance > 1e-8 {
        responses.iter().try_for_each(|&j| residual.rescale(j, covariance))?;
        backfit(residual, responses, 1.0 - residual.error, options.max_iter, options.tol)?;
        standardise(residual, responses)?;
    }
    Ok(())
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
