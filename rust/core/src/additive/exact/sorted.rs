//! A column's live rows in its own order: numbers ascending, then level by level.

use std::ops::Range;

use crate::base::sample_sort::sort_with_rows;
use crate::base::{Control, Error, Result, buffer, parallel};
use crate::data::table::{Column, Kind, TILE, Table, tiles};

pub struct Sorted {
    pub kind: Kind,
    pub x: Vec<f64>,
    /// The row of each point.
    pub order: Vec<u32>,
    /// The levels that occur, and their points counted from the end of `x`.
    pub names: Vec<usize>,
    pub runs: Vec<Range<usize>>,
    /// How many rows the table has.
    pub rows: usize,
}

pub fn sort(table: &Table, control: &Control) -> Result<Vec<Sorted>> {
    parallel::try_map(&table.columns, |column| Sorted::new(table, column, control))
}

impl Sorted {
    fn new(table: &Table, column: &Column, control: &Control) -> Result<Self> {
        let (kind, rows) = (column.kind.clone(), table.rows());
        let capacity = if kind.is_categorical() { 0 } else { rows };
        let (mut x, mut order) = (buffer::reserved(capacity)?, buffer::reserved(capacity)?);
        let mut at_levels: Vec<(u32, u32)> = Vec::new();
        let [mut spare, mut live] = [[0.0; TILE]; 2];
        for range in tiles(0..rows) {
            control.check()?;
            let (tile, weights) = (
                column.read(range.clone(), &mut spare)?,
                table.live_weights(range.clone(), &mut live),
            );
            if tile.plain && weights.is_none() {
                x.extend_from_slice(tile.values);
                order.extend(range.start as u32..range.end as u32);
                continue;
            }
            at_levels.try_reserve(TILE).map_err(|_| Error::OutOfMemory(16 * at_levels.len()))?;
            for (i, row) in range.enumerate().filter(|&(i, _)| weights.is_none_or(|w| w[i] > 0.0)) {
                match kind.level(tile.values[i]) {
                    Some(level) => {
                        at_levels.push((level.min(kind.levels() - 1) as u32, row as u32))
                    }
                    None => {
                        x.push(tile.values[i]);
                        order.push(row as u32);
                    }
                }
            }
        }
        sort_with_rows(&mut x, &mut order, control)?;

        let mut next = buffer::zeroed::<usize>(kind.levels())?;
        at_levels.iter().for_each(|&(level, _)| next[level as usize] += 1);
        let (mut names, mut runs, mut end) = (Vec::new(), Vec::new(), 0);
        for (level, next) in next.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
            names.push(level);
            runs.push(end..end + *next);
            (*next, end) = (x.len() + end, end + *next);
        }
        order.try_reserve_exact(end).map_err(|_| Error::OutOfMemory(4 * end))?;
        order.resize(x.len() + end, 0);
        for (level, row) in at_levels {
            order[next[level as usize]] = row;
            next[level as usize] += 1;
        }
        Ok(Self { kind, x, order, names, runs, rows })
    }

    /// The rows of positive weight, without sorting again.
    pub fn select(&self, weights: Option<&[f64]>, control: &Control) -> Result<Self> {
        control.check()?;
        let kept = |row: &u32| weights.is_none_or(|weights| weights[*row as usize] > 0.0);
        let (mut x, mut order) =
            (buffer::reserved(self.x.len())?, buffer::reserved(self.order.len())?);
        for (&value, &row) in self.x.iter().zip(&self.order).filter(|(_, row)| kept(row)) {
            x.push(value);
            order.push(row);
        }
        let (mut names, mut runs) = (Vec::new(), Vec::new());
        for (&name, run) in self.names.iter().zip(&self.runs) {
            let start = order.len() - x.len();
            order.extend(self.order[self.x.len()..][run.clone()].iter().copied().filter(kept));
            if order.len() - x.len() > start {
                names.push(name);
                runs.push(start..order.len() - x.len());
            }
        }
        Ok(Self { kind: self.kind.clone(), x, order, names, runs, rows: self.rows })
    }
}
