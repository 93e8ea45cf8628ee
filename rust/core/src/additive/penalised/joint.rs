//! The dense system `(G + Lambda) c = b` of several columns.
//!
//! G has the blocks `B_j' T_jk B_k`, where T is a cross table. With V the inverse of `G + Lambda`, a
//! group of k coefficients has `edf = k - lambda tr(V_group)`.

use std::ops::Range;

use super::block::Block;
use super::cross_products::{CrossProducts, Kept, Placed};
use crate::additive::engine::Engine;
use crate::base::dense::InverseFactor;
use crate::base::linalg::dot;
use crate::base::{Control, Error, Result};

/// The inverse V of `G + Lambda`, on the coefficients that are in play.
#[derive(Default)]
pub struct Factor {
    /// Their places among all the coefficients.
    pub active: Vec<usize>,
    /// By block, its range of `active`.
    pub spans: Vec<Range<usize>>,
    /// The diagonal of Lambda.
    pub penalties: Vec<f64>,
    pub inverse: InverseFactor,
}

impl Factor {
    /// The degrees of freedom of active coefficient `k`.
    pub fn edf(&self, k: usize) -> f64 {
        (1.0 - self.penalties[k] * self.inverse.diagonal()[k]).max(1e-12)
    }

    /// V times a vector; both go by all the coefficients.
    pub fn solve(&self, right_side: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; right_side.len()];
        let solved = self.inverse.solve(self.active.iter().map(|&place| right_side[place]));
        self.active.iter().zip(solved).for_each(|(&place, value)| out[place] = value);
        out
    }
}

#[derive(Default)]
pub struct Joint {
    pub blocks: Vec<Block>,
    /// By block, its range of the coefficients.
    pub places: Vec<Range<usize>>,
    pub products: CrossProducts,
    /// Sets of groups that share a penalty. Each is its block, and its number among all the groups.
    pub(super) shared: Vec<Vec<(usize, usize)>>,
    pub coefficients: Vec<f64>,
    /// From the last `factorise`.
    pub factor: Factor,
    /// How often the penalties have been updated since the model last changed.
    pub updates: i32,
}

impl Joint {
    /// Of one column.
    pub fn of(block: Block) -> Self {
        let products = CrossProducts { gram: block.gram.clone(), ..Default::default() };
        Self::assemble(vec![block], products)
    }

    /// With a `response`, the bases are summed by its points too.
    pub fn new(
        engine: &Engine,
        blocks: Vec<Block>,
        response: Option<usize>,
        control: &Control,
    ) -> Result<Self> {
        Self::crossed(engine, blocks, response, None, control)
    }

    /// The same system with some blocks `grown` in their places, and others `added`.
    pub fn enlarged(
        self,
        engine: &Engine,
        grown: Vec<(usize, Block)>,
        added: Vec<Block>,
        control: &Control,
    ) -> Result<Self> {
        let Self { mut blocks, places, products, coefficients, .. } = self;
        let mut kept: Vec<_> = (blocks.iter().zip(places))
            .map(|(block, place)| Kept {
                start: place.start,
                added: block.basis.size()..block.basis.size(),
            })
            .collect();
        for (at, block) in grown {
            // The bends that were added come last in their group.
            let end = |block: &Block| block.basis.bends.map_or(0, |g| block.basis.groups[g].end);
            kept[at].added = end(&blocks[at])..end(&block);
            blocks[at] = block;
        }
        blocks.extend(added);
        let mut joint =
            Self::crossed(engine, blocks, products.response, Some((products, &kept)), control)?;
        for (to, from) in kept.iter().zip(&joint.places).flat_map(|(kept, place)| kept.runs(place))
        {
            joint.coefficients[to.clone()].copy_from_slice(&coefficients[from..][..to.len()]);
        }
        Ok(joint)
    }

    fn crossed(
        engine: &Engine,
        blocks: Vec<Block>,
        response: Option<usize>,
        known: Option<(CrossProducts, &[Kept])>,
        control: &Control,
    ) -> Result<Self> {
        let places = places(&blocks);
        let placed: Vec<_> =
            blocks.iter().zip(&places).map(|(block, place)| Placed { block, place }).collect();
        let products = CrossProducts::new(engine, &placed, response, known, control)?;
        Ok(Self::assemble(blocks, products))
    }

    fn assemble(blocks: Vec<Block>, products: CrossProducts) -> Self {
        let mut joint = Self {
            places: places(&blocks),
            blocks,
            coefficients: vec![0.0; products.gram.rows()],
            products,
            shared: Vec::new(),
            factor: Factor::default(),
            updates: 0,
        };
        joint.shared = joint.shared_groups();
        joint
    }

