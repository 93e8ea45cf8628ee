//! The penalised fit of all the predictors to the target of a `Residual`.
//!
//! One round is `factorise`, `fit` and `update_penalties`. Once the rounds have nearly settled,
//! `revise` looks at the residual and may change the model, after which they go on.

use super::basis::most_initial_bends;
use super::block::Block;
use super::joint::Joint;
use super::lack_of_fit::{Finding, evidence, examine};
use super::random_effects::RandomEffects;
use super::single::{Smoother, doubled};
use super::terms::{Place, Term, conditional_means, constrain, same_groups};
use crate::additive::engine::{Engine, Route};
use crate::additive::residual::Residual;
use crate::base::{Control, Result, parallel};
use crate::data::Shape;

/// The most coefficients that the joint system starts with. Its cost is their cube.
const MAX_COEFFICIENTS: usize = 800;
/// The most rows times pairs of columns that are crossed without first screening the columns.
const MAX_CROSSED: usize = 100_000_000;
/// The z score that brings a waiting column into the model.
const MIN_EVIDENCE: f64 = 3.0;
/// Keeps the penalties finite when the fit is exact.
pub(super) const MIN_NOISE: f64 = 1e-10;

pub struct Solver<'a> {
    pub engine: &'a Engine<'a>,
    pub control: &'a Control<'a>,
    /// How many independent rows the weights are worth.
    pub observations: f64,
    pub joint: Joint,
    pub(super) terms: Vec<Term>,
    /// The variance of one observation about the model.
    pub noise: f64,
}

/// About how many coefficients a column keeps in play.
fn load(block: &Block) -> usize {
    block.basis.size() - block.basis.bend_count().saturating_sub(3)
}

impl<'a> Solver<'a> {
    /// Needs a binned engine, and a target of about variance 1. A constant predictor is left out.
    /// The joint system also sums its bases by the points of a `response`.
    pub fn new(
        engine: &'a Engine,
        predictors: &[usize],
        response: Option<usize>,
        observations: f64,
        control: &'a Control,
    ) -> Result<Self> {
        let varying = predictors.iter().filter(|&&j| !engine.variables[j].is_constant());
        let most_bends = most_initial_bends(observations / varying.clone().count() as f64);
        let blocks = parallel::try_map(varying, |&j| {
            control.check()?;
            Ok(Block::of_predictor(j, &engine.variables[j], observations, most_bends))
        })?;
        let crossed = match &engine.route {
            Route::Tables(_) => 0,
            _ => engine.rows()?.len() * blocks.len() * blocks.len() / 2,
        };
        let wide =
            crossed > MAX_CROSSED || blocks.iter().map(load).sum::<usize>() > MAX_COEFFICIENTS;
        let (mut terms, mut joined) = (Vec::<Term>::new(), Vec::new());
        for block in blocks {
            let (variable, mut place) = (&engine.variables[block.variable], Place::Joint);
            if block.basis.size() == 0 {
                place = Place::EffectsOnly;
                for other in terms.iter().filter(|term| matches!(term.place, Place::EffectsOnly)) {
                    if same_groups(engine, [block.variable, other.variable], control)? {
                        place = Place::CopyOf(other.variable);
                    }
                }
            }
            let mut term = Term::new(&block, variable, place);
            match term.place {
                Place::Joint if wide => term.place = Place::Waiting(Box::new(block)),
                Place::Joint => joined.push(block),
                _ => {}
            }
            terms.push(term);
        }
        let joint = Joint::new(engine, joined, response, control)?;
        Ok(Self { engine, control, observations, joint, terms, noise: 1.0 })
    }

    pub fn factorise(&mut self) -> Result<()> {
        self.control.check()?;
        self.joint.factorise()
    }

    /// Whether anything is fitted outside the joint system.
    pub fn backfits(&self) -> bool {
        self.terms.iter().any(Term::is_backfitted)
    }

    /// Whether columns wait for `revise` to bring them in.
    pub fn screens(&self) -> bool {
        self.terms.iter().any(|term| matches!(term.place, Place::Waiting(_)))
    }

    /// Whether a curve in the joint system has a kind that it may break.
    pub fn has_constraints(&self) -> bool {
        let monotone = |j: usize| matches!(self.engine.variables[j].kind.shape, Shape::Monotone(_));
        self.joint.blocks.iter().any(|block| block.included && monotone(block.variable))
    }

