//! Cross products from each pair's table of weights, which is counted if the engine has none.

use super::{CrossProducts, Placed, Wanted, codes};
use crate::additive::binned::filling::{self, Cross};
use crate::additive::engine::Route;
use crate::additive::variable::Variable;
use crate::base::dense::Dense;
use crate::base::lanes::wide;
use crate::base::{Result, parallel};

pub(super) fn fill(wanted: &Wanted, products: &mut CrossProducts) -> Result<()> {
    let (blocks, fresh) = (&wanted.blocks, &wanted.blocks[..wanted.fresh]);
    // A part for each later block, and last for the response.
    let later = |at: usize| at + 1..blocks.len() + usize::from(wanted.response.is_some());
    let pairs: Vec<(Placed, Option<Placed>)> = (fresh.iter().enumerate())
        .flat_map(|(at, &own)| later(at).map(move |other| (own, blocks.get(other).copied())))
        .collect();
    let parts = parallel::try_map(&pairs, |&(own, other)| match other {
        Some(other) if other.place.len() < own.place.len() => {
            Ok(sums_by_point(wanted, own.block.variable, other)?.cross(&own.block.basis.matrix))
        }
        Some(other) => {
            Ok(other.block.basis.matrix.cross(&sums_by_point(wanted, other.block.variable, own)?))
        }
        None => sums_by_point(wanted, wanted.response.unwrap_or(0), own),
    })?;
    for ((own, other), part) in pairs.into_iter().zip(parts) {
        for (k, column) in own.place.clone().enumerate() {
            let values = part.column(k).iter().map(|sum| wanted.unit * sum);
            let Some(other) = other else {
                let to = products.by_response.column_mut(column);
                to.iter_mut().zip(values).for_each(|(to, value)| *to = value);
                continue;
            };
            for (row, value) in other.place.clone().zip(values) {
                (products.gram[(row, column)], products.gram[(column, row)]) = (value, value);
            }
        }
    }
    Ok(())
}

/// By point of variable `j`, the weighted sum over its rows of each function of a block.
fn sums_by_point(wanted: &Wanted, j: usize, of: Placed) -> Result<Dense> {
    wanted.control.check()?;
    let (engine, k, functions) = (wanted.engine, of.block.variable, &of.block.basis.matrix);
    let (by, other) = (&engine.variables[j], &engine.variables[k]);
    match &engine.route {
        Route::Tables(tables) if j < k => {
            Ok(by_point(tables.between(j, k), [by, other]).cross(functions))
        }
        Route::Tables(tables) => Ok(by_point(tables.between(k, j), [other, by]).times(functions)),
        _ => {
            let (rows, widths) = (engine.rows()?, [other.width(), by.width()]);
            let codes = [&*rows.codes[k], &*rows.codes[j]];
            let counted = filling::cross(codes, widths, rows.weights, wanted.control)?;
            Ok(by_point(&counted, [other, by]).times(functions))
        }
    }
}

/// The table of two variables at their points, with a column for each point of the first.
fn by_point(cross: &Cross, pair: [&Variable; 2]) -> Dense {
    fn gather<T: Copy + Into<f64>>(table: &[T], [first, second]: [&Variable; 2]) -> Dense {
        let mut out = Dense::zeros(second.len(), first.len());
        let runs: Vec<&[usize]> = codes(second).chunk_by(|a, b| a + 1 == *b).collect();
        wide(
            #[inline(always)]
            || {
                for (code, mut column) in codes(first).iter().zip(out.columns_mut()) {
                    let row = &table[code * second.width()..];
                    for run in &runs {
                        let (part, rest) = column.split_at_mut(run.len());
                        part.iter_mut().zip(&row[run[0]..]).for_each(|(to, &own)| *to = own.into());
                        column = rest;
                    }
                }
            },
        );
        out
    }
    match cross {
        Cross::Small(table) => gather(table, pair),
        Cross::Counts(table) => gather(table, pair),
        Cross::Weights(table) => gather(table, pair),
    }
}