    /// Which block is that of a variable.
    pub fn find(&self, variable: usize) -> Option<usize> {
        self.blocks.iter().position(|block| block.variable == variable)
    }

    /// Factorises the system under the present penalties, and finds each group's degrees of freedom.
    pub fn factorise(&mut self) -> Result<()> {
        self.blocks.iter_mut().for_each(Block::choose_active_bends);
        // The old factor goes first, so that the new one gets memory that is still in cache.
        self.factor = Factor::default();
        self.factor =
            self.factor_with(|block, group| block.included.then(|| block.penalties[group]))?;
        for (block, span) in self.blocks.iter_mut().zip(&self.factor.spans) {
            let mut active = span.clone();
            for group in 0..block.edf.len() {
                let own = active.by_ref().take(block.active(group).len());
                block.edf[group] = own.map(|k| self.factor.edf(k)).sum();
            }
        }
        Ok(())
    }

    /// The factor under another `penalty` for each group; a group without one is left out.
    pub fn factor_with(&self, penalty: impl Fn(&Block, usize) -> Option<f64>) -> Result<Factor> {
        let (gram, mut spans) = (&self.products.gram, Vec::with_capacity(self.blocks.len()));
        let (mut active, mut penalties) =
            (Vec::with_capacity(gram.rows()), Vec::with_capacity(gram.rows()));
        for (block, place) in self.blocks.iter().zip(&self.places) {
            let start = active.len();
            for group in 0..block.traces.len() {
                if let Some(penalty) = penalty(block, group) {
                    active.extend(block.active(group).map(|k| place.start + k));
                    penalties.resize(active.len(), penalty);
                }
            }
            spans.push(start..active.len());
        }
        // Where columns determine each other and the fit is exact, rounding can outweigh a penalty.
        for floor in [0.0, 1e-11, 1e-8, 1e-5, 1e-2, 10.0] {
            for (&place, penalty) in active.iter().zip(&mut penalties).filter(|_| floor > 0.0) {
                *penalty = penalty.max(floor * gram[(place, place)]);
            }
            if let Some(inverse) = InverseFactor::new(gram, &active, &penalties) {
                return Ok(Factor { active, spans, penalties, inverse });
            }
        }
        Err(Error::Invalid(
            "the weights are too uneven to shrink; narrow their range, or pass shrink=False".into(),
        ))
    }

    pub fn solve(&mut self, right_side: &[f64]) {
        self.coefficients = self.factor.solve(right_side);
    }

    /// The function of one block, at its points.
    pub fn function(&self, block: usize) -> Vec<f64> {
        self.blocks[block].basis.matrix.combine(0, &self.coefficients[self.places[block].clone()])
    }

    /// The sum over the blocks of their functions' sums of squares, under these coefficients.
    pub fn squares(&self, coefficients: &[f64]) -> f64 {
        let own =
            |(block, place): (&Block, &Range<usize>)| block.squares(&coefficients[place.clone()]);
        self.blocks.iter().zip(&self.places).map(own).sum()
    }

    /// G c.
    pub fn gram_times_coefficients(&self) -> Vec<f64> {
        self.products.gram.combine(0, &self.coefficients)
    }

    /// By how much the coefficients lower the sum of squares: `2 c' b - c' G c`.
    pub fn gain(&self, right_side: &[f64]) -> f64 {
        let fitted = dot(&self.coefficients, &self.gram_times_coefficients());
        2.0 * dot(&self.coefficients, right_side) - fitted
    }

    /// The `gain` of coefficients that have just been solved for, when `G c = b - Lambda c`.
    pub fn explained(&self, right_side: &[f64]) -> f64 {
        let Factor { active, penalties, .. } = &self.factor;
        let shrunk = |(&place, penalty): (&usize, &f64)| penalty * self.coefficients[place].powi(2);
        dot(&self.coefficients, right_side) + active.iter().zip(penalties).map(shrunk).sum::<f64>()
    }

    pub fn edf(&self) -> f64 {
        self.blocks.iter().flat_map(|block| &block.edf).sum()
    }
}

fn places(blocks: &[Block]) -> Vec<Range<usize>> {
    let next = |end: &mut usize, block: &Block| {
        *end += block.basis.size();
        Some(*end - block.basis.size()..*end)
    };
    blocks.iter().scan(0, next).collect()
}
