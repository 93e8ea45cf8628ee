//! Local scoring around the penalised solver.
//!
//! It minimises the deviance plus the ridge penalties of `additive::penalised`. Each step
//!
//! 1. replaces the likelihood by a weighted least squares problem (`Working`),
//! 2. solves that and chooses its penalties by REML, in several rounds on one Gram matrix,
//! 3. halves the move while the deviance rises by more than those rounds can account for.
//!
//! A gamma response's first step fits its logarithm. Its own working residual is at least -1 but has
//! no upper limit, so from a constant it would overshoot and then come down by one a step.
//!
//! An unknown dispersion is the variance of the total score over its information. For counts that
//! allows for overdispersion, and unlike Pearson's statistic it is not ruled by the least means.
//!
//! Hastie and Tibshirani (1986), Generalized additive models, Statistical Science 1, 297-318; with
//! the penalties chosen on the working problem as in Wood, Li, Shaddick and Augustin (2017).

use super::response::{Response, Totals};
use super::working::Working;
use super::{Family, Options, Predictor, Solution};
use crate::additive::engine::Engine;
use crate::additive::penalised::Solver;
use crate::additive::penalised::inference::infer;
use crate::additive::penalised::reweight::reweighted;
use crate::additive::penalised::settling::MAX_REVISIONS;
use crate::additive::residual::Residual;
use crate::base::{Control, Result};

/// Working residuals are divided by the information, and their squares must keep some digits.
pub const MIN_INFORMATION: f64 = 1e-12;
/// However small their standard errors, curves need move no less than `sqrt(tol)` times this.
const MIN_SCALE: f64 = 0.01;
/// The model is revised after a step shorter than this `tol` would allow. After a longer one the
/// log odds of rare events may still be falling, which would pass for a missed shape.
const TOL_TO_REVISE: f64 = 0.01;
const MAX_ROUNDS: usize = 6;
/// For this many steps the penalties move freely. Then their updates fade, which ends any cycle.
const FREE_STEPS: usize = 10;
/// The prior variance, on the link's scale, of a group of functions that is not to be shrunk. No
/// group has more where the likelihood may lack a maximum, so separation leaves the curves finite.
const MAX_PRIOR_VARIANCE: f64 = 1e3;

/// Needs a finely binned `base`, under the response's own weights. It starts from the intercept and
/// the deviance of the model without curves.
pub fn solve(
    base: &Engine,
    response: &Response,
    (intercept, null_deviance): (f64, f64),
    options: &Options,
    control: &Control,
) -> Result<Solution> {
    let columns: Vec<usize> = (0..base.variables.len()).collect();
    let functions = base.variables.iter().map(|variable| vec![0.0; variable.len()]).collect();
    let (mut predictor, mut working) =
        (Predictor { intercept, functions }, Working::new(response)?);
    let gamma = options.family == Family::Gamma;
    let start = if gamma { &response.on_logs() } else { response };
    working.update(start, base, &predictor, control)?;
    let mut state = Solver::new(base, &columns, None, response.observations, control)?.suspend();
    let (mut information, mut deviances) = (working.totals.information, Vec::new());
    let mut revised = false;
    loop {
        let (totals, first) = (working.totals, deviances.is_empty());
        let on_logs = first && gamma;
        let (mut next, mut inference) = (predictor.clone(), Vec::new());
        let (converged, last, dispersion, slack, predicted);
        state = {
            let own = (!working.weights.is_empty())
                .then(|| reweighted(base, &working.weights, control))
                .transpose()?;
            let growth = totals.information / information;
            let solver = match &own {
                None => state.resume(base, control),
                Some(own) => state.resume_reweighted(own, growth, control)?,
            };
            let residual = Residual::of_target(solver.engine, &working.target, &columns, control)?;
            let mut step = Step::new(solver, residual, &predictor, totals, options)?;
            if first && step.solver.screens() {
                step.solver.revise(&mut step.residual)?;
            }
            if deviances.len() < FREE_STEPS {
                step.solver.joint.updates = 0;
            }
            converged = match on_logs {
                true => step.settle().map(|()| false)?,
                false => step.run(&mut revised)? <= options.tol,
            };
            last = converged || deviances.len() + 1 >= options.max_iter;
            (dispersion, slack) = (step.dispersion(), step.slack());
            predicted = totals.deviance + step.predicted_change();
            next.intercept = working.mean;
            next.functions.clone_from(&step.residual.functions);
            if last {
                step.solver.restore_centring();
                inference = infer(&step.solver, &next.functions, &mut step.residual)?;
                step.solver.share_among_copies(&mut next.functions)?;
            }
            step.solver.suspend()
        };
        if on_logs {
            // The mean of the logarithm lies below the logarithm of the mean.
            working.update(response, base, &next, control)?;
            next.intercept += (working.totals.score / working.totals.information).ln_1p();
        }
        if !converged {
            // Near a large y in a tail, the curvature can be over twice the information. Whole
            // steps then swing to and fro for ever.
            if gamma && deviances.len() >= FREE_STEPS {
                next.halve_step_from(&predictor);
            }
            let most = slack + if on_logs { null_deviance } else { totals.deviance };
            working.line_search(response, base, (&predictor, &mut next), most, control)?;
        }
        deviances.push(if converged { predicted.max(0.0) } else { working.totals.deviance });
        (predictor, information) = (next, totals.information);
        control.advance();
        if last {
            let diverging = false;
            return Ok(Solution {
                predictor,
                inference,
                dispersion,
                deviances,
                converged,
                diverging,
            });
        }
    }
}

