//! The table of weights between every two variables' cells.
//!
//! The mean of a function of one variable given another is their table times a vector, so
//! backfitting runs here and never touches a row.

use std::ops::Range;

use super::filling::{self, Cross};
use crate::additive::codes::{Rows, added};
use crate::additive::residual_store::Term;
use crate::additive::residual_store::{Functions, ResidualStore};
use crate::additive::variable::Variable;
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, Width};
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result};

pub struct Tables {
    widths: Vec<usize>,
    /// In the order of `pairs`.
    pub crosses: Vec<Cross>,
    /// By table and row, the columns that hold all its weight: few, for correlated variables.
    bands: Vec<Vec<Range<usize>>>,
}

/// Every (j, k) with j < k < `count`.
pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|k| (0..k).map(move |j| (j, k)))
}

/// How many numbers the tables hold.
pub fn entries(widths: &[usize]) -> usize {
    let add = |(entries, before): (usize, usize), &width: &usize| {
        (entries.saturating_add(before.saturating_mul(width)), before + width)
    };
    widths.iter().fold((0, 0), add).0
}

impl Tables {
    pub fn count(rows: &Rows, widths: Vec<usize>, control: &Control) -> Result<Self> {
        Self::fill(rows, &widths, control).map(|crosses| Self::new(widths, crosses))
    }

    /// The tables alone, in the order of `pairs`.
    pub fn fill(rows: &Rows, widths: &[usize], control: &Control) -> Result<Vec<Cross>> {
        parallel::try_map(pairs(widths.len()), |(j, k)| {
            filling::cross(
                [&rows.codes[j], &rows.codes[k]],
                [widths[j], widths[k]],
                rows.weights,
                control,
            )
        })
    }

    pub fn new(widths: Vec<usize>, crosses: Vec<Cross>) -> Self {
        let bands =
            parallel::map(pairs(widths.len()).zip(&crosses), |((_, k), cross)| match cross {
                Cross::Small(table) => table.chunks(widths[k]).map(band).collect(),
                Cross::Counts(table) => table.chunks(widths[k]).map(band).collect(),
                Cross::Weights(table) => table.chunks(widths[k]).map(band).collect(),
            });
        Self { widths, crosses, bands }
    }

    /// The table of two variables, with `first < second`.
    pub fn between(&self, first: usize, second: usize) -> &Cross {
        &self.crosses[second * (second - 1) / 2 + first]
    }

    /// By code of `j`, the weighted sum of a function of `k` that is given by code.
    pub fn sums(&self, j: usize, k: usize, function: &[f64]) -> Vec<f64> {
        let (first, second) = (j.min(k), j.max(k));
        let mut out = vec![0.0; self.widths[j]];
        let pair = second * (second - 1) / 2 + first;
        let (cross, bands) = (&self.crosses[pair], &self.bands[pair]);
        let (transposed, width) = (k < j, Width::widest());
        match cross {
            Cross::Small(table) => {
                width.run(Multiply { table, bands, transposed, function, out: &mut out })
            }
            Cross::Counts(table) => {
                width.run(Multiply { table, bands, transposed, function, out: &mut out })
            }
            Cross::Weights(table) => {
                width.run(Multiply { table, bands, transposed, function, out: &mut out })
            }
        }
        out
    }

    /// `target_sums` has a target's weighted sums by code for each variable, or is empty.
    pub fn store<'a>(
        &'a self,
        variables: &'a [Variable],
        target_sums: Vec<Vec<f64>>,
    ) -> Box<dyn ResidualStore + 'a> {
        Box::new(Tabled { tables: self, variables, target_sums, functions: Vec::new() })
    }

    pub fn products(
        &self,
        variables: &[Variable],
        terms: &[Term],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let functions =
            terms.iter().map(|&(j, f)| variables[j].by_code(f)).collect::<Result<Vec<_>>>()?;
        let count = terms.len();
        let mut products = vec![0.0; count * count];
        let crossed = parallel::try_map(pairs(count), |(a, b)| {
            control.check()?;
            let sums = self.sums(terms[a].0, terms[b].0, &functions[b]);
            Ok(sums.iter().zip(&*functions[a]).map(|(sum, f)| sum * f).sum::<f64>())
        })?;
        for ((a, b), sum) in pairs(count).zip(crossed) {
            products[a * count + b] = sum / variables[0].total_weight;
            products[b * count + a] = products[a * count + b];
        }
        for (a, &(j, function)) in terms.iter().enumerate() {
            [products[a * count + a]] = variables[j].means([function], |[f]| [f * f]);
        }
        Ok(products)
    }
}

