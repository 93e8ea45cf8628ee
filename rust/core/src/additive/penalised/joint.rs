//! The dense system `(G + Lambda) c = b` of several columns.
//!
//! G has the blocks `B_j' T_jk B_k`, where T is a cross table. With V the inverse of `G + Lambda`, a
//! group of k coefficients has `edf = k - lambda tr(V_group)`.

use std::ops::Range;

use super::block::Block;
use super::cross_products::{gram_from_rows, sums_by_point};
use crate::additive::engine::Engine;
use crate::base::linalg::{Cholesky, Matrix, add_scaled, dot, product};
use crate::base::{Control, Error, Result, parallel};

/// The inverse M of the Cholesky factor of `G + Lambda`, on the coefficients that are in play.
pub struct Factor {
    /// Their places among all the coefficients.
    pub active: Vec<usize>,
    /// By block, its range of `active`.
    pub spans: Vec<Range<usize>>,
    /// The diagonal of Lambda.
    pub penalties: Vec<f64>,
    /// Lower triangular, with V = M' M.
    pub inverse: Matrix,
}

impl Factor {
    fn column(&self, k: usize) -> &[f64] {
        &self.inverse.col_as_slice(k)[k..]
    }

    /// The degrees of freedom of active coefficient `k`.
    pub fn edf(&self, k: usize) -> f64 {
        (1.0 - self.penalties[k] * dot(self.column(k), self.column(k))).max(1e-12)
    }

    /// V times a vector; both go by all the coefficients.
    pub fn solve(&self, right_side: &[f64]) -> Vec<f64> {
        let (mut half, mut out) = (vec![0.0; self.active.len()], vec![0.0; right_side.len()]);
        for (k, &place) in self.active.iter().enumerate() {
            add_scaled(&mut half[k..], right_side[place], self.column(k));
        }
        for (k, &place) in self.active.iter().enumerate() {
            out[place] = dot(self.column(k), &half[k..]);
        }
        out
    }
}

pub struct Joint {
    pub blocks: Vec<Block>,
    /// By block, its range of the coefficients.
    pub places: Vec<Range<usize>>,
    pub gram: Matrix,
    pub coefficients: Vec<f64>,
    /// From the last `factorise`.
    pub factor: Factor,
    /// How often the penalties have been updated since the model last changed.
    pub updates: i32,
}

impl Joint {
    /// Of one column.
    pub fn of(block: Block) -> Self {
        let gram = block.gram.clone();
        Self::assemble(vec![block], gram)
    }

    /// `known` is an earlier system, whose cross products serve for the blocks that are unchanged.
    pub fn new(
        engine: &Engine,
        blocks: Vec<Block>,
        known: Option<&Self>,
        control: &Control,
    ) -> Result<Self> {
        if known.is_none()
            && let Some(gram) = gram_from_rows(engine, &blocks)
        {
            return Ok(Self::assemble(blocks, gram));
        }
        let places = places(&blocks);
        let size = places.last().map_or(0, |last| last.end);
        let earlier = |block: &Block| {
            let known = known?;
            let place = known.places[known.find(block.variable)?].clone();
            (place.len() == block.basis.size()).then_some((known, place))
        };
        let earlier: Vec<_> = blocks.iter().map(earlier).collect();
        let strips = parallel::try_map(0..blocks.len(), |a| {
            let cross = |b: usize| match (&earlier[a], &earlier[b]) {
                (Some((known, rows)), Some((_, columns))) => {
                    Ok(known.gram.get(rows.clone(), columns.clone()).to_owned())
                }
                _ => cross_product(engine, &blocks[a], &blocks[b], control),
            };
            (0..a).map(cross).collect::<Result<Vec<Matrix>>>()
        })?;
        let mut gram = Matrix::zeros(size, size);
        for (a, strip) in strips.iter().enumerate() {
            for (b, part) in strip.iter().chain([&blocks[a].gram]).enumerate() {
                gram.get_mut(places[a].clone(), places[b].clone()).copy_from(part);
                gram.get_mut(places[b].clone(), places[a].clone()).copy_from(part.transpose());
            }
        }
        Ok(Self::assemble(blocks, gram))
    }

    fn assemble(blocks: Vec<Block>, gram: Matrix) -> Self {
        let inverse = Matrix::new();
        let factor =
            Factor { active: Vec::new(), spans: Vec::new(), penalties: Vec::new(), inverse };
        Self {
            places: places(&blocks),
            blocks,
            coefficients: vec![0.0; gram.nrows()],
            gram,
            factor,
            updates: 0,
        }
    }

    /// Which block is that of a variable.
    pub fn find(&self, variable: usize) -> Option<usize> {
        self.blocks.iter().position(|block| block.variable == variable)
    }

    /// Factorises the system under the present penalties, and finds each group's degrees of freedom.
    pub fn factorise(&mut self) -> Result<()> {
        self.blocks.iter_mut().for_each(Block::choose_active_bends);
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
        let (mut active, mut spans, mut penalties) = (Vec::new(), Vec::new(), Vec::new());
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
        let mut system = Matrix::zeros(active.len(), active.len());
        for (k, &place) in active.iter().enumerate() {
            let (from, to) = (self.gram.col_as_slice(place), &mut system.col_as_slice_mut(k)[k..]);
            to.iter_mut().zip(&active[k..]).for_each(|(to, &row)| *to = from[row]);
        }
        // Where columns determine each other and the fit is exact, rounding can outweigh a penalty.
        for floor in [0.0, 1e-11, 1e-8, 1e-5, 1e-2, 10.0] {
            for (k, (&place, penalty)) in active.iter().zip(&mut penalties).enumerate() {
                *penalty = penalty.max(floor * self.gram[(place, place)]);
                system[(k, k)] = self.gram[(place, place)] + *penalty;
            }
            if let Some(cholesky) = Cholesky::new(system.as_ref()) {
                return Ok(Factor { active, spans, penalties, inverse: cholesky.inverse_factor() });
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
        self.blocks[block].basis.combine(&self.coefficients[self.places[block].clone()])
    }

    /// G c.
    pub fn gram_times_coefficients(&self) -> Vec<f64> {
        let mut out = vec![0.0; self.coefficients.len()];
        for (k, &coefficient) in self.coefficients.iter().enumerate().filter(|(_, c)| **c != 0.0) {
            add_scaled(&mut out, coefficient, self.gram.col_as_slice(k));
        }
        out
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

/// `B_a' T B_b`, with the table in observations.
fn cross_product(engine: &Engine, a: &Block, b: &Block, control: &Control) -> Result<Matrix> {
    let unit = a.weights[0] / engine.variables[a.variable].weight(0);
    let swapped = a.basis.size() < b.basis.size();
    let (wide, narrow) = if swapped { (b, a) } else { (a, b) };
    let sums =
        sums_by_point(engine, [wide.variable, narrow.variable], &narrow.basis.matrix, control)?;
    let mut part = match swapped {
        true => product(sums.transpose(), wide.basis.matrix.as_ref()),
        false => product(wide.basis.matrix.transpose(), sums.as_ref()),
    };
    (0..part.ncols())
        .for_each(|k| part.col_as_slice_mut(k).iter_mut().for_each(|sum| *sum *= unit));
    Ok(part)
}
