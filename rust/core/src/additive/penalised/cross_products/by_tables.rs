//! Cross products from each pair's table of weights, which is counted if the engine has none.

use super::{CrossProducts, Fresh, Wanted};
use crate::additive::binned::filling::{self, Cross};
use crate::additive::engine::Route;
use crate::additive::variable::Variable;
use crate::base::dense::Dense;
use crate::base::lanes::wide;
use crate::base::{Result, parallel};

pub(super) fn fill(wanted: &Wanted, products: &mut CrossProducts) -> Result<()> {
    let functions = parallel::map(&wanted.fresh, |Fresh { own, functions }| {
        let basis = &own.block.basis;
        Dense::from_columns(basis.matrix.rows(), functions.clone().map(|k| basis.function(k)))
    });
    let fresh = || wanted.fresh.iter().zip(&functions);
    let pairs: Vec<_> = (wanted.sides.iter())
        .flat_map(|side| fresh().take(side.wants).map(move |fresh| (fresh, side)))
        .filter(|((fresh, _), side)| fresh.own.block.variable != side.variable)
        .collect();
    let parts = parallel::try_map(&pairs, |&((fresh, functions), side)| {
        let j = fresh.own.block.variable;
        let sums = |pair, functions| sums_by_point(wanted, pair, functions);
        Ok(match side.block.map(|other| &other.block.basis.matrix) {
            Some(other) if other.columns() < functions.columns() => {
                sums([j, side.variable], other)?.cross(functions)
            }
            Some(other) => other.cross(&sums([side.variable, j], functions)?),
            None => sums([side.variable, j], functions)?,
        })
    })?;
    for (((fresh, _), side), part) in pairs.into_iter().zip(parts) {
        for (k, column) in fresh.places().enumerate() {
            let values = part.column(k).iter().map(|sum| wanted.unit * sum);
            let Some(other) = side.block else {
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

/// By point of variable `j`, the weighted sum over its rows of each of the `functions` of variable `k`.
fn sums_by_point(wanted: &Wanted, [j, k]: [usize; 2], functions: &Dense) -> Result<Dense> {
    wanted.control.check()?;
    let engine = wanted.engine;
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
        let runs: Vec<&[usize]> = second.codes().chunk_by(|a, b| a + 1 == *b).collect();
        wide(
            #[inline(always)]
            || {
                for (code, mut column) in first.codes().iter().zip(out.columns_mut()) {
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
