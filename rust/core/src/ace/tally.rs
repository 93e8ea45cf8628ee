//! The last pass: the transformations at the rows, and the sums that describe them there.
//!
//! The sums are one flat vector, so that those of blocks, batches and partitions simply add.

use std::ops::Range;

use super::prediction::Outcome;
use crate::additive::binned::coded::Coded;
use crate::additive::binned::regression::Regression;
use crate::additive::codes::added;
use crate::base::lanes::{weighted_sums, wide};
use crate::base::linalg::add_scaled;
use crate::base::{Control, Result, buffer, parallel};
use crate::data::curve::{Evaluator, by_block};
use crate::data::table::{TILE, Table, tiles};

/// The weighted sums of 1, t^2, z^2 and t z come first, with t = sum(theta) and z = sum(phi). Then
/// those of f and f^2 for each column; then each outcome's regression on z.
pub const JOINT_MOMENT_COUNT: usize = 4;

/// The first sums of a tally: the total weight, then the means of t^2, z^2 and t z.
pub struct JointMoments {
    pub weight: f64,
    pub theta_squares: f64,
    pub z_squares: f64,
    pub product: f64,
}

impl JointMoments {
    pub fn of(sums: &[f64]) -> Self {
        let [theta_squares, z_squares, product] = [1, 2, 3].map(|k| sums[k] / sums[0]);
        Self { weight: sums[0], theta_squares, z_squares, product }
    }
}

/// At each row, from the transformations' `values` as a tally leaves them.
pub fn sum_of_phi(table: &Table, values: &[f64]) -> Result<Vec<f64>> {
    let mut z = buffer::zeroed::<f64>(table.rows())?;
    parallel::blocks(&mut z, |range, z| {
        for phi in values.chunks(table.rows()).skip(table.responses) {
            add_scaled(z, 1.0, &phi[range.clone()]);
        }
    });
    Ok(z)
}

/// Adds a tile of rows, with their sum of phi and live weights, to each outcome's `cells`.
pub fn regress_tile(
    table: &Table,
    (regression, outcomes): (&Regression, &[Outcome]),
    tile: Range<usize>,
    z: &[f64],
    weights: Option<&[f64]>,
    cells: &mut [f64],
) -> Result<()> {
    let [mut spare, mut y] = [[0.0; TILE]; 2];
    for (outcome, cells) in outcomes.iter().zip(cells.chunks_mut(regression.len())) {
        outcome.fill(&table.columns[outcome.response].read(tile.clone(), &mut spare)?, &mut y);
        regression.add(z, &y[..z.len()], weights, cells);
    }
    Ok(())
}

pub struct Tally<'a> {
    pub table: &'a Table<'a>,
    /// `None` if the transformations are already written out.
    pub evaluators: Option<&'a [Evaluator]>,
    /// Quicker evaluators, for the columns that have one, with their rows' codes.
    pub coded: &'a [Option<(Coded, &'a [u8])>],
    pub regression: Option<(&'a Regression, &'a [Outcome])>,
}

impl Tally<'_> {
    fn len(&self) -> usize {
        let cells =
            self.regression.map_or(0, |(regression, outcomes)| regression.len() * outcomes.len());
        JOINT_MOMENT_COUNT + 2 * self.table.columns.len() + cells
    }

    /// `out` holds one column after another, or is empty if the values are not wanted.
    pub fn run(&self, out: &mut [f64], control: &Control) -> Result<Vec<f64>> {
        let (rows, block) = (self.table.rows(), self.table.block(self.len()));
        let pieces = parallel::ranges(rows, block).zip(by_block(out, rows, block));
        let parts = parallel::try_map(pieces, |(block, parts)| self.block(block, parts, control))?;
        Ok(added([vec![0.0; self.len()]].into_iter().chain(parts)))
    }

    fn block(
        &self,
        block: Range<usize>,
        mut parts: Vec<&mut [f64]>,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let table = self.table;
        let mut sums = vec![0.0; self.len()];
        let (joint, rest) = sums.split_at_mut(JOINT_MOMENT_COUNT);
        let (by_column, cells) = rest.split_at_mut(2 * table.columns.len());
        let [mut spare, mut live, mut own, mut masked] = [[0.0; TILE]; 4];
        for tile in tiles(block.clone()) {
            control.check()?;
            let (len, weights) = (tile.len(), table.live_weights(tile.clone(), &mut live));
            let all_live = weights.is_none_or(|weights| weights.iter().all(|&weight| weight > 0.0));
            let [mut theta, mut z] = [[0.0; TILE]; 2];
            for (j, column) in table.columns.iter().enumerate() {
                let values = parts
                    .get_mut(j)
                    .map_or(&mut own[..len], |part| &mut part[tile.start - block.start..][..len]);
                let total = if j < table.responses { &mut theta } else { &mut z };
                let mut own_sums = None;
                if let Some(evaluators) = self.evaluators {
                    // Coding the rows has already checked their values.
                    match self.coded[j].as_ref().filter(|_| all_live) {
                        Some((coded, codes)) => {
                            let input = column.unchecked(tile.clone(), &mut spare);
                            let ahead = column.values.ahead(tile.end, TILE, j);
                            own_sums = Some(coded.evaluate(
                                &codes[tile.clone()],
                                input,
                                [values, total],
                                ahead,
                            ));
                        }
                        None => {
                            evaluators[j].evaluate(&column.read(tile.clone(), &mut spare)?, values)
                        }
                    }
                }
                // A row outside the fit may hold NaN, which a zero weight would not silence.
                let values = weights.filter(|_| !all_live).map_or(&*values, |weights| {
                    let pairs = masked.iter_mut().zip(values.iter().zip(weights));
                    pairs.for_each(|(masked, (&value, &weight))| {
                        *masked = if weight > 0.0 { value } else { 0.0 }
                    });
                    &masked[..len]
                });
                if own_sums.is_none() {
                    wide(
                        #[inline(always)]
                        || total.iter_mut().zip(values).for_each(|(total, value)| *total += value),
                    );
                }
                let [sum, squares] = own_sums
                    .filter(|_| weights.is_none())
                    .unwrap_or_else(|| weighted_sums(weights, [values], |[f]| [f, f * f]));
                by_column[2 * j] += sum;
                by_column[2 * j + 1] += squares;
            }
            let part = weighted_sums(weights, [&theta[..len], &z[..len]], |[t, z]| {
                [1.0, t * t, z * z, t * z]
            });
            joint.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
            if let Some(regression) = self.regression {
                regress_tile(table, regression, tile, &z[..len], weights, cells)?;
            }
        }
        Ok(sums)
    }
}
