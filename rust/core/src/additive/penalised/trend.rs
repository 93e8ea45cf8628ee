//! The smooth of a column's partial residual when each value's own effect counts as noise. A value
//! is then worth at most `1 / ratio` observations, however many rows it has.

use super::bands::variances_alone;
use super::basis::{Basis, centre, initial_bends};
use super::block::Block;
use super::joint::Joint;
use super::random_effects::RandomEffects;
use super::single::Smoother;
use super::solver::Solver;
use super::terms::Term;
use crate::base::Result;

/// With fewer values, their effects are the curve and there is no trend to draw through them.
const MIN_POINTS: usize = 20;
const PASSES: usize = 3;

/// The trend and its standard errors, from the partial residual's `means`; if the term has one.
pub fn trend(
    solver: &Solver,
    term: &Term,
    block: &Block,
    means: &[f64],
) -> Result<Option<[Vec<f64>; 2]>> {
    let variable = &solver.engine.variables[term.variable];
    let Some(values) =
        term.values.as_ref().filter(|e| e.ratio > 0.0 && e.points.len() >= MIN_POINTS)
    else {
        return Ok(None);
    };
    let mut effects = RandomEffects::new(values.points.clone(), &block.weights);
    effects.ratio = values.ratio;
    let bends = initial_bends(variable, 4.0 * means.len() as f64) * 2;
    let basis = Basis::new(variable, block.made_with(), bends);
    let (mut smoother, mut rest) = (None::<Smoother>, Vec::new());
    for _ in 0..PASSES {
        // The curve in the joint system had taken up some of the effects, so their variance is
        // found again.
        if smoother.is_some() {
            effects.fit(&rest, solver.noise);
        }
        let weights = Vec::from_iter(block.weights.iter().map(|w| w / (1.0 + effects.ratio * w)));
        let mut basis = basis.clone();
        basis.centre(&weights);
        let mut next = Block::of(term.variable, basis, weights);
        smoother.iter().for_each(|last| next.penalties.clone_from(&last.block().penalties));
        let smoother = smoother.insert(Smoother(Joint::of(next)));
        rest = smoother.fit(means, |_, _| solver.noise)?;
        rest.iter_mut().zip(means).for_each(|(fitted, mean)| *fitted = mean - *fitted);
        centre(&mut rest, &smoother.block().weights);
    }
    let summary = |Smoother(joint): Smoother| {
        let level = joint.blocks[0].weights.iter().sum::<f64>().recip();
        let variances = variances_alone(&joint)?;
        Ok([
            means.iter().zip(&rest).map(|(mean, rest)| mean - rest).collect(),
            variances.iter().map(|own| (solver.noise * (own + level)).sqrt()).collect(),
        ])
    };
    smoother.map(summary).transpose()
}
