//! The rows that place the cells: a Poisson sample, decided by a hash of each row's number.
//!
//! With n live rows of total weight W, a row of weight w is taken with probability
//! `min(1, SAMPLE_ROWS * max(w / W, 1 / n))`. That only falls as rows are added, so the samples of
//! two batches merge by applying the rule again.

use std::borrow::Cow;
use std::ops::Range;

use crate::base::lanes::{weighted_sums, wide, widest};
use crate::base::{Control, Result, parallel, random};
use crate::data::table::{Column, LARGEST, TILE, Table, Values, tiles};

pub const SAMPLE_ROWS: usize = 1 << 14;

pub struct Sample {
    pub rows: Vec<usize>,
    /// Each row's weight over its probability; `None` if the table has no weights.
    pub weights: Option<Vec<f64>>,
    pub live: usize,
    pub total_weight: f64,
    /// Those of `columns`, if they are small beside the table.
    pub kept: Option<Vec<f64>>,
}

/// A row's uniform draw. It is taken if that is below its probability.
pub fn draw(seed: u64, row: usize) -> f64 {
    random::unit(random::hash(seed, row as u64))
}

/// Appends those of the `rows` whose draws are below one `chance`.
fn take_evenly(rows: Range<usize>, seed: u64, chance: f64, taken: &mut Vec<usize>) {
    if chance >= 1.0 {
        return taken.extend(rows);
    }
    let bound = (chance * (1u64 << 53) as f64).ceil() as u64;
    for first in rows.clone().step_by(64) {
        let hit = |k: u64| u64::from(random::hash(seed, first as u64 + k) >> 11 < bound);
        let mut hits = widest(
            #[inline(always)]
            || (0..(rows.end - first).min(64) as u64).fold(0, |hits, k| hits | hit(k) << k),
        );
        while hits != 0 {
            taken.push(first + hits.trailing_zeros() as usize);
            hits &= hits - 1;
        }
    }
}

impl Sample {
    pub fn draw(table: &Table, seed: u64, control: &Control) -> Result<Self> {
        let blocks = parallel::ranges(table.rows(), table.block(0));
        let totals = parallel::try_map(blocks.clone(), |block| {
            control.check()?;
            let (mut spare, mut totals) = ([0.0; TILE], [0.0; 2]);
            for tile in tiles(block) {
                let [live, weight] = match table.live_weights(tile.clone(), &mut spare) {
                    Some(weights) => weighted_sums(None, [weights], |[w]| [f64::from(w > 0.0), w]),
                    None => [tile.len() as f64; 2],
                };
                totals = [totals[0] + live, totals[1] + weight];
            }
            Ok(totals)
        })?;
        let [live, total_weight] = [0, 1].map(|k| totals.iter().map(|part| part[k]).sum::<f64>());
        let (even, by_weight) = (SAMPLE_ROWS as f64 / live, SAMPLE_ROWS as f64 / total_weight);
        let complete = table.weights.is_none() && live as usize == table.rows();
        let taken = parallel::try_map(blocks, |block| {
            control.check()?;
            let (mut spare, mut rows, mut shares) = ([0.0; TILE], Vec::new(), Vec::new());
            if complete {
                take_evenly(block, seed, even, &mut rows);
                return Ok((rows, shares));
            }
            for tile in tiles(block) {
                let Some(weights) = table.live_weights(tile.clone(), &mut spare) else {
                    take_evenly(tile, seed, even, &mut rows);
                    continue;
                };
                for (row, &weight) in tile.zip(weights) {
                    let chance = even.max(by_weight * weight);
                    if draw(seed, row) < chance && weight > 0.0 {
                        rows.push(row);
                        shares.push(weight / chance.min(1.0));
                    }
                }
            }
            Ok((rows, shares))
        })?;
        let (rows, weights): (Vec<_>, Vec<_>) = taken.into_iter().unzip();
        let (rows, weights) = (rows.concat(), table.weights.map(|_| weights.concat()));
        Ok(Self { rows, weights, live: live as usize, total_weight, kept: None })
    }

    /// Whether every live row was taken.
    pub fn is_whole(&self) -> bool {
        self.rows.len() == self.live
    }

    /// The sampled values, one column after another. An infinity becomes "missing" here; the pass
    /// over all the rows reports it, at its first row.
    pub fn columns(&self, table: &Table) -> Result<Cow<'_, [f64]>> {
        if let Some(kept) = &self.kept {
            return Ok(kept.into());
        }
        let mut values = table.picked(&self.rows)?;
        parallel::blocks(&mut values, |_, part| {
            wide(
                #[inline(always)]
                || {
                    part.iter_mut()
                        .for_each(|x| *x = if x.abs() <= LARGEST { *x } else { f64::NAN })
                },
            );
        });
        Ok(values.into())
    }

    /// Those values as a table like the one sampled.
    pub fn table<'a>(&'a self, like: &Table, values: &'a [f64]) -> Table<'a> {
        let len = self.rows.len();
        let column = |(j, like): (usize, &Column)| Column {
            values: Values::contiguous(&values[j * len..][..len]),
            kind: like.kind.clone(),
            index: like.index,
        };
        let columns = like.columns.iter().enumerate().map(column).collect();
        Table { columns, responses: like.responses, weights: self.weights.as_deref() }
    }
}