    pub fn edf(&self) -> f64 {
        self.joint.edf() + self.terms.iter().map(Term::backfitted_edf).sum::<f64>()
    }

    /// The joint system's right side: its bases times the target less the backfitted parts. The
    /// residual must hold the functions as last committed.
    pub fn right_side(&self, residual: &mut Residual) -> Result<Vec<f64>> {
        let mut right_side = self.joint.gram_times_coefficients();
        let variables: Vec<usize> = self.joint.blocks.iter().map(|block| block.variable).collect();
        let parts = self.joint.blocks.iter().zip(&self.joint.places);
        for ((block, place), means) in parts.zip(residual.all_means(&variables)?) {
            let own = block.project(&means);
            right_side[place.clone()].iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        }
        Ok(right_side)
    }

    /// Solves the joint system for the residual's target, and commits the result.
    pub fn fit(&mut self, residual: &mut Residual) -> Result<()> {
        let right_side = self.right_side(residual)?;
        let before = self.joint.gain(&right_side);
        self.joint.solve(&right_side);
        let gain = (self.joint.explained(&right_side) - before) / self.observations;
        self.commit_with_error(residual, residual.error - gain)
    }

    /// Puts the joint system's functions into the residual, then backfits the rest once.
    pub fn commit(&mut self, residual: &mut Residual) -> Result<()> {
        for (j, function) in self.joint_functions() {
            let candidate = residual.evaluate_candidate(j, Some(&function))?;
            residual.accept(candidate, 1.0)?;
        }
        self.backfit(residual)
    }

    /// The same at a fraction of the cost, given the mean squared residual that they leave.
    pub fn commit_with_error(&mut self, residual: &mut Residual, error: f64) -> Result<()> {
        residual.set(self.joint_functions(), error)?;
        self.backfit(residual)
    }

    /// The whole function of each variable in the joint system.
    fn joint_functions(&self) -> impl Iterator<Item = (usize, Vec<f64>)> {
        self.terms.iter().filter(|term| matches!(term.place, Place::Joint)).map(|term| {
            let mut function = joint_part(&self.joint, term, self.engine);
            term.effects().for_each(|effects| effects.add_to(&mut function, 1.0));
            (term.variable, function)
        })
    }

    fn backfit(&mut self, residual: &mut Residual) -> Result<()> {
        for term in self.terms.iter_mut().filter(|term| term.is_backfitted()) {
            let mut function = joint_part(&self.joint, term, self.engine);
            let variable = &self.engine.variables[term.variable];
            let candidate = residual.candidate_from(term.variable, |means, out| {
                term.backfit(variable, means, self.noise, &mut function)?;
                out.copy_from_slice(&function);
                Ok(())
            })?;
            residual.accept(candidate, 1.0)?;
        }
        Ok(())
    }

    /// Estimates the noise from the mean squared residual, and updates the joint penalties.
    pub fn update_penalties(&mut self, error: f64) {
        let freedom = (self.observations - 1.0 - self.edf()).max(1.0);
        self.noise = (error * self.observations / freedom).max(MIN_NOISE);
        self.joint.update_penalties(self.noise, Some(self.observations));
    }

