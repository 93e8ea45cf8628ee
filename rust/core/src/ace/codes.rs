//! The rows as codes, one a variable, and the conditional means that a pass over them gives.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::engine::{Field, Term};
use super::table::{TILE, tiles};
use super::variable::Variable;
use crate::lanes::{Kernel, Lanes, dispatch};
use crate::parallel::{self, BLOCK};
use crate::{Control, Result, buffer};

pub enum Codes {
    Narrow(Vec<u8>),
    Wide(Vec<u32>),
}

/// Runs `$body` with `$codes` bound to the vector inside, whatever its width.
macro_rules! with_codes {
    ($of:expr, $codes:ident => $body:expr) => {
        match $of {
            $crate::ace::codes::Codes::Narrow($codes) => $body,
            $crate::ace::codes::Codes::Wide($codes) => $body,
        }
    };
}
pub(super) use with_codes;

pub trait Code: Copy + Send + Sync {
    fn index(self) -> usize;
}

macro_rules! codes {
    ($($integer:ty),*) => {$(
        impl Code for $integer {
            #[inline(always)]
            fn index(self) -> usize {
                self as usize
            }
        }
    )*};
}
codes!(u8, u32);

impl Codes {
    pub fn len(&self) -> usize {
        with_codes!(self, codes => codes.len())
    }

    /// Calls `visit(slot, values[code])` for each of `rows`, with zero for a code past the end.
    #[inline]
    pub fn look_up(
        &self,
        rows: Range<usize>,
        values: &[f64],
        out: &mut [f64],
        visit: impl Fn(&mut f64, f64),
    ) {
        with_codes!(self, codes => for (slot, code) in out.iter_mut().zip(&codes[rows]) {
            visit(slot, values.get(code.index()).copied().unwrap_or(0.0));
        });
    }
}

#[derive(Clone)]
pub struct Rows<'a> {
    pub codes: Vec<Arc<Codes>>,
    pub weights: Option<&'a [f64]>,
    /// What a weight here is multiplied by in the variables.
    pub unit: f64,
}

impl Rows<'_> {
    pub fn len(&self) -> usize {
        self.codes[0].len()
    }

    pub fn field<'b>(&'b self, variables: &'b [Variable]) -> Result<Box<dyn Field + 'b>> {
        let sum = buffer::zeroed(self.len())?;
        Ok(Box::new(Sweeps { rows: self, variables, sum, pending: None, means: Vec::new() }))
    }

    /// The sum of `terms` at every row.
    pub fn evaluate(
        &self,
        variables: &[Variable],
        terms: &[Term],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut sum = buffer::zeroed(self.len())?;
        for &(j, values) in terms {
            control.check()?;
            let values = variables[j].by_code(values)?;
            parallel::blocks(&mut sum, |rows, sum| {
                self.codes[j].look_up(rows, &values, sum, |s, v| *s += v)
            });
        }
        Ok(sum)
    }

    /// The mean of per-row `values` at each point of variable `j`.
    pub fn means(&self, variable: &Variable, j: usize, values: &[f64]) -> Result<Vec<f64>> {
        let mut sums = buffer::zeroed(variable.width())?;
        self.add_by_code(j, 0..self.len(), values, &mut sums);
        let mut means = buffer::zeroed(variable.len())?;
        variable.average(&sums, &mut means);
        Ok(means)
    }

    fn add_by_code(&self, j: usize, rows: Range<usize>, values: &[f64], sums: &mut [f64]) {
        with_codes!(&*self.codes[j], codes => {
            let pairs = codes[rows.clone()].iter().zip(values);
            match self.weights {
                None => pairs.for_each(|(code, value)| sums[code.index()] += value),
                Some(weights) => pairs.zip(&weights[rows]).for_each(|((code, value), weight)| {
                    sums[code.index()] += self.unit * weight * value;
                }),
            }
        });
    }

    pub fn products(
        &self,
        variables: &[Variable],
        terms: &[Term],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let functions: Vec<Cow<[f64]>> =
            terms.iter().map(|&(j, values)| variables[j].by_code(values)).collect::<Result<_>>()?;
        let (count, padded) = (terms.len(), terms.len().next_multiple_of(4));
        let block = BLOCK.max(self.len() / 64);
        let parts = parallel::try_map(parallel::ranges(self.len(), block), |block| {
            let (mut columns, mut sums) = (vec![[0.0; TILE]; padded], vec![0.0; padded * padded]);
            for tile in tiles(block) {
                control.check()?;
                let weights = self.weights.map(|weights| &weights[tile.clone()]);
                let roots: Option<Vec<f64>> = weights.map(|w| w.iter().map(|w| w.sqrt()).collect());
                for ((column, function), &(j, _)) in columns.iter_mut().zip(&functions).zip(terms) {
                    self.codes[j]
                        .look_up(tile.clone(), function, column, |slot, value| *slot = value);
                    column[tile.len()..].fill(0.0);
                    column
                        .iter_mut()
                        .zip(roots.iter().flatten())
                        .for_each(|(slot, root)| *slot *= root);
                }
                dispatch(Products { columns: &columns, len: tile.len(), sums: &mut sums });
            }
            Ok(sums)
        })?;
        let factor = self.unit / variables[0].total_weight;
        let entry = |a: usize, b: usize| {
            parts.iter().map(|sums| sums[a.max(b) * padded + a.min(b)]).sum::<f64>()
        };
        Ok((0..count * count).map(|at| factor * entry(at / count, at % count)).collect())
    }
}

