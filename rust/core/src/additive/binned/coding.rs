//! The pass that rounds every value to its cell.

use std::sync::Arc;

use super::cell_sums::{self, COPY};
use super::grid::{CellGrid, Margins};
use crate::additive::codes::{Code, Codes, with_codes};
use crate::base::lanes::{Lanes, widest};
use crate::base::linalg::add_scaled;
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};
use crate::data::table::{TILE, Table, Tile, tiles};

pub struct Binned {
    pub grid: Arc<CellGrid>,
    pub codes: Arc<Codes>,
    pub margins: Margins,
}

enum Part<'a> {
    Narrow(&'a mut [u8]),
    Wide(&'a mut [u32]),
}

pub fn code(table: &Table, grids: Vec<CellGrid>, control: &Control) -> Result<Vec<Binned>> {
    let rows = table.rows();
    let block = table.block(4 * grids.iter().map(CellGrid::width).max().unwrap_or(0));
    let mut codes = Vec::new();
    for grid in &grids {
        let narrow = grid.width() <= 256;
        codes.push(if narrow {
            Codes::Narrow(buffer::zeroed(rows)?)
        } else {
            Codes::Wide(buffer::zeroed(rows)?)
        });
    }
    let mut pieces: Vec<(_, Vec<Part>)> =
        parallel::ranges(rows, block).map(|block| (block, Vec::new())).collect();
    for codes in &mut codes {
        let parts: Vec<Part> = match codes {
            Codes::Narrow(codes) => codes.chunks_mut(block).map(Part::Narrow).collect(),
            Codes::Wide(codes) => codes.chunks_mut(block).map(Part::Wide).collect(),
        };
        pieces.iter_mut().zip(parts).for_each(|(piece, part)| piece.1.push(part));
    }
    let padded = |grid: &CellGrid| {
        let (mut bases, step) = ([0.0; 256], if grid.width() <= COPY { COPY } else { 256 });
        for copy in bases.chunks_mut(step) {
            copy.iter_mut().zip(&grid.bases).for_each(|(to, &base)| *to = base);
        }
        bases
    };
    let bases: Vec<[f64; 256]> = grids.iter().map(padded).collect();
    let sums = parallel::try_map(pieces, |(block, mut parts)| {
        let empty = |grid: &CellGrid| {
            let squares = buffer::zeroed(if table.weights.is_some() { grid.width() } else { 0 })?;
            Ok(Sums { moments: buffer::zeroed(grid.width().max(256))?, squares })
        };
        let mut sums = grids.iter().map(empty).collect::<Result<Vec<_>>>()?;
        let ([mut spare, mut live], mut found) = ([[0.0; TILE]; 2], [0; TILE]);
        for range in tiles(block.clone()) {
            control.check()?;
            let weights = table.live_weights(range.clone(), &mut live);
            let (at, found) = (range.start - block.start, &mut found[..range.len()]);
            for (j, (grid, sums)) in grids.iter().zip(&mut sums).enumerate() {
                let tile = table.columns[j].read(range.clone(), &mut spare)?;
                code_tile(grid, &tile, weights, found);
                match &mut parts[j] {
                    Part::Narrow(codes) => {
                        let codes = &mut codes[at..][..found.len()];
                        widest(
                            #[inline(always)]
                            || codes.iter_mut().zip(&*found).for_each(|(code, &k)| *code = k as u8),
                        );
                        // A level has no moment in x.
                        let numbers = match grid.kind.is_categorical() {
                            true => Some(&[0.0; TILE][..codes.len()]),
                            false => tile.plain.then_some(tile.values),
                        };
                        if let (Some(numbers), None, Some(moments)) =
                            (numbers, weights, sums.moments.first_chunk_mut())
                        {
                            let ahead = table.columns[j].values.ahead(range.end, TILE, j);
                            cell_sums::add_narrow(
                                (codes, grid.width() <= COPY),
                                numbers,
                                &bases[j],
                                moments,
                                ahead,
                            );
                            continue;
                        }
                    }
                    Part::Wide(codes) => codes[at..][..found.len()].copy_from_slice(found),
                }
                sums.add(&grid.bases, found, tile.values, weights);
            }
        }
        for (_, sums) in grids.iter().zip(&mut sums).filter(|(grid, _)| grid.width() <= COPY) {
            let (first, copies) = sums.moments.as_flattened_mut().split_at_mut(2 * COPY);
            copies.chunks(2 * COPY).for_each(|copy| add_scaled(first, 1.0, copy));
        }
        Ok(sums)
    })?;
    let binned = |(j, (grid, codes)): (usize, (CellGrid, Codes))| {
        let mut margins = buffer::zeroed::<[f64; 3]>(grid.width())?;
        for Sums { moments, squares } in sums.iter().map(|part| &part[j]) {
            for (code, (sums, &[weight, moment])) in margins.iter_mut().zip(moments).enumerate() {
                let square = squares.get(code).map_or(weight, |square| square[0]);
                *sums = [sums[0] + weight, sums[1] + square, sums[2] + moment];
            }
        }
        Ok(Binned { grid: Arc::new(grid), codes: Arc::new(codes), margins })
    };
    parallel::try_map(grids.into_iter().zip(codes).enumerate(), binned)
}

/// One block's sums for one column.
struct Sums {
    /// Of w and w (x - base), by code.
    moments: Vec<[f64; 2]>,
    /// Of w^2; empty if the table has no weights.
    squares: Vec<[f64; 1]>,
}

impl Sums {
    #[inline(never)]
    fn add(&mut self, bases: &[f64], codes: &[u32], values: &[f64], weights: Option<&[f64]>) {
        let weights = weights.unwrap_or(&[1.0; TILE]);
        cell_sums::add(codes, [values, weights], &mut self.moments, |[x, w], cell| {
            [w, bases.get(cell).map_or(0.0, |base| w * (x - base))]
        });
        if !self.squares.is_empty() {
            cell_sums::add(codes, [weights], &mut self.squares, |[w], _| [w * w]);
        }
    }
}

#[inline(never)]
fn code_tile(grid: &CellGrid, tile: &Tile, weights: Option<&[f64]>, codes: &mut [u32]) {
    if grid.kind.is_categorical() {
        let missing = (grid.kind.levels() - 1) as f64;
        widest(
            #[inline(always)]
            || {
                for (code, &x) in codes.iter_mut().zip(tile.values) {
                    // Adding 2^52 leaves a whole number in the lowest bits. NaN goes to the limit.
                    let level = x.at_most(missing).at_least(0.0);
                    *code = (level + (1u64 << 52) as f64).to_bits() as u32;
                }
            },
        );
    } else {
        grid.locator.find(tile.values, codes);
        if !tile.plain {
            let (numbers, missing) = (grid.numbers(), grid.kind.levels() - 1);
            for (code, &x) in codes.iter_mut().zip(tile.values) {
                *code =
                    grid.kind.level(x).map_or(*code, |level| (numbers + level.min(missing)) as u32);
            }
        }
    }
    let outside = grid.width() as u32 - 1;
    for (code, &weight) in codes.iter_mut().zip(weights.unwrap_or_default()) {
        *code = if weight == 0.0 { outside } else { *code };
    }
}

impl Binned {
    /// The same codes and cell means under other weights.
    pub fn select(&self, weights: Option<&[f64]>, control: &Control) -> Result<Self> {
        let margins = match weights {
            Some(_) => self.margins_of(&self.codes, weights, control)?,
            None => buffer::copied(&self.margins)?,
        };
        Ok(Self { grid: Arc::clone(&self.grid), codes: Arc::clone(&self.codes), margins })
    }

    /// The margins of other rows with these `codes` and `weights`, at this column's cell means.
    pub fn margins_of(
        &self,
        codes: &Codes,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Margins> {
        let mut margins = buffer::zeroed::<[f64; 3]>(self.margins.len())?;
        for range in parallel::ranges(codes.len(), BLOCK) {
            control.check()?;
            if let (Codes::Narrow(codes), None) = (codes, weights) {
                let mut counts = [0u32; 256];
                codes[range].iter().for_each(|&code| counts[usize::from(code)] += 1);
                for (sums, count) in margins.iter_mut().zip(counts.map(f64::from)) {
                    (sums[0], sums[1]) = (sums[0] + count, sums[1] + count);
                }
                continue;
            }
            with_codes!(codes, codes => for (row, code) in range.clone().zip(&codes[range]) {
                let (weight, sums) = (weights.map_or(1.0, |weights| weights[row]), &mut margins[code.index()]);
                (sums[0], sums[1]) = (sums[0] + weight, sums[1] + weight * weight);
            });
        }
        for (new, old) in margins.iter_mut().zip(&self.margins).filter(|(_, old)| old[0] > 0.0) {
            new[2] = old[2] / old[0] * new[0];
        }
        Ok(margins)
    }
}
