//! The pass that rounds every value to its cell.

use std::sync::Arc;

use super::grid::{Grid, Margins};
use crate::ace::codes::{Code, Codes, with_codes};
use crate::ace::table::{TILE, Table, Tile, tiles};
use crate::parallel::{self, BLOCK};
use crate::{Control, Result, buffer};

pub struct Binned {
    pub grid: Arc<Grid>,
    pub(in crate::ace) codes: Arc<Codes>,
    pub margins: Margins,
}

enum Part<'a> {
    Narrow(&'a mut [u8]),
    Wide(&'a mut [u32]),
}

pub fn code(table: &Table, grids: Vec<Grid>, control: &Control) -> Result<Vec<Binned>> {
    let rows = table.rows();
    let block = table.block(4 * grids.iter().map(Grid::width).max().unwrap_or(0));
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
    let sums = parallel::try_map(pieces, |(block, mut parts)| {
        let mut margins = grids
            .iter()
            .map(|grid| buffer::zeroed(grid.width()))
            .collect::<Result<Vec<Margins>>>()?;
        let [mut spare, mut live] = [[0.0; TILE]; 2];
        for range in tiles(block.clone()) {
            control.check()?;
            let weights = table.live_weights(range.clone(), &mut live);
            let within = range.start - block.start..range.end - block.start;
            for (j, (grid, margins)) in grids.iter().zip(&mut margins).enumerate() {
                let tile = table.columns[j].read(range.clone(), &mut spare)?;
                match &mut parts[j] {
                    Part::Narrow(codes) => {
                        code_tile(grid, &tile, weights, &mut codes[within.clone()], margins)
                    }
                    Part::Wide(codes) => {
                        code_tile(grid, &tile, weights, &mut codes[within.clone()], margins)
                    }
                }
            }
        }
        Ok(margins)
    })?;
    let binned = |(j, (grid, codes)): (usize, (Grid, Codes))| {
        let mut margins = buffer::zeroed::<[f64; 3]>(grid.width())?;
        for part in &sums {
            let terms = margins.as_flattened_mut().iter_mut().zip(part[j].as_flattened());
            terms.for_each(|(sum, part)| *sum += part);
        }
        if table.weights.is_none() {
            margins.iter_mut().for_each(|sums| sums[1] = sums[0]);
        }
        Ok(Binned { grid: Arc::new(grid), codes: Arc::new(codes), margins })
    };
    grids.into_iter().zip(codes).enumerate().map(binned).collect()
}

/// Leaves the sums of squared weights alone where the weights are all 1.
#[inline(never)]
fn code_tile<C: Code>(
    grid: &Grid,
    tile: &Tile,
    weights: Option<&[f64]>,
    codes: &mut [C],
    margins: &mut [[f64; 3]],
) {
    let (bases, codes) = (grid.bases.as_slice(), &mut codes[..tile.values.len()]);
    if tile.plain && weights.is_none() {
        return grid.locator.each(tile.values, |i, x, cell| {
            codes[i] = C::of(cell);
            margins[cell][0] += 1.0;
            margins[cell][2] += x - bases[cell];
        });
    }
    let (missing, outside) = (grid.kind.levels() - 1, grid.width() - 1);
    let mut place = |i: usize, x: f64, cell: usize| {
        let weight = weights.map_or(1.0, |weights| weights[i]);
        let (code, offset) = match if tile.plain { None } else { grid.kind.level(x) } {
            _ if weight == 0.0 => (outside, 0.0),
            Some(level) => (bases.len() + level.min(missing), 0.0),
            None => (cell, x - bases[cell]),
        };
        codes[i] = C::of(code);
        let [sum, squares, moment] = &mut margins[code];
        (*sum, *squares, *moment) =
            (*sum + weight, *squares + weight * weight, *moment + weight * offset);
    };
    if grid.kind.is_categorical() {
        tile.values.iter().enumerate().for_each(|(i, &x)| place(i, x, 0));
    } else {
        grid.locator.each(tile.values, place);
    }
}

impl Binned {
    /// The same codes and cell means under other weights.
    pub fn select(&self, weights: Option<&[f64]>, control: &Control) -> Result<Self> {
        let mut margins = buffer::copied(&self.margins)?;
        if let Some(weights) = weights {
            margins.fill([0.0; 3]);
            for range in parallel::ranges(weights.len(), BLOCK) {
                control.check()?;
                with_codes!(&*self.codes, codes => for (code, weight) in codes[range.clone()].iter().zip(&weights[range]) {
                    margins[code.index()][0] += weight;
                    margins[code.index()][1] += weight * weight;
                });
            }
            for (new, old) in margins.iter_mut().zip(&self.margins).filter(|(_, old)| old[0] > 0.0)
            {
                new[2] = old[2] / old[0] * new[0];
            }
        }
        Ok(Self { grid: Arc::clone(&self.grid), codes: Arc::clone(&self.codes), margins })
    }
}
