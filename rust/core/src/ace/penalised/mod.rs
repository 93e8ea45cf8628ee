//! ACE and AVAS with the penalised solver in place of backfitting.

mod alternation;
mod coupling;
mod theta;

use alternation::Alternation;

use super::options::{Options, Shrinkage};
use super::problem::{Problem, Solution};
use crate::additive::engine::Engine;
use crate::additive::penalised::settling::MAX_REVISIONS;
use crate::base::{Control, Result};
use crate::data::Shape;

/// Below this R2, the response itself may have been orthogonal to the best theta.
const MIN_R2: f64 = 0.01;
/// The model is revised once the curves move by less than this `tol` would allow.
const TOL_TO_REVISE: f64 = 0.04;

/// Minimises `E[(sum theta(y) - sum phi(x))^2]` plus ridge penalties on the phis' coefficients, with
/// `Var(sum theta) = 1`. The penalties are chosen by REML; see `additive::penalised`.
///
/// Each round solves for all the phis at once, smooths their sum on y, and updates the penalties.
/// The rounds stop when the curves, all together, move by less than `15 sqrt(tol)` of their
/// standard error.
///
/// Needs a binned engine and responses that vary.
pub fn solve(
    engine: &Engine,
    problem: Problem,
    options: &Options,
    shrinkage: Shrinkage,
    control: &Control,
) -> Result<Solution> {
    let run = |problem, nonlinear_start| {
        iterate(
            Alternation::new(engine, problem, options, shrinkage, nonlinear_start, control)?,
            problem,
            options,
        )
    };
    let solution = run(problem, false)?;
    let free =
        |&j: &usize| matches!(engine.variables[j].kind.shape, Shape::Smooth | Shape::Periodic(_));
    if solution.r2() < MIN_R2 && !options.stabilise && problem.responses.iter().any(free) {
        let second = run(Problem { reports: false, ..problem }, true)?;
        let chance = 20.0 * problem.predictors.len() as f64 / shrinkage.observations(engine);
        if second.r2() > solution.r2() + chance.min(0.3) {
            return Ok(second);
        }
    }
    Ok(solution)
}

fn iterate(mut state: Alternation, problem: Problem, options: &Options) -> Result<Solution> {
    let (mut history, mut converged, mut revised) = (Vec::new(), false, true);
    let mut revisions = 0;
    while !converged && history.len() < options.max_iter {
        let moved = state.round(options.tol)?;
        history.push(1.0 - state.error);
        converged = moved <= options.tol;
        let last = history.len() == options.max_iter;
        if moved <= TOL_TO_REVISE.max(options.tol) && !last {
            revised = revised && revisions < MAX_REVISIONS && state.revise()?
                || state.enforce_constraints()?;
            revisions += 1;
            converged &= !revised;
        }
        if problem.reports {
            state.solver.control.advance();
        }
    }
    state.finish(history, converged, problem.infers)
}
