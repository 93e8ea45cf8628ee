//! The wild bootstrap of a linear model with noise of any variance.
//!
//! A resample flips the signs of the model's residuals, each scaled up for its leverage, and
//! refits. Many rows flip in groups within a bin, so a resample's cost does not follow the rows.
//! Signs keep every square as it is, and so the test's size, where Härdle and Mammen's two-point
//! multipliers would not; the statistic is even in the residuals, so skewness matters little.

use super::basis::{Columns, TILE, sum_tiles};
use super::check::{Check, Totals, Verdict};
use crate::base::random::Random;
use crate::base::{Control, Result, buffer, parallel};
use crate::warp::Data;
use crate::warp::grid::dot;

/// The groups that flip together number about this many, and at least so many in a bin.
const GROUPS: usize = 1024;
const MIN_BIN_GROUPS: usize = 2;
/// Rows in one parallel piece, at least.
const PIECE: usize = 1 << 16;
/// Residuals below this share of the response are rounding error.
const EXACT: f64 = 1e-12;

/// The rows that flip together: single rows, or else a power of two of groups in each bin.
struct Groups {
    bins: Vec<usize>,
    count: usize,
    doublings: Option<u32>,
}

impl Groups {
    fn new(bins: Vec<usize>, bin_count: usize) -> Self {
        let per_bin = MIN_BIN_GROUPS.max(GROUPS / bin_count).next_power_of_two();
        if bins.len() <= 2 * per_bin * bin_count {
            return Self { count: bins.len(), bins, doublings: None };
        }
        Self { bins, count: per_bin * bin_count, doublings: Some(per_bin.ilog2()) }
    }

