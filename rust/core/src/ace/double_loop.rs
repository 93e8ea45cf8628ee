//! The ACE algorithm (Breiman and Friedman, section 2), for either engine.

use super::options::{Options, Variant};
use super::problem::{MIN_VARIANCE, Problem, Solution, orthogonalise, standardise};
use super::{avas, penalised, start};
use crate::additive::backfit::{KeepIfBetter, backfit};
use crate::additive::engine::Engine;
use crate::additive::residual::Residual;
use crate::base::{Control, Error, Result};

/// Minimises `E[(sum theta(y) - sum phi(x))^2]` over centred functions, with `Var(sum theta) = 1`.
///
/// The inner loop backfits the phis to the thetas. The outer step smooths the sum of phi on y and
/// standardises the result. The two alternate until `options.settled` values of R2 agree.
///
/// Needs responses that vary. Breiman and Friedman (1985), Estimating optimal transformations for
/// multiple regression and correlation, JASA 80, 580-598, section 2.
pub fn solve(
    engine: &Engine,
    problem: Problem,
    options: &Options,
    control: &Control,
) -> Result<Solution> {
    if let Some(&column) = problem.responses.iter().find(|&&j| engine.variables[j].is_constant()) {
        return Err(Error::ConstantResponse { column });
    }
    if let Some(shrinkage) = options.shrinkage {
        return penalised::solve(engine, problem, options, shrinkage, control);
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
    nonlinear_start: bool,
    control: &Control,
) -> Result<Solution> {
    let Problem { responses, predictors, .. } = problem;
    let mut residual = Residual::new(engine, responses, predictors, control)?;
    start::thetas(&mut residual, problem, nonlinear_start)?;
    let mut order: Vec<usize> = predictors.to_vec();
    order.retain(|&j| !engine.variables[j].is_constant());
    if options.by_strength && order.len() > 1 {
        order = start::strongest_first(&mut residual, &order)?;
    }
    start::phis(&mut residual, problem, &order, options.variant == Variant::Restart)?;

    // R2 counts from 0 whatever the start achieves, so that the first smooth replaces it.
    let (mut r2, mut history, mut converged) = (0.0, Vec::from_iter(problem.reached), false);
    let mut stabiliser = avas::Stabiliser::default();
    while !converged && history.len() < options.max_iter {
        if options.variant == Variant::Fresh && !history.is_empty() {
            order.iter().try_for_each(|&j| residual.rescale(j, 0.0))?;
            r2 = 0.0;
        }
        let sweeps = if options.variant == Variant::Single { 1 } else { options.max_iter };
        backfit(&mut residual, &order, &mut KeepIfBetter { r2 }, sweeps, options.tol)?;
        match *responses {
            [response] if options.stabilise => stabiliser.step(&mut residual, response, &order)?,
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
    Ok(Solution { functions: residual.functions, history, converged, ..Solution::default() })
}

/// Theta becomes the smooth of sum(phi) on y, standardised; it stays if that says nothing.
fn outer_step(residual: &mut Residual, response: usize, earlier: &[&[f64]]) -> Result<()> {
    let candidate =
        residual.smooth(response, |variable, theta| orthogonalise(variable, theta, earlier))?;
    if candidate.variance > MIN_VARIANCE && candidate.with_target > MIN_VARIANCE {
        residual.accept(candidate, candidate.variance.sqrt().recip())?;
    }
    Ok(())
}

/// For several responses (section 4): backfit the thetas to sum(phi), then standardise their sum.
fn joint_outer_step(residual: &mut Residual, responses: &[usize], options: &Options) -> Result<()> {
    // At a fixed point the projection of sum(phi) is this multiple of sum(theta), so start there.
    let mut covariance = 1.0;
    for &j in responses {
        let own = residual.evaluate_candidate(j, None)?;
        covariance += own.with_target - own.variance;
    }
    if covariance > 1e-8 {
        responses.iter().try_for_each(|&j| residual.rescale(j, covariance))?;
        let rule = &mut KeepIfBetter { r2: 1.0 - residual.error };
        backfit(residual, responses, rule, options.max_iter, options.tol)?;
        standardise(residual, responses)?;
    }
    Ok(())
}
