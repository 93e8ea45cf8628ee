//! The rows that place the cells: a Poisson sample, decided by a hash of each row's number.
//!
//! With n live rows of total weight W, a row of weight w is taken with probability
//! `min(1, SAMPLE_ROWS * max(w / W, 1 / n))`. That only falls as rows are added, so the samples of
//! two batches merge by applying the rule again.

use std::borrow::Cow;

use crate::base::lanes::{weighted_sums, widest};
use crate::base::{Control, Result, buffer, parallel, random};
use crate::data::table::{Column, TILE, Table, Values, tiles};

pub const SAMPLE_ROWS: usize = 1 << 14;

pub struct Sample {
    pub rows: Vec<usize>,
    /// Each row's uniform draw.
    pub draws: Vec<f64>,
    /// Each row's weight over its probability.
    pub weights: Vec<f64>,
    pub live: usize,
    pub total_weight: f64,
    /// Those of `columns`, if they are small beside the table.
    pub kept: Option<Vec<Vec<f64>>>,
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
            let (mut spare, mut taken) = ([0.0; TILE], Vec::new());
            let draw = |row: usize| random::unit(random::hash(seed, row as u64));
            for tile in tiles(block) {
                match if complete { None } else { table.live_weights(tile.clone(), &mut spare) } {
                    None => {
                        let bound = (even * (1u64 << 53) as f64).ceil() as u64;
                        for first in tile.clone().step_by(64) {
                            let hit = |k: u64| {
                                u64::from(random::hash(seed, first as u64 + k) >> 11 < bound)
                            };
                            let mut hits = widest(
                                #[inline(always)]
                                || {
                                    (0..(tile.end - first).min(64) as u64)
                                        .fold(0, |hits, k| hits | hit(k) << k)
                                },
                            );
                            while hits != 0 {
                                let row = first + hits.trailing_zeros() as usize;
                                taken.push((row, (draw(row), even.min(1.0).recip())));
                                hits &= hits - 1;
                            }
                        }
                    }
                    Some(weights) => {
                        for (row, &weight) in tile.zip(weights) {
                            let chance = even.max(by_weight * weight);
                            if draw(row) < chance && weight > 0.0 {
                                taken.push((row, (draw(row), weight / chance.min(1.0))));
                            }
                        }
                    }
                }
            }
            Ok(taken)
        })?;
        let (rows, (draws, weights)) = taken.into_iter().flatten().unzip();
        Ok(Self { rows, draws, weights, live: live as usize, total_weight, kept: None })
    }

    /// The sampled values of every column. An infinity becomes "missing" here; the pass over all
    /// the rows reports it, at its first row.
    pub fn columns(&self, table: &Table) -> Result<Cow<'_, [Vec<f64>]>> {
        if let Some(kept) = &self.kept {
            return Ok(kept.into());
        }
        let columns = parallel::try_map(&table.columns, |column| {
            let mut values = buffer::reserved(self.rows.len())?;
            let finite = |x: f64| if x.abs() <= crate::data::table::LARGEST { x } else { f64::NAN };
            values.extend(self.rows.iter().map(|&row| finite(column.values.get(row))));
            Ok(values)
        });
        columns.map(Cow::Owned)
    }

    /// Those values as a table like the one sampled.
    pub fn table<'a>(&'a self, like: &Table, values: &'a [Vec<f64>]) -> Table<'a> {
        let column = |(like, values): (&Column, &'a Vec<f64>)| Column {
            values: Values::contiguous(values),
            kind: like.kind.clone(),
            index: like.index,
        };
        let columns = like.columns.iter().zip(values).map(column).collect();
        Table { columns, responses: like.responses, weights: Some(&self.weights) }
    }
}
