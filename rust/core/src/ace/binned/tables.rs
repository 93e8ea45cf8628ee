//! The table of weights between every two variables' cells.
//!
//! The mean of a function of one variable given another is their table times a vector, so the whole
//! double loop runs here and never touches a row.

use std::ops::Range;

use super::filling;
use crate::ace::codes::{Rows, added};
use crate::ace::engine::Term;
use crate::ace::field::{Field, Functions};
use crate::ace::variable::Variable;
use crate::lanes::widest;
use crate::parallel::{self, BLOCK};
use crate::{Control, Result};

/// Row-major, with the earlier variable's codes as rows.
pub enum Cross {
    /// The smaller the entries, the quicker they are to multiply.
    Small(Vec<u16>),
    Counts(Vec<i32>),
    Weights(Vec<f64>),
}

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
        let crosses = parallel::try_map(pairs(widths.len()), |(j, k)| {
            filling::cross(
                [&rows.codes[j], &rows.codes[k]],
                [widths[j], widths[k]],
                rows.weights,
                control,
            )
        })?;
        Ok(Self::new(widths, crosses))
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

    /// By code of `j`, the weighted sum of a function of `k` that is given by code.
    fn sums(&self, j: usize, k: usize, function: &[f64]) -> Vec<f64> {
        let (first, second) = (j.min(k), j.max(k));
        let mut out = vec![0.0; self.widths[j]];
        let pair = second * (second - 1) / 2 + first;
        let (cross, bands) = (&self.crosses[pair], &self.bands[pair]);
        widest(
            #[inline(always)]
            || match cross {
                Cross::Small(table) => multiply(table, bands, k < j, function, &mut out),
                Cross::Counts(table) => multiply(table, bands, k < j, function, &mut out),
                Cross::Weights(table) => multiply(table, bands, k < j, function, &mut out),
            },
        );
        out
    }

    pub fn field<'a>(&'a self, variables: &'a [Variable]) -> Box<dyn Field + 'a> {
        Box::new(Tabled { tables: self, variables, functions: Vec::new() })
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
    // Whole steps of the loops in `multiply`, where the row has room for them.
    let len = (end - start).next_multiple_of(8).min(row.len());
    let start = start.min(row.len() - len);
    start..start + len
}

#[inline(always)]
fn multiply<T: Copy + Into<f64>>(
    table: &[T],
    bands: &[Range<usize>],
    transposed: bool,
    function: &[f64],
    out: &mut [f64],
) {
    if transposed {
        for ((row, band), &value) in table.chunks_exact(out.len()).zip(bands).zip(function) {
            let terms = out[band.clone()].iter_mut().zip(&row[band.clone()]);
            terms.for_each(|(out, &weight)| *out += weight.into() * value);
        }
        return;
    }
    for ((row, band), out) in table.chunks_exact(function.len()).zip(bands).zip(out) {
        let (values, last_values) = function[band.clone()].as_chunks::<8>();
        let (weights, last_weights) = row[band.clone()].as_chunks::<8>();
        let mut sums = [0.0; 8];
        for (weights, values) in weights.iter().zip(values) {
            (0..8).for_each(|i| sums[i] += weights[i].into() * values[i]);
        }
        let rest: f64 = last_weights
            .iter()
            .zip(last_values)
            .map(|(&weight, value)| weight.into() * value)
            .sum();
        let folded: [f64; 4] = std::array::from_fn(|i| sums[i] + sums[i + 4]);
        *out = (folded[0] + folded[2]) + (folded[1] + folded[3]) + rest;
    }
}

struct Tabled<'a> {
    tables: &'a Tables,
    variables: &'a [Variable],
    /// Each variable that has a part in the sum, with that part by code.
    functions: Vec<(usize, Vec<f64>)>,
}

impl Field for Tabled<'_> {
    fn aim(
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
        let parts = if entries > 4 * BLOCK {
            parallel::map(others, sums)
        } else {
            others.map(sums).collect()
        };
        let means = &mut target[..variable.len()];
        variable.average(&added([vec![0.0; variable.width()]].into_iter().chain(parts)), means);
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
