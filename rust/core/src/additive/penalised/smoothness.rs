//! How smooth a well determined curve is, as opposed to how much it bends.
//!
//! A cubic spline expects a curve that is rough at every scale and straight at its ends. On many
//! rows, a curve that is neither then costs about twice the degrees of freedom that it needs. So
//! each such curve is tried with the k-th bend divided by up to k^3 more, and with a square and a
//! cube of x beside the bends. The restricted likelihood of its partial residual decides.

use super::basis::{Basis, centre};
use super::block::Block;
use super::joint::Joint;
use super::single::Smoother;
use super::solver::Solver;
use crate::additive::residual::Residual;
use crate::additive::variable::Variable;
use crate::base::dense::Dense;
use crate::base::linalg::{add_scaled, dot};
use crate::base::{Result, parallel};

/// Bends with fewer degrees of freedom say too little of how they fall off.
const MIN_EDF: f64 = 8.0;
const MAX_DECAY: i32 = 3;
/// What a faster decay must add to twice the log likelihood, and the powers again.
const MIN_GAIN: f64 = 3.0;

impl Solver<'_> {
    /// Gives each curve its likeliest basis, and says whether any changed. The joint system must
    /// then be factorised again. `revise` may not follow, since it would undo the choice.
    pub fn choose_smoothness(&mut self, residual: &mut Residual) -> Result<bool> {
        let mut tried = Vec::new();
        for (at, block) in self.joint.blocks.iter().enumerate() {
            if let Some(bends) =
                block.basis.bends.filter(|&g| !block.frozen && block.edf[g] >= MIN_EDF)
            {
                let mut means = residual.means(block.variable)?;
                add_scaled(&mut means, 1.0, &self.joint.function(at));
                tried.push((at, bends, means));
            }
        }
        let (old, variables) = (&self.joint, &self.engine.variables);
        let (noise, control) = (self.noise, self.control);
        let chosen = parallel::try_map(tried, |(at, bends, means)| {
            control.check()?;
            let block = &old.blocks[at];
            let best = likeliest(block, &variables[block.variable], bends, &means, noise)?;
            Ok(best.map(|best| (at, best)))
        })?;
        if chosen.iter().all(Option::is_none) {
            return Ok(false);
        }
        let mut blocks = old.blocks.clone();
        let mut parts: Vec<&[f64]> =
            old.places.iter().map(|place| &old.coefficients[place.clone()]).collect();
        for (at, best) in chosen.iter().flatten() {
            (blocks[*at], parts[*at]) = (best.blocks[0].clone(), &best.coefficients);
        }
        let coefficients = parts.concat();
        self.joint = Joint {
            coefficients,
            ..Joint::new(self.engine, blocks, old.products.response, control)?
        };
        self.commit(residual)?;
        Ok(true)
    }
}

/// The fit of `means` on the best other basis, if one is clearly better than the block's own.
fn likeliest(
    block: &Block,
    variable: &Variable,
    bends: usize,
    means: &[f64],
    noise: f64,
) -> Result<Option<Joint>> {
    let (mut best, mut most) = (None, f64::NEG_INFINITY);
    for powers in [false, true].into_iter().filter(|&p| !p || variable.numbers.period.is_none()) {
        for decay in 0..=MAX_DECAY {
            let mut smoother = Smoother(Joint::of(variant(block, variable, bends, decay, powers)));
            smoother.fit(means, |_, _| noise)?;
            let changes = u8::from(decay > 0) + u8::from(powers);
            let merit = likelihood(&smoother.0, means, noise) - MIN_GAIN * f64::from(changes);
            if merit > most {
                (best, most) = ((changes > 0).then_some(smoother.0), merit);
            }
        }
    }
    Ok(best)
}

/// Twice the restricted log likelihood of one solved block, but for a constant.
fn likelihood(joint: &Joint, means: &[f64], noise: f64) -> f64 {
    let (factor, right_side) = (&joint.factor, joint.blocks[0].project(means));
    let kept =
        |(k, penalty): (usize, &f64)| (penalty * factor.inverse.root_diagonal(k).powi(2)).ln();
    dot(&right_side, &joint.coefficients) / noise
        + factor.penalties.iter().enumerate().map(kept).sum::<f64>()
}

/// The bend at which the penalty takes over keeps its size, so the penalty stays about right.
fn variant(block: &Block, variable: &Variable, bends: usize, decay: i32, powers: bool) -> Block {
    let (old, range) = (&block.basis, block.basis.groups[bends].clone());
    let periodic = variable.numbers.period.is_some();
    let order = |k: usize| (if periodic { 2 + k / 2 } else { 1 + k }) as f64;
    let mut functions: Vec<Vec<f64>> = (0..old.size()).map(|k| old.function(k).to_vec()).collect();
    for (k, function) in functions[range.clone()].iter_mut().enumerate() {
        let factor = (order(block.edf[bends] as usize) / order(k)).powi(decay);
        function.iter_mut().for_each(|value| *value *= factor);
    }
    let (mut groups, added) = (old.groups.clone(), if powers { 2 } else { 0 });
    if powers {
        let count = variable.numbers.len();
        let own = square_and_cube(&old.function(0)[..count], &block.weights);
        functions.splice(range.end..range.end, own);
        groups[bends + 1..].iter_mut().for_each(|group| *group = group.start + 2..group.end + 2);
        groups.splice(bends + 1..bends + 1, (range.end..range.end + 2).map(|k| k..k + 1));
    }
    let matrix = Dense::from_columns(block.weights.len(), functions.iter().map(Vec::as_slice));
    let basis = Basis { matrix, groups, ..*old };
    let mut new = Block::of(block.variable, basis, block.weights.clone());
    for (g, (&trace, &penalty)) in block.traces.iter().zip(&block.penalties).enumerate() {
        let g = if g > bends { g + added } else { g };
        (new.traces[g], new.penalties[g]) = (trace, penalty);
    }
    new.first_weights.clone_from(&block.first_weights);
    new
}

/// Orthogonal polynomials in a `line` on the numbers, zero at the levels. `weights` go by point.
fn square_and_cube(line: &[f64], weights: &[f64]) -> Vec<Vec<f64>> {
    let own = &weights[..line.len()];
    let product = |a: &[f64], b: &[f64]| -> f64 {
        a.iter().zip(b).zip(own).map(|((a, b), weight)| a * b * weight).sum()
    };
    let mut found: Vec<Vec<f64>> = Vec::new();
    for power in 1..=3 {
        let mut next: Vec<f64> = line.iter().map(|x| x.powi(power)).collect();
        centre(&mut next, own);
        for earlier in &found {
            let slope = product(&next, earlier) / product(earlier, earlier).max(1e-300);
            add_scaled(&mut next, -slope, earlier);
        }
        found.push(next);
    }
    found.iter_mut().for_each(|function| function.resize(weights.len(), 0.0));
    found.split_off(1)
}
