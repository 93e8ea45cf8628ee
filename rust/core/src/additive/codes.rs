//! The rows as codes, one a variable, and the conditional means that a pass over them gives.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::products::products;
use super::residual_store::Term;
use super::variable::Variable;
use crate::base::{Control, Result, buffer, parallel};

/// From this many rows on it pays to give every byte a place, and so to check no code.
const MIN_PADDED_ROWS: usize = 128;
/// From this many on it pays to keep several sums for each code.
const MIN_INTERLEAVED_ROWS: usize = 400;

pub enum Codes {
    Narrow(Vec<u8>),
    Wide(Vec<u32>),
}

/// Runs `$body` with `$codes` bound to the vector inside, whatever its width.
macro_rules! with_codes {
    ($of:expr, $codes:ident => $body:expr) => {
        match $of {
            $crate::additive::codes::Codes::Narrow($codes) => $body,
            $crate::additive::codes::Codes::Wide($codes) => $body,
        }
    };
}
pub(crate) use with_codes;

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
    pub(crate) fn len(&self) -> usize {
        with_codes!(self, codes => codes.len())
    }

    /// The codes, if they are narrow.
    pub fn bytes(&self) -> Option<&[u8]> {
        if let Self::Narrow(codes) = self { Some(codes) } else { None }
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
        if let (Self::Narrow(codes), true) = (self, rows.len() >= MIN_PADDED_ROWS) {
            let mut spare;
            let padded = match values.first_chunk() {
                Some(padded) => padded,
                None => {
                    spare = [0.0; 256];
                    spare[..values.len()].copy_from_slice(values);
                    &spare
                }
            };
            let pairs = out.iter_mut().zip(&codes[rows]);
            return pairs.for_each(|(slot, &code)| visit(slot, padded[usize::from(code)]));
        }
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
    pub(crate) fn len(&self) -> usize {
        self.codes[0].len()
    }

    /// Adds functions by code to `sum`, which belongs to the `rows`. It is quicker if each has a
    /// value for every byte.
    pub(super) fn add_functions<'f>(
        &self,
        functions: &'f [(usize, Vec<f64>)],
        rows: Range<usize>,
        sum: &mut [f64],
    ) {
        let (groups, mut rest) = functions.as_chunks::<4>();
        let narrow = |(j, function): &'f (usize, Vec<f64>)| {
            Some((&self.codes[*j].bytes()?[rows.clone()], function.first_chunk::<256>()?))
        };
        for (at, group) in groups.iter().enumerate() {
            let [Some((a, f)), Some((b, g)), Some((c, h)), Some((d, k))] =
                group.each_ref().map(narrow)
            else {
                rest = &functions[4 * at..];
                break;
            };
            for (sum, ((a, b), (c, d))) in sum.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)))
            {
                *sum += (f[a.index()] + g[b.index()]) + (h[c.index()] + k[d.index()]);
            }
        }
        for (j, function) in rest {
            self.codes[*j].look_up(rows.clone(), function, sum, |sum, value| *sum += value);
        }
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

    /// The weighted sum of per-row `values`, by code of variable `j`.
    pub fn sums(&self, variable: &Variable, j: usize, values: &[f64]) -> Result<Vec<f64>> {
        let mut sums = buffer::zeroed(variable.width())?;
        self.add_by_code(j, 0..self.len(), values, &mut sums);
        Ok(sums)
    }

    /// The mean of per-row `values` at each point of variable `j`.
    pub fn means(&self, variable: &Variable, j: usize, values: &[f64]) -> Result<Vec<f64>> {
        let sums = self.sums(variable, j, values)?;
        let mut means = buffer::zeroed(variable.len())?;
        variable.average(&sums, &mut means);
        Ok(means)
    }

    /// The weighted mean of the squares of per-row `values`, over the live rows. `first` is variable 0.
    pub fn mean_square(&self, first: &Variable, values: &[f64]) -> f64 {
        let outside = first.width() - 1;
        let [sum] = parallel::sums(self.len(), |rows| {
            let weight = |row: usize| self.weights.map_or(1.0, |weights| self.unit * weights[row]);
            with_codes!(&*self.codes[0], codes => {
                let live = rows.filter(|&row| codes[row].index() != outside);
                [live.map(|row| weight(row) * values[row] * values[row]).sum()]
            })
        });
        sum / first.total_weight
    }

    pub(super) fn add_by_code(
        &self,
        j: usize,
        rows: Range<usize>,
        values: &[f64],
        sums: &mut [f64],
    ) {
        if let (Codes::Narrow(codes), None) = (&*self.codes[j], self.weights)
            && rows.len() >= MIN_INTERLEAVED_ROWS
        {
            return add_by_byte(&codes[rows], values, sums);
        }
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
        let sums = products(self.len(), terms.len(), control, |tile, spare, columns| {
            for ((column, function), &(j, _)) in columns.iter_mut().zip(&functions).zip(terms) {
                self.codes[j].look_up(tile.clone(), function, column, |slot, value| *slot = value);
            }
            let Some(weights) = self.weights else { return Ok(None) };
            let spare = &mut spare[..tile.len()];
            spare.copy_from_slice(&weights[tile]);
            Ok(Some(spare))
        })?;
        Ok(sums.into_iter().map(|sum| sum * self.unit / variables[0].total_weight).collect())
    }
}

/// Rows take turns at four sums for each code, so that a run of equal codes does not wait on one.
fn add_by_byte(codes: &[u8], values: &[f64], sums: &mut [f64]) {
    let mut parts = [[0.0; 4]; 256];
    let ((groups, rest), values) = (codes.as_chunks::<8>(), values[..codes.len()].as_chunks::<8>());
    for (group, values) in groups.iter().zip(values.0) {
        for (turn, (code, value)) in group.map(usize::from).into_iter().zip(values).enumerate() {
            parts[code][turn % 4] += value;
        }
    }
    rest.iter().zip(values.1).for_each(|(&code, value)| parts[usize::from(code)][0] += value);
    sums.iter_mut().zip(&parts).for_each(|(sum, [a, b, c, d])| *sum += (a + b) + (c + d));
}

/// The elementwise sum of equally long vectors, in order.
pub fn added(parts: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
    let sum = parts.into_iter().reduce(|mut sum, part| {
        sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        sum
    });
    sum.unwrap_or_default()
}
