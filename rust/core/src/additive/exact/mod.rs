//! The exact engine: every row is a point, and each variable keeps the rows in its own order.

mod orders;
mod permutation;
mod sorted;

use std::sync::Arc;

pub use orders::Orders;
pub use sorted::{Sorted, sort};

use super::codes::{Codes, Rows};
use super::variable::{Levels, Variable};
use crate::base::lanes::{prefetch, weighted_sums};
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};
use crate::data::curve::Evaluator;
use crate::data::table::{TILE, Table, tiles};
use crate::smooth::scatter::gathered;
use crate::smooth::{Points, Settings};

/// The variables, each one's order of the rows, and the rows as ranks in those orders.
pub fn variables<'a>(
    columns: Vec<Sorted>,
    weights: Option<&'a [f64]>,
    smoother: &Settings,
    control: &Control,
) -> Result<(Vec<Variable>, Orders, Rows<'a>)> {
    // Weights get mean 1, so that the slope's floor ignores their unit.
    let live = &columns[0].order;
    let live_weights = weights.map(|weights| gathered(weights, live)).transpose()?;
    let unit =
        live_weights.map_or(1.0, |w| live.len() as f64 / weighted_sums(None, [&w], |w| w)[0]);
    let smoother = &smoother.clone().among(columns.len());
    let parts = parallel::try_map(columns, |Sorted { kind, x, order, names, runs, rows }| {
        let scaled = |rows: &[u32]| -> Result<_> {
            let mut weights = weights.map(|weights| gathered(weights, rows)).transpose()?;
            weights.iter_mut().flatten().for_each(|weight| *weight *= unit);
            Ok(weights)
        };
        let (numbers, levels) = order.split_at(x.len());
        let levels = Levels { names, runs, weights: scaled(levels)? };
        let numbers = Points::new(x, scaled(numbers)?, kind.period());
        let variable = Variable::new(kind, numbers, levels, None, smoother, control)?;
        let ranks = ranks(&order, rows, control)?;
        Ok((variable, (order, Arc::new(Codes::Wide(ranks)))))
    })?;
    let (variables, (orders, codes)): (Vec<_>, (Vec<_>, Vec<_>)) = parts.into_iter().unzip();
    Ok((variables, Orders(orders), Rows { codes, weights, unit }))
}

/// Each row's point; one past the last for a row outside the fit.
fn ranks(order: &[u32], rows: usize, control: &Control) -> Result<Vec<u32>> {
    let mut ranks = buffer::zeroed(rows)?;
    if order.len() < rows {
        ranks.fill(order.len() as u32);
    }
    for range in parallel::ranges(order.len(), BLOCK) {
        control.check()?;
        for point in range {
            prefetch(
                ranks.as_ptr().wrapping_add(order.get(point + 48).map_or(0, |&row| row as usize)),
            );
            ranks[order[point] as usize] = point as u32;
        }
    }
    Ok(ranks)
}

/// Writes each function at every row. Rows outside the fit take their values from the curves.
pub fn write(
    table: &Table,
    rows: &Rows,
    functions: Vec<Vec<f64>>,
    evaluator: impl Fn(usize) -> Evaluator,
    out: &mut [f64],
    control: &Control,
) -> Result<()> {
    for (j, (function, out)) in functions.into_iter().zip(out.chunks_mut(table.rows())).enumerate()
    {
        let ranks = orders::ranks_of(rows, j);
        let evaluator = (function.len() < out.len()).then(|| evaluator(j));
        parallel::try_blocks(out, |block, out| {
            control.check()?;
            if let Some(evaluator) = &evaluator {
                let mut spare = [0.0; TILE];
                for (tile, out) in tiles(block.clone()).zip(out.chunks_mut(TILE)) {
                    evaluator.evaluate(&table.columns[j].read(tile, &mut spare)?, out);
                }
            }
            for (out, &rank) in out.iter_mut().zip(&ranks[block]) {
                if let Some(&value) = function.get(rank as usize) {
                    *out = value;
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}
