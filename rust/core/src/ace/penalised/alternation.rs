//! The state of the penalised loop, and one round of it.

use super::coupling::{Coupling, MAX_POINTS};
use super::theta::ThetaStep;
use crate::ace::options::{Options, Shrinkage};
use crate::ace::problem::{MIN_VARIANCE, Problem, Solution, standardise};
use crate::ace::{avas, start};
use crate::additive::engine::Engine;
use crate::additive::penalised::Solver;
use crate::additive::penalised::inference::infer;
use crate::additive::residual::Residual;
use crate::base::linalg::add_scaled;
use crate::base::{Control, Result};

/// The most steps of theta for each factorisation.
const MAX_THETA_STEPS: usize = 8;
/// However small their standard errors, curves need move no less than `sqrt(tol)` times this.
const MIN_SCALE: f64 = 0.05;

pub struct Alternation<'a> {
    pub solver: Solver<'a>,
    /// Unless `committed`, it and the predictors' `functions` lag behind the solver's coefficients.
    residual: Residual<'a>,
    committed: bool,
    /// By variable.
    functions: Vec<Vec<f64>>,
    /// The mean squared residual.
    pub error: f64,
    /// What the last round returned.
    moved: f64,
    problem: Problem<'a>,
    steps: Vec<ThetaStep<'a>>,
    /// For ACE with one response.
    coupling: Option<Coupling>,
    /// For AVAS.
    stabiliser: Option<avas::Stabiliser>,
    shrinkage: Shrinkage,
}

impl<'a> Alternation<'a> {
    pub fn new(
        engine: &'a Engine,
        problem: Problem<'a>,
        options: &Options,
        shrinkage: Shrinkage,
        nonlinear_start: bool,
        control: &'a Control,
    ) -> Result<Self> {
        let Problem { responses, predictors, earlier, .. } = problem;
        let observations = shrinkage.observations(engine);
        let mut residual = Residual::new(engine, responses, predictors, control)?;
        start::thetas(&mut residual, problem, nonlinear_start)?;
        let coupled = match *responses {
            [j] if !options.stabilise && engine.variables[j].len() <= MAX_POINTS => Some(j),
            _ => None,
        };
        let mut solver = Solver::new(engine, predictors, coupled, observations, control)?;
        if solver.screens() {
            solver.revise(&mut residual)?;
        }
        let coupling = Coupling::new(&solver);
        if let (Some(j), Some(coupling)) = (coupled, &coupling)
            && engine.variables[j].kind.is_categorical()
            && earlier.is_empty()
            && problem.starts.is_empty()
            && let Some(theta) = coupling.strongest_contrast(&solver)
        {
            let candidate = residual.evaluate_candidate(j, Some(&theta))?;
            residual.accept(candidate, candidate.variance.sqrt().recip())?;
        }
        let step = |&j: &usize| ThetaStep::new(j, &engine.variables[j], observations, earlier);
        Ok(Self {
            functions: residual.functions.clone(),
            steps: responses.iter().map(step).collect(),
            stabiliser: options.stabilise.then(avas::Stabiliser::default),
            committed: true,
            error: 1.0,
            moved: 1.0,
            solver,
            residual,
            problem,
            coupling,
            shrinkage,
        })
    }

    /// Updates the thetas, the phis and the penalties. Returns how far the curves moved, as the
    /// least `tol` that would allow it.
    pub fn round(&mut self, tol: f64) -> Result<f64> {
        // With everything in the joint system, the coefficients say how far the phis move.
        let jointly = self.coupling.is_some() && !self.solver.backfits();
        let followed =
            if jointly { &self.functions[..=self.steps[0].index] } else { &self.functions };
        let (before, mut step) = (followed.to_vec(), self.solver.joint.coefficients.clone());
        self.solver.factorise()?;
        if self.stabiliser.is_none() {
            self.steps.iter_mut().try_for_each(ThetaStep::factorise)?;
        }
        match self.coupling.take() {
            Some(mut coupling) => {
                // Theta need not settle much more finely than the other curves have.
                let enough = (0.1 * tol).max(0.01 * self.moved);
                self.alternate(&mut coupling, enough * self.solver.allowance(MIN_SCALE))?;
                self.coupling = Some(coupling);
            }
            None => self.alternate_on_residual()?,
        }
        self.solver.update_penalties(self.error);
        let mut moved = self.solver.distance(&before, &self.functions);
        if jointly {
            add_scaled(&mut step, -1.0, &self.solver.joint.coefficients);
            moved += self.solver.joint.squares(&step) / self.solver.observations;
        }
        self.moved = moved / self.solver.allowance(MIN_SCALE);
        Ok(self.moved)
    }

    /// Steps theta and the joint system in turn, until theta's mean squared step is below `enough`.
    fn alternate(&mut self, coupling: &mut Coupling, enough: f64) -> Result<()> {
        let (solver, step) = (&mut self.solver, &mut self.steps[0]);
        let theta = &mut self.functions[step.index];
        let (backfits, mut settled) = (solver.backfits(), step.is_fixed());
        let mut error = self.error;
        for count in 0.. {
            let right_side = coupling.right_side(solver, theta);
            solver.joint.solve(&right_side);
            let explained = solver.joint.explained(&right_side) / solver.observations;
            error = (coupling.target_variance(solver, theta) - explained).max(0.0);
            if !backfits {
                self.error = error;
            }
            if settled || count == MAX_THETA_STEPS {
                break;
            }
            let means = coupling.means(solver);
            let covariance = step.mean_product(theta, &means);
            // The variance of sum(phi), less that of its regression on theta.
            let noise = (self.error - (1.0 - covariance).powi(2))
                .max(0.5 * self.error * covariance * covariance);
            let mut next = step.smooth(&means, self.error, noise)?;
            let variance = step.mean_product(&next, &next);
            if variance <= MIN_VARIANCE || step.mean_product(&next, &means) <= MIN_VARIANCE {
                break;
            }
            next.iter_mut().for_each(|value| *value /= variance.sqrt());
            settled = 2.0 * (1.0 - step.mean_product(&next, theta)) <= enough;
            *theta = next;
        }
        (self.committed, self.error) = (false, error);
        if backfits {
            self.commit()?;
            return coupling.measure_backfitted(&self.solver, &mut self.residual);
        }
        Ok(())
    }

