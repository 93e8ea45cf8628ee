//! The input: typed columns over the caller's memory, read a tile at a time.

use std::ops::Range;

use super::curve::by_block;
pub use super::values::Values;
use crate::base::lanes::wide;
use crate::base::{Error, Result, buffer, parallel};
use crate::smooth::isotonic::Direction;
use crate::smooth::wrap;

/// Rows read at once; a tile of every column of a row-major table stays in cache.
pub const TILE: usize = 512;
/// Beyond this, the difference of two values could overflow; they count as infinite.
pub const LARGEST: f64 = f64::MAX / 4.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    Smooth,
    Monotone(Direction),
    Linear,
    Periodic(f64),
    /// The values are the codes 0, 1, .. of this many levels.
    Categorical(usize),
}

#[derive(Debug, Clone)]
pub struct Kind {
    pub shape: Shape,
    /// Ascending values that are levels rather than numbers.
    pub special: Vec<f64>,
}

impl Kind {
    /// How many levels there are. The last is always "missing".
    pub fn levels(&self) -> usize {
        1 + if let Shape::Categorical(levels) = self.shape { levels } else { self.special.len() }
    }

    pub fn is_categorical(&self) -> bool {
        matches!(self.shape, Shape::Categorical(_))
    }

    pub fn period(&self) -> Option<f64> {
        if let Shape::Periodic(period) = self.shape { Some(period) } else { None }
    }

    /// The level that `x` is, unless it is an ordinary number. A code out of range is one past
    /// "missing": a level that the fit never saw.
    #[inline]
    pub fn level(&self, x: f64) -> Option<usize> {
        match self.shape {
            _ if x.is_nan() => Some(self.levels() - 1),
            Shape::Categorical(levels) => {
                Some(if (x as usize) < levels { x as usize } else { levels + 1 })
            }
            _ => {
                let at = self.special.partition_point(|&special| special < x);
                (self.special.get(at) == Some(&x)).then_some(at)
            }
        }
    }
}

#[derive(Clone)]
pub struct Column<'a> {
    pub values: Values<'a>,
    pub kind: Kind,
    /// Which column to blame in an error.
    pub index: usize,
}

pub struct Tile<'a> {
    pub values: &'a [f64],
    /// Whether every value is an ordinary number, so that none needs `Kind::level`.
    pub plain: bool,
}

impl Column<'_> {
    /// At most `TILE` rows, wrapped into the period if there is one.
    #[inline]
    pub fn unchecked<'b>(&'b self, rows: Range<usize>, spare: &'b mut [f64; TILE]) -> &'b [f64] {
        let period = self.kind.period();
        if let (Some(values), None) = (self.values.slice(rows.clone()), period) {
            return values;
        }
        let spare = &mut spare[..rows.len()];
        self.values.copy_to(rows.start, spare);
        if let Some(period) = period {
            spare.iter_mut().filter(|x| x.is_finite()).for_each(|x| *x = wrap(*x, period));
        }
        spare
    }

    /// The same, checked for infinities and levels.
    #[inline]
    pub fn read<'b>(&'b self, rows: Range<usize>, spare: &'b mut [f64; TILE]) -> Result<Tile<'b>> {
        let values = self.unchecked(rows.clone(), spare);
        let ordinary = wide(
            #[inline(always)]
            || values.iter().map(|x| u64::from(x.abs() <= LARGEST)).sum::<u64>(),
        );
        let complete = ordinary as usize == values.len();
        if !complete && let Some(at) = values.iter().position(|x| x.abs() > LARGEST) {
            return Err(Error::Infinite { column: self.index, row: rows.start + at });
        }
        Ok(Tile {
            values,
            plain: complete && self.kind.special.is_empty() && !self.kind.is_categorical(),
        })
    }
}

#[derive(Clone)]
pub struct Table<'a> {
    /// The responses, then the predictors; at least one column, all of one length.
    pub columns: Vec<Column<'a>>,
    pub responses: usize,
    /// Finite and not negative.
    pub weights: Option<&'a [f64]>,
}

/// The tiles of `rows`.
pub fn tiles(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(TILE).map(move |start| start..rows.end.min(start + TILE))
}

impl Table<'_> {
    pub fn rows(&self) -> usize {
        self.columns[0].values.len
    }

    /// Rows in one piece of a parallel pass. Each piece keeps sums of its own, so a long table
    /// gets long pieces, and so does one whose sums hold `accumulators` numbers.
    pub fn block(&self, accumulators: usize) -> usize {
        (self.rows() / 64).max(4096).max(4 * accumulators).next_multiple_of(TILE)
    }

    /// The weights of a tile, zero where a response is missing; `None` if they are all 1.
    /// A row is live if this weight is positive.
    pub fn live_weights<'b>(
        &self,
        rows: Range<usize>,
        spare: &'b mut [f64; TILE],
    ) -> Option<&'b [f64]> {
        let spare = &mut spare[..rows.len()];
        let gapped = |column: &&Column| column.values.any_missing(rows.clone());
        let mut gapped = self.columns[..self.responses].iter().filter(gapped).peekable();
        match self.weights {
            Some(weights) => spare.copy_from_slice(&weights[rows.clone()]),
            None if gapped.peek().is_some() => spare.fill(1.0),
            None => return None,
        }
        for column in gapped {
            for (weight, row) in spare.iter_mut().zip(rows.clone()) {
                *weight = if column.values.get(row).is_nan() { 0.0 } else { *weight };
            }
        }
        Some(spare)
    }

    /// The values at these rows, one column after another.
    pub fn picked(&self, rows: &[usize]) -> Result<Vec<f64>> {
        let mut values = buffer::zeroed(rows.len() * self.columns.len())?;
        // A few rows at a time, so that a row-major table is read once.
        let pieces = rows.chunks(TILE).zip(by_block(&mut values, rows.len(), TILE));
        parallel::map(pieces, |(rows, parts)| {
            let consecutive = rows.windows(2).all(|pair| pair[0] + 1 == pair[1]);
            for (column, part) in self.columns.iter().zip(parts) {
                match consecutive {
                    true => column.values.copy_to(rows[0], part),
                    false => column.values.gather(rows.iter().copied(), part),
                }
            }
        });
        Ok(values)
    }

    /// The same columns under other weights.
    pub fn reweighted<'b>(&'b self, weights: &'b [f64]) -> Table<'b> {
        Table { columns: self.columns.clone(), responses: self.responses, weights: Some(weights) }
    }
}