/// The solver at work on one weighted least squares problem.
struct Step<'a> {
    solver: Solver<'a>,
    residual: Residual<'a>,
    options: &'a Options,
    /// At the start: the sums over the rows, the centred functions and the mean squared residual.
    totals: Totals,
    start: Vec<Vec<f64>>,
    start_error: f64,
}

impl<'a> Step<'a> {
    fn new(
        solver: Solver<'a>,
        mut residual: Residual<'a>,
        predictor: &Predictor,
        totals: Totals,
        options: &'a Options,
    ) -> Result<Self> {
        for (j, function) in predictor.functions.iter().enumerate() {
            let candidate = residual.evaluate_candidate(j, Some(function))?;
            residual.accept(candidate, 1.0)?;
        }
        let (start, start_error) = (residual.functions.clone(), residual.error);
        let mut step = Self { solver, residual, options, totals, start, start_error };
        step.update_noise();
        // After a halved step, the solver's coefficients are not those of the predictor.
        step.solver.commit(&mut step.residual)?;
        Ok(step)
    }

    fn dispersion(&self) -> f64 {
        let Self { solver, totals, options, .. } = self;
        options.dispersion.unwrap_or_else(|| {
            let left = (self.residual.error / self.start_error.max(1e-13)).min(1e3);
            let freedom = (solver.observations - 1.0 - solver.edf()).max(1.0);
            let seen = totals.score_squares / totals.information;
            (left * seen * solver.observations / freedom).max(options.min_dispersion)
        })
    }

    fn update_noise(&mut self) {
        let noise = self.dispersion() * self.solver.observations / self.totals.information;
        self.solver.set_noise(noise);
    }

    /// In the deviance, if the likelihood were quadratic.
    fn predicted_change(&self) -> f64 {
        let Totals { score, information, .. } = self.totals;
        information * (self.residual.error - self.start_error) - score * score / information
    }

    /// By how much the deviance may rise: a larger penalty or a constraint can call for that.
    fn slack(&self) -> f64 {
        2.0 * self.predicted_change().max(0.0) + self.dispersion() * (1.0 + self.solver.edf())
    }

    /// How far the curves have moved, as the least `tol` that would allow it.
    fn moved(&self, from: &[Vec<f64>], intercept: f64) -> f64 {
        (self.solver.distance(from, &self.residual.functions) + intercept * intercept)
            / self.solver.allowance(MIN_SCALE)
    }

    /// Solves the problem, revising the model at the first short step. Returns how far it went.
    fn run(&mut self, revised: &mut bool) -> Result<f64> {
        let intercept = self.totals.score / self.totals.information;
        self.settle()?;
        let near = self.moved(&self.start, intercept) <= TOL_TO_REVISE.max(self.options.tol);
        if near {
            if !std::mem::replace(revised, true) {
                self.revise()?;
            }
            while self.solver.enforce_constraints()? {
                self.solver.commit(&mut self.residual)?;
                self.settle()?;
            }
        }
        Ok(self.moved(&self.start, intercept))
    }

    fn revise(&mut self) -> Result<()> {
        for _ in 0..MAX_REVISIONS {
            if !self.solver.revise(&mut self.residual)? {
                break;
            }
            self.settle()?;
        }
        if self.solver.choose_smoothness(&mut self.residual)? {
            self.settle()?;
        }
        Ok(())
    }

    /// Rounds of REML, until the curves all but stand still.
    fn settle(&mut self) -> Result<()> {
        for round in 0..MAX_ROUNDS {
            let before = self.residual.functions.clone();
            self.limit_penalties();
            self.solver.factorise()?;
            self.solver.fit(&mut self.residual)?;
            self.update_noise();
            if round > 0 && self.moved(&before, 0.0) <= 0.25 * self.options.tol {
                break;
            }
            let solver = &mut self.solver;
            solver.joint.update_penalties(solver.noise, Some(solver.observations));
        }
        Ok(())
    }

    fn limit_penalties(&mut self) {
        let Self { solver, options, .. } = self;
        let least = solver.noise / (solver.observations * MAX_PRIOR_VARIANCE);
        for block in &mut solver.joint.blocks {
            let variable = &solver.engine.variables[block.variable];
            let levels = (!variable.levels.runs.is_empty()).then(|| block.traces.len() - 1);
            for (g, (penalty, trace)) in block.penalties.iter_mut().zip(&block.traces).enumerate() {
                if !options.shrink && (g == 0 || Some(g) == levels) {
                    *penalty = least * trace;
                } else if options.family.reweights() {
                    *penalty = penalty.max(least * trace);
                }
            }
        }
    }
}