    /// For AVAS and for several responses: one step of each side, through the residual.
    fn alternate_on_residual(&mut self) -> Result<()> {
        let Self { solver, residual, steps, problem, .. } = self;
        solver.fit(residual)?;
        if let Some(stabiliser) = &mut self.stabiliser {
            // The spread is that about the fitted values, so theta waits until those are near.
            if (residual.error - self.error).abs() < 0.05 {
                stabiliser.step(residual, problem.responses[0], problem.predictors)?;
            }
        } else {
            smooth_thetas(residual, steps, problem.responses)?;
        }
        solver.fit(residual)?;
        self.follow_residual();
        Ok(())
    }

    /// Brings the residual up to date, which also backfits whatever is outside the joint system.
    fn commit(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.committed, true) {
            let response = self.problem.responses[0];
            let theta = (response, self.functions[response].clone());
            self.residual.set([theta].into_iter(), self.error)?;
            self.solver.commit_with_error(&mut self.residual, self.error)?;
            self.follow_residual();
        }
        Ok(())
    }

    fn follow_residual(&mut self) {
        self.functions.clone_from(&self.residual.functions);
        self.error = self.residual.error;
    }

    /// As `Solver::revise`, for the thetas too.
    pub fn revise(&mut self) -> Result<bool> {
        self.commit()?;
        let grown = self.steps.iter_mut().fold(false, |grown, step| step.revise() | grown);
        let changed = self.solver.revise(&mut self.residual)?;
        if changed {
            self.follow_solver()?;
        }
        Ok(changed || grown)
    }

    pub fn enforce_constraints(&mut self) -> Result<bool> {
        if !self.solver.has_constraints() {
            return Ok(false);
        }
        self.commit()?;
        let changed = self.solver.enforce_constraints()?;
        if changed {
            self.solver.commit(&mut self.residual)?;
            self.follow_residual();
            self.follow_solver()?;
        }
        Ok(changed)
    }

    fn follow_solver(&mut self) -> Result<()> {
        let Some(coupling) = &mut self.coupling else { return Ok(()) };
        coupling.measure_backfitted(&self.solver, &mut self.residual)
    }

    pub fn finish(mut self, history: Vec<f64>, converged: bool, infers: bool) -> Result<Solution> {
        // A loop that was cut short may not have come to its constraints.
        self.enforce_constraints()?;
        for (at, block) in self.solver.joint.blocks.iter().enumerate().filter(|_| !self.committed) {
            self.functions[block.variable] = self.solver.joint.function(at);
        }
        let mut inference = match infers {
            true => infer(&self.solver, &self.functions, &mut self.residual)?,
            false => Vec::new(),
        };
        // A constant predictor's curve is known exactly.
        for &j in self.problem.predictors.iter().filter(|_| infers) {
            inference[j].errors.resize(self.functions[j].len(), 0.0);
        }
        let mut functions = self.functions;
        self.solver.share_among_copies(&mut functions)?;
        let (variables, first) = (&self.solver.engine.variables, &self.steps[0]);
        if self.problem.starts.is_empty()
            && self.steps.len() == 1
            && variables[first.index].kind.is_categorical()
            && first.is_upside_down(&functions[first.index], self.shrinkage.ordered_levels)
        {
            let trends =
                inference.iter_mut().flat_map(|own| &mut own.trend).map(|[trend, _]| trend);
            functions.iter_mut().chain(trends).flatten().for_each(|value| *value = -*value);
        }
        Ok(Solution {
            functions,
            history,
            converged,
            inference,
            responses: self.steps.len(),
            observations: Some(self.solver.observations),
        })
    }
}

/// Backfits the thetas to sum(phi) once, and standardises their sum.
fn smooth_thetas(
    residual: &mut Residual,
    steps: &mut [ThetaStep],
    responses: &[usize],
) -> Result<()> {
    // At a fixed point the projection of sum(phi) is this multiple of sum(theta), so start there.
    let (mut covariance, error) = (1.0, residual.error);
    for &j in responses {
        let own = residual.evaluate_candidate(j, None)?;
        covariance += own.with_target - own.variance;
    }
    if covariance <= 1e-8 {
        return Ok(());
    }
    responses.iter().try_for_each(|&j| residual.rescale(j, covariance))?;
    for _ in 0..responses.len().min(3) {
        for step in &mut *steps {
            let noise = residual.error;
            let candidate = residual.candidate_from(step.index, |means, out| {
                step.smooth(means, error, noise).map(|theta| out.copy_from_slice(&theta))
            })?;
            if candidate.variance > MIN_VARIANCE {
                residual.accept(candidate, 1.0)?;
            }
        }
    }
    standardise(residual, responses)
}