    fn of_row(&self, row: usize) -> usize {
        // Multiples of the golden ratio fall into step with no cycle in the rows.
        let turn = (row as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        self.doublings.map_or(row, |bits| self.bins[row] << bits | (turn >> (64 - bits)) as usize)
    }

    fn bin(&self, group: usize) -> usize {
        self.doublings.map_or_else(|| self.bins[group], |bits| group >> bits)
    }
}

/// What one pass over some rows finds.
struct Sums {
    /// For each group: first the sums of the scaled and of the plain residuals; then for each
    /// column, the sums of its products with the scaled residuals and of itself.
    by_group: Vec<Vec<[f64; 2]>>,
    /// The residuals' products with themselves, and then with each column.
    products: Vec<f64>,
}

impl Sums {
    /// Of the rows from `start` on, whose `fitted` values it fills in.
    fn new(
        (start, fitted): (usize, &mut [f64]),
        y: &[f64],
        (basis, coefficients): (&dyn Columns, &[f64]),
        groups: &Groups,
        control: &Control,
    ) -> Result<Self> {
        let tables = (0..=basis.count()).map(|_| buffer::zeroed::<[f64; 2]>(groups.count));
        let (mut by_group, mut products) =
            (tables.collect::<Result<Vec<_>>>()?, vec![0.0; basis.count() + 1]);
        for (start, fitted) in (start..).step_by(TILE).zip(fitted.chunks_mut(TILE)) {
            control.check()?;
            let rows = start..start + fitted.len();
            let (columns, mut scaled) = (basis.tile(rows.clone()), vec![1.0_f64; rows.len()]);
            for (column, coefficient) in columns.iter().zip(coefficients) {
                fitted.iter_mut().zip(column.iter()).for_each(|(sum, q)| *sum += coefficient * q);
                scaled.iter_mut().zip(column.iter()).for_each(|(others, q)| *others -= q * q);
            }
            let residuals: Vec<f64> =
                y[rows.clone()].iter().zip(&*fitted).map(|(y, fit)| y - fit).collect();
            scaled
                .iter_mut()
                .zip(&residuals)
                .for_each(|(others, r)| *others = r / others.max(1e-6).sqrt());
            let members: Vec<usize> = rows.map(|row| groups.of_row(row)).collect();
            for (term, table) in by_group.iter_mut().enumerate() {
                let values = if term == 0 { &residuals[..] } else { &columns[term - 1] };
                products[term] += dot(values, &residuals);
                for ((&group, &scaled), &value) in members.iter().zip(&scaled).zip(values) {
                    let ([product, sum], factor) =
                        (table[group], if term == 0 { 1.0 } else { value });
                    table[group] = [product + scaled * factor, sum + value];
                }
            }
        }
        Ok(Self { by_group, products })
    }
}

/// The verdict, the fitted values, and the residuals' root mean square: the misfit's unit.
pub fn check(data: Data, basis: &dyn Columns, check: &Check) -> Result<(Verdict, Vec<f64>, f64)> {
    let (control, rows, y) = (check.control, data.rows(), data.y.unwrap_or(&[]));
    let (count, terms) = (check.bins.keys.len(), basis.count());
    let groups = Groups::new(check.bins.bins_of_rows(data, control)?, count);
    let coefficients = sum_tiles(rows, terms, control, |rows, sums| {
        sums.iter_mut()
            .zip(basis.tile(rows.clone()))
            .for_each(|(sum, q)| *sum += dot(&q, &y[rows.clone()]));
    })?;
    let (mut fitted, piece) = (buffer::zeroed(rows)?, PIECE.max(64 * groups.count));
    let pieces = parallel::try_map((0..).step_by(piece).zip(fitted.chunks_mut(piece)), |part| {
        Sums::new(part, y, (basis, &coefficients), &groups, control)
    })?;
    let total = |part: &dyn Fn(&Sums) -> f64| pieces.iter().map(part).sum::<f64>();
    // Rounding leaves a trace of the columns in the residuals, which is taken off their totals.
    let traces: Vec<f64> = (1..=terms).map(|term| total(&|sums| sums.products[term])).collect();
    let squares = (total(&|sums| sums.products[0]) - dot(&traces, &traces)).max(0.0);
    let size = (squares / rows as f64).sqrt();
    let unit = if squares > EXACT * EXACT * dot(&coefficients, &coefficients) {
        size.recip()
    } else {
        0.0
    };
    let (mut by_group, mut by_bin) = (Vec::new(), vec![vec![0.0; count]; terms + 1]);
    for (term, by_bin) in by_bin.iter_mut().enumerate() {
        let of = |group: usize, part: usize| total(&|sums| sums.by_group[term][group][part]);
        by_group.push((0..groups.count).map(|group| of(group, 0)).collect::<Vec<f64>>());
        (0..groups.count).for_each(|group| by_bin[groups.bin(group)] += of(group, 1));
    }
    let refitted = |mut observed: Vec<f64>, coefficient: &dyn Fn(usize) -> f64| {
        for (column, sums) in by_bin[1..].iter().enumerate() {
            let coefficient = coefficient(column);
            observed.iter_mut().zip(sums).for_each(|(total, sum)| *total -= coefficient * sum);
        }
        observed.iter_mut().for_each(|total| *total *= unit);
        Ok(Totals { observed, expected: Vec::new() })
    };

    let verdict = check.run(&|index| {
        if index == 0 {
            return refitted(by_bin[0].clone(), &|column| traces[column]);
        }
        let (mut random, mut signs) =
            (Random::new(check.seed, index as u64), vec![0.0; groups.count]);
        for signs in signs.chunks_mut(64) {
            let bits = random.bits();
            signs
                .iter_mut()
                .enumerate()
                .for_each(|(k, sign)| *sign = f64::from_bits(1f64.to_bits() | (bits >> k) << 63));
        }
        let mut observed = vec![0.0; count];
        for (group, (sign, sum)) in signs.iter().zip(&by_group[0]).enumerate() {
            observed[groups.bin(group)] += sign * sum;
        }
        refitted(observed, &|column| dot(&signs, &by_group[column + 1]))
    })?;
    Ok((verdict, fitted, size))
}
