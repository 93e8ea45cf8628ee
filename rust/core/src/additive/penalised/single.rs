//! The penalised smooth of one quantity on one column.

use super::basis::initial_bends;
use super::block::Block;
use super::joint::Joint;
use crate::additive::variable::Variable;
use crate::base::Result;

/// A basis is enlarged once its bends use this share of their degrees of freedom.
pub const MAX_EDF_SHARE: f64 = 0.7;
const MAX_UPDATES: usize = 20;

pub struct Smoother(pub Joint);

impl Smoother {
    pub fn new(index: usize, variable: &Variable, observations: f64) -> Self {
        let bends = initial_bends(variable, observations);
        Self(Joint::of(Block::new(index, variable, observations, bends)))
    }

    pub fn block(&self) -> &Block {
        &self.0.blocks[0]
    }

    /// The centred smooth of `means` by point, under the penalties last factorised.
    pub fn smooth(&mut self, means: &[f64]) -> Vec<f64> {
        self.0.solve(&self.block().project(means));
        self.0.function(0)
    }

    /// The same with penalties chosen by REML. `noise(explained, edf)` is the variance of one
    /// observation about a smooth that has that `edf` and lowers the sum of squares by `explained`.
    pub fn fit(&mut self, means: &[f64], noise: impl Fn(f64, f64) -> f64) -> Result<Vec<f64>> {
        let (right_side, joint) = (self.block().project(means), &mut self.0);
        let mut before = f64::NAN;
        joint.updates = 0;
        for _ in 0..MAX_UPDATES {
            joint.factorise()?;
            joint.solve(&right_side);
            if (joint.edf() - before).abs() < 0.01 * (1.0 + before) {
                break;
            }
            before = joint.edf();
            joint.update_penalties(noise(joint.explained(&right_side), before), None);
        }
        Ok(joint.function(0))
    }

    /// Doubles the bends if they are nearly all in use, and says whether it did.
    pub fn grow_if_saturated(&mut self, variable: &Variable) -> bool {
        let grown = saturated(self.block()).then(|| doubled(self.block(), variable)).flatten();
        grown.map(|block| self.0 = Joint::of(block)).is_some()
    }
}

pub fn saturated(block: &Block) -> bool {
    let bends = block.basis.bend_count() as f64;
    block.basis.bends.is_some_and(|group| block.edf[group] > MAX_EDF_SHARE * bends)
}

/// The block with twice the bends, if its points allow any more. Spare ones count too.
pub fn doubled(block: &Block, variable: &Variable) -> Option<Block> {
    let bends = block.basis.bend_count();
    let room = bends + 2 < variable.numbers.len() && bends < super::basis::MAX_BENDS;
    room.then(|| block.with_bends(variable, 2 * (bends + block.spare_bends.columns())))
}

/// The smooth of a quantity on one variable, from its `means` by point and its weighted `variance`
/// over all the rows.
pub fn regress(
    variable: &Variable,
    means: &[f64],
    variance: f64,
    observations: f64,
) -> Result<Vec<f64>> {
    let [mean] = variable.means([means], |value| value);
    let total = (variance * observations).max(f64::MIN_POSITIVE);
    let noise = |explained: f64, edf: f64| {
        (total - explained).max(1e-10 * total) / (observations - 1.0 - edf).max(1.0)
    };
    let mut smoother = Smoother::new(0, variable, observations);
    let mut fitted = smoother.fit(means, noise)?;
    while smoother.grow_if_saturated(variable) {
        fitted = smoother.fit(means, noise)?;
    }
    fitted.iter_mut().for_each(|value| *value += mean);
    Ok(fitted)
}