    /// Changes the model where the committed residual or a constraint calls for it, and says
    /// whether it did. The joint system must then be factorised again.
    pub fn revise(&mut self, residual: &mut Residual) -> Result<bool> {
        let (mut changed, mut grown, mut found) = (false, Vec::new(), Vec::new());
        let examined = |term: &&Term| match (&term.place, self.joint.find(term.variable)) {
            (Place::Joint, Some(at)) => {
                self.joint.blocks[at].basis.bends.is_some() && term.values.is_none()
            }
            (place, _) => matches!(place, Place::Waiting(_)),
        };
        let examined: Vec<usize> =
            self.terms.iter().filter(examined).map(|term| term.variable).collect();
        let mut means = examined.iter().zip(residual.all_means(&examined)?).peekable();
        for (index, term) in self.terms.iter_mut().enumerate() {
            let variable = &self.engine.variables[term.variable];
            if let Place::Alone(smoother) = &mut term.place {
                changed |= smoother.grow_if_saturated(variable);
            }
            let Some((_, means)) = means.next_if(|(j, _)| **j == term.variable) else { continue };
            if let Place::Waiting(block) = &term.place {
                let z = evidence(block, &means, self.noise);
                found.extend((z > MIN_EVIDENCE).then_some((z, index)));
            } else if let Some(at) = self.joint.find(term.variable) {
                let block = &mut self.joint.blocks[at];
                let finding = examine(variable, block, &means, self.noise);
                let missed = finding == Finding::MissedShape;
                let released = match finding {
                    Finding::SpareBend(bend) => Some(bend),
                    _ => missed.then_some(usize::MAX),
                };
                if missed && !block.all_bends_active() {
                    block.release_bends(usize::MAX);
                } else if let Some(mut larger) = (released.is_some()
                    || finding == Finding::Saturated)
                    .then(|| doubled(block, variable))
                    .flatten()
                {
                    released.into_iter().for_each(|count| larger.release_bends(count));
                    grown.push((at, larger));
                } else if (missed || finding == Finding::ValueEffects)
                    && !matches!(variable.kind.shape, Shape::Monotone(_))
                {
                    term.values =
                        Some(RandomEffects::new(0..variable.numbers.len(), &block.weights));
                    block.frozen = true;
                } else {
                    continue;
                }
                changed = true;
            }
        }
        if !grown.is_empty() || !found.is_empty() {
            self.rebuild(grown, found)?;
            return Ok(true);
        }
        if changed {
            self.joint.updates = 0;
        }
        Ok(changed)
    }

    /// Makes the joint system again, with the `grown` blocks and the `found` terms, strongest first.
    fn rebuild(&mut self, grown: Vec<(usize, Block)>, mut found: Vec<(f64, usize)>) -> Result<()> {
        let (mut total, mut added) =
            (self.joint.blocks.iter().map(load).sum::<usize>(), Vec::new());
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, index) in found {
            let term = &mut self.terms[index];
            if let Place::Waiting(block) = std::mem::replace(&mut term.place, Place::Joint) {
                if total + load(&block) <= MAX_COEFFICIENTS {
                    total += load(&block);
                    added.push(*block);
                } else {
                    term.place = Place::Alone(Box::new(Smoother(Joint::of(*block))));
                }
            }
        }
        self.joint =
            std::mem::take(&mut self.joint).enlarged(self.engine, grown, added, self.control)?;
        Ok(())
    }

    /// Takes out of the joint system each curve that is not as monotone as its kind asks, to be
    /// smoothed and constrained on its own. Says whether there was one.
    pub fn enforce_constraints(&mut self) -> Result<bool> {
        let mut changed = false;
        for term in self.terms.iter_mut().filter(|term| matches!(term.place, Place::Joint)) {
            let variable = &self.engine.variables[term.variable];
            let (Shape::Monotone(_), Some(at)) =
                (variable.kind.shape, self.joint.find(term.variable))
            else {
                continue;
            };
            let (free, mut held) = (self.joint.function(at), self.joint.function(at));
            constrain(variable, &mut held)?;
            if held != free {
                let block = &mut self.joint.blocks[at];
                term.place = Place::Alone(Box::new(Smoother(Joint::of(block.clone()))));
                block.included = false;
                self.joint.coefficients[self.joint.places[at].clone()].fill(0.0);
                changed = true;
            }
        }
        Ok(changed)
    }

    /// Divides each large factor's function evenly between it and its copies.
    pub fn share_among_copies(&self, functions: &mut [Vec<f64>]) -> Result<()> {
        for first in self.terms.iter().map(|term| term.variable) {
            let is_copy = |term: &&Term| matches!(term.place, Place::CopyOf(of) if of == first);
            let copies: Vec<&Term> = self.terms.iter().filter(is_copy).collect();
            if !copies.is_empty() {
                functions[first].iter_mut().for_each(|value| *value /= 1.0 + copies.len() as f64);
            }
            for copy in copies {
                let pair = [copy.variable, first];
                functions[copy.variable] =
                    conditional_means(self.engine, pair, &functions[first], self.control)?;
            }
        }
        Ok(())
    }
}

fn joint_part(joint: &Joint, term: &Term, engine: &Engine) -> Vec<f64> {
    match joint.find(term.variable) {
        Some(block) => joint.function(block),
        None => vec![0.0; engine.variables[term.variable].len()],
    }
}
