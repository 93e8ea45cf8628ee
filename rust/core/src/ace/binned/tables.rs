//! The table of weights between every two variables' cells.
//!
//! The mean of a function of one variable given another is their table times a vector, so the whole
//! double loop runs here and never touches a row.

use std::ops::{AddAssign, Range};

use bytemuck::Zeroable;

use crate::ace::codes::{Code, Rows, added, with_codes};
use crate::ace::engine::Term;
use crate::ace::field::{Field, Functions};
use crate::ace::table::{TILE, tiles};
use crate::ace::variable::Variable;
use crate::lanes::{prefetch, widest};
use crate::parallel::{self, BLOCK};
use crate::{Control, Result, buffer};

/// Row-major, with the earlier variable's codes as rows.
pub enum Cross {
    /// Half the size, and so quicker to fill and to multiply.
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

/// Adds `weights(rows)[i]` to the entry of each row's two codes.
fn fill<'a, A: Code, B: Code, T: Zeroable + AddAssign + Copy + 'a>(
    (left, right): (&[A], &[B]),
    [height, width]: [usize; 2],
    weights: impl Fn(Range<usize>) -> &'a [T],
    control: &Control,
) -> Result<Vec<T>> {
    let (mut table, mut places) = (buffer::zeroed::<T>(height * width)?, [0u32; TILE]);
    let last = table.len().checked_sub(1).expect("every variable has codes") as u32;
    for range in parallel::ranges(left.len(), 8 * BLOCK) {
        control.check()?;
        for tile in tiles(range) {
            // The limits on the tables' size keep a place within 32 bits.
            let codes = left[tile.clone()].iter().zip(&right[tile.clone()]);
            let places = &mut places[..tile.len()];
            widest(
                #[inline(always)]
                || {
                    for (place, (a, b)) in places.iter_mut().zip(codes) {
                        *place = (a.index() as u32 * width as u32 + b.index() as u32).min(last);
                    }
                },
            );
            for row in (tile.end..tile.end + TILE).step_by(64) {
                prefetch(left.as_ptr().wrapping_add(row));
                prefetch(right.as_ptr().wrapping_add(row));
            }
            // SAFETY: the places were just capped.
            unsafe { add_at(&mut table, places, weights(tile)) };
        }
    }
    Ok(table)
}

/// Eight at a time, for the reason given in `cell_sums`.
///
/// # Safety
/// Every place must lie in the table.
#[inline(never)]
unsafe fn add_at<T: AddAssign + Copy>(table: &mut [T], places: &[u32], weights: &[T]) {
    let (groups, rest) = places.as_chunks::<8>();
    for (group, weights) in groups.iter().zip(weights.as_chunks::<8>().0) {
        for (place, &weight) in group.map(|place| place as usize).into_iter().zip(weights) {
            unsafe { *table.get_unchecked_mut(place) += weight };
        }
    }
    for (&place, &weight) in rest.iter().zip(&weights[8 * groups.len()..]) {
        table[place as usize] += weight;
    }
}

impl Tables {
    pub fn count(rows: &Rows, widths: Vec<usize>, control: &Control) -> Result<Self> {
        let crosses = parallel::try_map(pairs(widths.len()), |(j, k)| {
            let shape = [widths[j], widths[k]];
            with_codes!(&*rows.codes[j], left => with_codes!(&*rows.codes[k], right => match rows.weights {
                None => fill((left, right), shape, |_| &[1; TILE], control).map(Cross::Counts),
                Some(weights) => fill((left, right), shape, |rows| &weights[rows], control).map(Cross::Weights),
            }))
        })?;
        Ok(Self::new(widths, crosses))
    }

    pub fn new(widths: Vec<usize>, crosses: Vec<Cross>) -> Self {
        let bands =
            parallel::map(pairs(widths.len()).zip(&crosses), |((_, k), cross)| match cross {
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