fn band<T: Copy + Into<f64>>(row: &[T]) -> Range<usize> {
    let end = row.iter().rposition(|&weight| weight.into() != 0.0).map_or(0, |last| last + 1);
    let start = row[..end].iter().position(|&weight| weight.into() != 0.0).unwrap_or(0);
    // Whole steps of the loops in `Multiply`, where the row has room for them.
    let len = (end - start).next_multiple_of(8).min(row.len());
    let start = start.min(row.len() - len);
    start..start + len
}

struct Multiply<'a, T> {
    table: &'a [T],
    bands: &'a [Range<usize>],
    transposed: bool,
    function: &'a [f64],
    out: &'a mut [f64],
}

#[inline(always)]
fn converted<L: Lanes, T: Copy + Into<f64>>(weights: &[T]) -> L {
    let mut row = [0.0; MAX_LANES];
    (0..L::WIDTH).for_each(|lane| row[lane] = weights[lane].into());
    L::load(&row, 0)
}

impl<T: Copy + Into<f64>> SimdKernel for Multiply<'_, T> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { table, bands, transposed, function, out } = self;
        if transposed {
            for ((row, band), &value) in table.chunks_exact(out.len()).zip(bands).zip(function) {
                let (weights, len) =
                    (row[band.clone()].chunks_exact(L::WIDTH), band.len() / L::WIDTH);
                let rest = out[band.start + len * L::WIDTH..].iter_mut().zip(weights.remainder());
                rest.for_each(|(out, &weight)| *out += weight.into() * value);
                for (out, weights) in L::rows_mut(out, band.start, len).iter_mut().zip(weights) {
                    converted::<L, T>(weights).times_plus(L::splat(value), L::read(out)).write(out);
                }
            }
            return;
        }
        for ((row, band), out) in table.chunks_exact(function.len()).zip(bands).zip(out) {
            let (weights, len) = (row[band.clone()].chunks_exact(L::WIDTH), band.len() / L::WIDTH);
            let rest = function[band.start + len * L::WIDTH..].iter().zip(weights.remainder());
            let mut total =
                L::splat(rest.fold(0.0, |sum, (value, &weight)| sum + weight.into() * value));
            // Two sums take turns, so that neither waits for its last addition.
            let mut sums = [L::splat(0.0); 2];
            for (values, weights) in L::rows(function, band.start, len).iter().zip(weights) {
                sums = [sums[1], converted::<L, T>(weights).times_plus(L::read(values), sums[0])];
            }
            (sums[0] + sums[1]).accumulate(&mut total);
            *out = total.first();
        }
    }
}

struct Tabled<'a> {
    tables: &'a Tables,
    variables: &'a [Variable],
    target_sums: Vec<Vec<f64>>,
    /// Each variable that has a part in the sum, with that part by code.
    functions: Vec<(usize, Vec<f64>)>,
}

impl ResidualStore for Tabled<'_> {
    fn partial_residual_means(
        &mut self,
        j: usize,
        functions: Functions,
        target: &mut Vec<f64>,
        _: &Control,
    ) -> Result<()> {
        let (tables, variable) = (self.tables, &self.variables[j]);
        let others = self.functions.iter().filter(|(k, _)| *k != j);
        let sums = |(k, function): &(usize, Vec<f64>)| tables.sums(j, *k, function);
        let entries =
            tables.widths[j] * others.clone().map(|(_, function)| function.len()).sum::<usize>();
        let parts = if entries > 16 * BLOCK {
            parallel::map(others, sums)
        } else {
            others.map(sums).collect()
        };
        let means = &mut target[..variable.len()];
        let start = self.target_sums.get(j).cloned().unwrap_or_else(|| vec![0.0; variable.width()]);
        variable.average(&added([start].into_iter().chain(parts)), means);
        // The function's own part in the residual cancels from its target.
        let sign = functions.sign(j);
        means.iter_mut().for_each(|mean| *mean *= -sign);
        Ok(())
    }

    fn replace(&mut self, j: usize, functions: Functions, new: &[f64]) -> Result<()> {
        let mut part = self.variables[j].by_code(new)?.into_owned();
        let sign = functions.sign(j);
        part.iter_mut().for_each(|value| *value *= sign);
        match self.functions.iter_mut().find(|(k, _)| *k == j) {
            Some((_, old)) => *old = part,
            None => self.functions.push((j, part)),
        }
        Ok(())
    }
}