/// Adds the columns' dot products to the lower triangle of `sums`, two by four at a time.
struct Products<'a> {
    columns: &'a [[f64; TILE]],
    len: usize,
    sums: &'a mut [f64],
}

impl Kernel for Products<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let (count, steps) = (self.columns.len(), self.len.min(TILE).div_ceil(L::WIDTH));
        for (a, left) in self.columns.as_chunks::<2>().0.iter().enumerate() {
            for (b, right) in self.columns.as_chunks::<4>().0.iter().enumerate().take(a / 2 + 1) {
                let mut dots = [L::splat(0.0); 8];
                for at in (0..steps).map(|step| step * L::WIDTH) {
                    for (k, dot) in dots.iter_mut().enumerate() {
                        *dot =
                            L::load(&left[k / 4], at).times_plus(L::load(&right[k % 4], at), *dot);
                    }
                }
                for (k, dot) in dots.into_iter().enumerate() {
                    let mut total = L::splat(0.0);
                    dot.accumulate(&mut total);
                    self.sums[(2 * a + k / 4) * count + 4 * b + k % 4] += total.first();
                }
            }
        }
    }
}

/// The sum at every row. A sweep over p variables costs n p, however many cells they have.
struct Sweeps<'a> {
    rows: &'a Rows<'a>,
    variables: &'a [Variable],
    sum: Vec<f64>,
    /// The last addition, by code. It waits for the next pass, to share its trip through memory.
    pending: Option<(usize, Vec<f64>)>,
    means: Vec<f64>,
}

impl Field for Sweeps<'_> {
    fn given(&mut self, j: usize, control: &Control) -> Result<&[f64]> {
        let (rows, variable, pending) = (self.rows, &self.variables[j], self.pending.take());
        let block = (rows.len() / 64).max(8192).max(8 * variable.width());
        let pieces = parallel::ranges(rows.len(), block).zip(self.sum.chunks_mut(block));
        let parts = parallel::try_map(pieces, |(block, sum)| {
            let mut sums = buffer::zeroed::<f64>(variable.width())?;
            for (start, sum) in block.step_by(2048).zip(sum.chunks_mut(2048)) {
                control.check()?;
                let range = start..start + sum.len();
                if let Some((k, function)) = &pending {
                    rows.codes[*k]
                        .look_up(range.clone(), function, sum, |sum, value| *sum += value);
                }
                rows.add_by_code(j, range, sum, &mut sums);
            }
            Ok(sums)
        })?;
        self.means.resize(variable.len(), 0.0);
        variable.average(&added(parts), &mut self.means);
        Ok(&self.means)
    }

    fn add(&mut self, j: usize, function: &[f64]) -> Result<()> {
        self.pending = Some((j, buffer::copied(&self.variables[j].by_code(function)?)?));
        Ok(())
    }
}

/// The elementwise sum of equally long vectors, in order.
pub fn added(parts: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
    let sum = parts.into_iter().reduce(|mut sum, part| {
        sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        sum
    });
    sum.unwrap_or_default()
}
