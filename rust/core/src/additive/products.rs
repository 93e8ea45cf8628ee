//! The weighted sums of products of several columns, made a tile at a time.

use std::ops::Range;

use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, dispatch};
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result};
use crate::data::table::{TILE, tiles};

/// A `count` by `count` matrix. `fill(tile, spare, columns)` writes each column's values at the
/// tile, and returns its weights.
pub fn products(
    rows: usize,
    count: usize,
    control: &Control,
    fill: impl for<'a> Fn(
        Range<usize>,
        &'a mut [f64; TILE],
        &mut [&mut [f64]],
    ) -> Result<Option<&'a [f64]>>
    + Sync,
) -> Result<Vec<f64>> {
    let (padded, pitch) = (count.next_multiple_of(4), rows.min(TILE).next_multiple_of(MAX_LANES));
    let parts = parallel::try_map(parallel::ranges(rows, BLOCK.max(rows / 64)), |block| {
        let (mut values, mut sums) = (vec![0.0; padded * pitch], vec![0.0; padded * padded]);
        let mut spare = [0.0; TILE];
        for tile in tiles(block) {
            control.check()?;
            if tile.len() < TILE {
                values.fill(0.0);
            }
            let mut columns: Vec<_> = values
                .chunks_mut(pitch)
                .take(count)
                .map(|column| &mut column[..tile.len()])
                .collect();
            if let Some(weights) = fill(tile, &mut spare, &mut columns)? {
                let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
                for column in columns {
                    column.iter_mut().zip(&roots).for_each(|(value, root)| *value *= root);
                }
            }
            dispatch(Products { values: &values, pitch, sums: &mut sums });
        }
        Ok(sums)
    })?;
    let entry =
        |a: usize, b: usize| parts.iter().map(|sums| sums[a.max(b) * padded + a.min(b)]).sum();
    Ok((0..count * count).map(|at| entry(at / count, at % count)).collect())
}

/// Adds the columns' dot products to the lower triangle of `sums`, two by four at a time.
struct Products<'a> {
    values: &'a [f64],
    pitch: usize,
    sums: &'a mut [f64],
}

impl SimdKernel for Products<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { values, pitch, sums } = self;
        let (count, len) = (values.len() / pitch, pitch / L::WIDTH);
        for a in (0..count).step_by(2) {
            for b in (0..=a).step_by(4) {
                let mut columns: [&[L::Row]; 6] = [&[]; 6];
                for (column, j) in columns.iter_mut().zip([a, a + 1, b, b + 1, b + 2, b + 3]) {
                    *column = L::rows(values, j * pitch, len);
                }
                let mut dots = [L::splat(0.0); 8];
                #[expect(clippy::needless_range_loop, reason = "it indexes six slices")]
                for row in 0..len {
                    for (k, dot) in dots.iter_mut().enumerate() {
                        *dot = L::read(&columns[k / 4][row])
                            .times_plus(L::read(&columns[2 + k % 4][row]), *dot);
                    }
                }
                for (k, dot) in dots.into_iter().enumerate() {
                    let mut total = L::splat(0.0);
                    dot.accumulate(&mut total);
                    sums[(a + k / 4) * count + b + k % 4] += total.first();
                }
            }
        }
    }
}
