//! The same penalised model under new weights, as each step of local scoring needs it.
//!
//! The cells, the bases and the prior variance of every coefficient stay as they were. Only the
//! centring and the cross products follow the weights.

use super::block::Block;
use super::joint::Joint;
use super::solver::{MIN_NOISE, Solver};
use super::terms::{Place, Term};
use crate::additive::codes::Rows;
use crate::additive::engine::Engine;
use crate::additive::prepare::on_rows;
use crate::additive::variable::{Levels, Variable};
use crate::base::{Control, Result, parallel};
use crate::smooth::{Points, Settings};

/// A binned `engine` under `weights`, which must be positive at just its live rows. It keeps its
/// points. The change in a row's weight counts as a change in its precision.
pub fn reweighted<'a>(
    engine: &Engine,
    weights: &'a [f64],
    control: &Control,
) -> Result<Engine<'a>> {
    let rows = Rows { codes: engine.rows()?.codes.clone(), weights: None, unit: 1.0 };
    let variables = parallel::try_map(engine.variables.iter().enumerate(), |(j, old)| {
        control.check()?;
        let sums = rows.sums(old, j, weights)?;
        let mut own: Vec<f64> = old.codes().iter().map(|&code| sums[code]).collect();
        let levels = Levels {
            names: old.levels.names.clone(),
            runs: old.levels.runs.clone(),
            weights: Some(own.split_off(old.numbers.len())),
        };
        let squares = old.numbers.squares.iter().flatten().enumerate();
        let squares = squares.map(|(at, square)| square / old.weight(at) * own[at]).collect();
        let numbers = Points::cells(old.numbers.x.clone(), own, squares, old.numbers.period);
        Variable::new(
            old.kind.clone(),
            numbers,
            levels,
            old.cells.clone(),
            &Settings::Line,
            control,
        )
    })?;
    on_rows(variables.into(), Rows { weights: Some(weights), ..rows }, false, control)
}

impl Block {
    /// Takes new `weights` by point. The traces stay, so the limits on the penalties do too.
    pub fn reweight(&mut self, weights: Vec<f64>) {
        self.basis.centre(&weights);
        self.gram = self.basis.gram(&weights);
        let old = std::mem::replace(&mut self.weights, weights);
        self.first_weights.get_or_insert(old);
    }
}

/// What a solver has learnt, apart from its engine.
pub struct Suspended {
    joint: Joint,
    terms: Vec<Term>,
    observations: f64,
    noise: f64,
}

impl Suspended {
    /// Goes on with the engine that it had.
    pub fn resume<'a>(self, engine: &'a Engine, control: &'a Control) -> Solver<'a> {
        let Self { joint, terms, observations, noise } = self;
        Solver { engine, control, observations, joint, terms, noise }
    }

    /// Goes on with a `reweighted` engine, whose total weight is `growth` times the last one's.
    pub fn resume_reweighted<'a>(
        self,
        engine: &'a Engine,
        growth: f64,
        control: &'a Control,
    ) -> Result<Solver<'a>> {
        let mut solver = self.resume(engine, control);
        let observations = solver.observations;
        let by_point = |j: usize| engine.variables[j].weights_adding_to(observations);
        // The weights are scaled to a fixed sum, so more of them shows as less noise.
        solver.noise /= growth;
        for block in solver.blocks_mut() {
            block.reweight(by_point(block.variable));
            block.penalties.iter_mut().for_each(|penalty| *penalty /= growth);
        }
        for term in &mut solver.terms {
            if let Place::Alone(smoother) = &mut term.place {
                smoother.0.products.gram = smoother.block().gram.clone();
            }
            for effects in term.levels.iter_mut().chain(&mut term.values) {
                effects.weights = by_point(term.variable)[effects.points.clone()].to_vec();
                effects.ratio *= growth;
            }
        }
        let Joint { blocks, coefficients, updates, products, .. } = solver.joint;
        solver.joint = Joint {
            coefficients,
            updates,
            ..Joint::new(engine, blocks, products.response, control)?
        };
        Ok(solver)
    }
}

impl Solver<'_> {
    pub fn suspend(self) -> Suspended {
        let Self { joint, terms, observations, noise, .. } = self;
        Suspended { joint, terms, observations, noise }
    }

    /// Every block, in the joint system or not.
    fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        let apart = self.terms.iter_mut().filter_map(|term| match &mut term.place {
            Place::Alone(smoother) => smoother.0.blocks.first_mut(),
            Place::Waiting(block) => Some(&mut **block),
            _ => None,
        });
        self.joint.blocks.iter_mut().chain(apart)
    }

    /// Sets the variance of one observation, for a caller that knows it.
    pub fn set_noise(&mut self, noise: f64) {
        self.noise = noise.max(MIN_NOISE);
    }

    /// Centres the bases under the weights that they were made with, so that standard errors are
    /// those of curves centred in that way. Nothing may be fitted afterwards.
    pub fn restore_centring(&mut self) {
        for block in self.blocks_mut() {
            block.first_weights.iter().for_each(|weights| block.basis.centre(weights));
        }
    }
}
