//! Where each column's function is fitted: in the joint system, or beside it by backfitting.

use super::basis::MAX_LEVELS;
use super::block::Block;
use super::random_effects::RandomEffects;
use super::single::Smoother;
use crate::additive::engine::{Engine, Route};
use crate::additive::variable::Variable;
use crate::base::{Control, Result};
use crate::data::Shape;
use crate::smooth::isotonic::make_monotone;

pub enum Place {
    /// In the joint system.
    Joint,
    /// Smoothed on its own: a curve that is held monotone, or one for which the system has no room.
    Alone(Box<Smoother>),
    /// Zero until the residual shows that the column matters. Only in wide tables.
    Waiting(Box<Block>),
    /// It has no basis: a large factor.
    EffectsOnly,
    /// A large factor that only renames this earlier one. The two share one set of effects.
    CopyOf(usize),
}

pub struct Term {
    pub variable: usize,
    pub place: Place,
    /// For many levels.
    pub levels: Option<RandomEffects>,
    /// For values with effects of their own.
    pub values: Option<RandomEffects>,
}

impl Term {
    pub fn new(block: &Block, variable: &Variable, place: Place) -> Self {
        let levels = variable.numbers.len()..variable.len();
        let many = levels.len() > MAX_LEVELS && !matches!(place, Place::CopyOf(_));
        let levels = many.then(|| RandomEffects::new(levels, &block.weights));
        Self { variable: block.variable, place, levels, values: None }
    }

    pub fn effects(&self) -> impl Iterator<Item = &RandomEffects> {
        self.levels.iter().chain(&self.values)
    }

    /// Whether some of its function is fitted outside the joint system.
    pub fn is_backfitted(&self) -> bool {
        matches!(self.place, Place::Alone(_)) || self.effects().next().is_some()
    }

    /// The degrees of freedom spent outside the joint system.
    pub fn backfitted_edf(&self) -> f64 {
        let own = if let Place::Alone(smoother) = &self.place { smoother.0.edf() } else { 0.0 };
        own + self.effects().map(RandomEffects::edf).sum::<f64>()
    }

    /// Fits those parts to the `means` of the partial residual. `function` comes as the joint
    /// system's part, and is left as the whole.
    pub fn backfit(
        &mut self,
        variable: &Variable,
        means: &[f64],
        noise: f64,
        function: &mut Vec<f64>,
    ) -> Result<()> {
        if let Place::Alone(smoother) = &mut self.place {
            let mut rest = means.to_vec();
            self.levels.iter().chain(&self.values).for_each(|e| e.add_to(&mut rest, -1.0));
            *function = smoother.fit(&rest, |_, _| noise)?;
            constrain(variable, function)?;
        }
        let rest: Vec<f64> = means.iter().zip(&*function).map(|(mean, own)| mean - own).collect();
        for effects in self.levels.iter_mut().chain(&mut self.values) {
            effects.fit(&rest, noise);
            effects.add_to(function, 1.0);
        }
        Ok(())
    }
}

/// Makes a function monotone in the variable's numbers, if its kind asks for that.
pub fn constrain(variable: &Variable, function: &mut [f64]) -> Result<()> {
    let Shape::Monotone(direction) = variable.kind.shape else { return Ok(()) };
    let numbers = &variable.numbers;
    make_monotone(&mut function[..numbers.len()], numbers.weights.as_deref(), direction)
}

/// The mean of a function of variable `k` at each point of variable `j`.
pub fn conditional_means(
    engine: &Engine,
    [j, k]: [usize; 2],
    function: &[f64],
    control: &Control,
) -> Result<Vec<f64>> {
    if let Route::Tables(tables) = &engine.route {
        let mut means = vec![0.0; engine.variables[j].len()];
        let sums = tables.sums(j, k, &engine.variables[k].by_code(function)?);
        engine.variables[j].average(&sums, &mut means);
        return Ok(means);
    }
    let rows = engine.rows()?;
    rows.means(
        &engine.variables[j],
        j,
        &rows.evaluate(&engine.variables, &[(k, function)], control)?,
    )
}

/// Whether two variables put the rows into the same groups: the number of each point of `k` then
/// survives averaging over the points of `j` and back.
pub fn same_groups(engine: &Engine, [j, k]: [usize; 2], control: &Control) -> Result<bool> {
    let len = engine.variables[k].len();
    if engine.variables[j].len() != len {
        return Ok(false);
    }
    let numbers: Vec<f64> = (0..len).map(|point| point as f64).collect();
    let there = conditional_means(engine, [j, k], &numbers, control)?;
    let back = conditional_means(engine, [k, j], &there, control)?;
    Ok(back.iter().zip(&numbers).all(|(back, number)| (back - number).abs() < 1e-4))
}
