//! The linear start: the least-squares fit of theta on the predictors' numbers.

use std::ops::Range;

use super::problem::Problem;
use crate::additive::engine::Route;
use crate::additive::products::products;
use crate::additive::residual::Residual;
use crate::additive::residual_store::Term;
use crate::additive::variable::Variable;
use crate::base::{Result, buffer, parallel};
use crate::data::table::{Shape, TILE, Table, tiles};
use crate::smooth::Moments;
use crate::smooth::isotonic::Direction;

/// A variable's numbers standardised, and zero at its levels.
pub struct Line<'a> {
    variable: &'a Variable,
    moments: Moments,
    factor: f64,
}

impl<'a> Line<'a> {
    pub fn new(variable: &'a Variable) -> Self {
        let moments = variable.numbers.moments();
        let factor = if moments.squares > 0.0 {
            (variable.total_weight / moments.squares).sqrt()
        } else {
            0.0
        };
        Self { variable, moments, factor: factor.min(f64::MAX) }
    }

    pub fn values(&self) -> Result<Vec<f64>> {
        let mut values = buffer::zeroed(self.variable.len())?;
        self.write(1.0, &mut values);
        Ok(values)
    }

    /// `slope` times the line, at the points that are numbers.
    fn write(&self, slope: f64, values: &mut [f64]) {
        let &Self { moments, factor, variable } = self;
        let x = &variable.numbers.x;
        parallel::blocks(&mut values[..x.len()], |range, values| {
            for (value, &x) in values.iter_mut().zip(&x[range]) {
                *value = slope * (factor * moments.centred(x));
            }
        });
    }

    /// At a tile of the rows of column `j`; any finite number at a row without weight.
    fn at_rows(
        &self,
        table: &Table,
        j: usize,
        rows: Range<usize>,
        spare: &mut [f64; TILE],
        out: &mut [f64],
    ) -> Result<()> {
        let &Self { moments, factor, variable } = self;
        let (tile, scale) = (table.columns[j].read(rows, spare)?, variable.numbers.scale);
        for (out, &x) in out.iter_mut().zip(tile.values) {
            let value = factor * moments.centred(x * scale);
            *out = if value.abs() < 1e150 { value } else { 0.0 };
        }
        if !tile.plain {
            let levels =
                out.iter_mut().zip(tile.values).filter(|(_, x)| variable.kind.level(**x).is_some());
            levels.for_each(|(out, _)| *out = 0.0);
        }
        Ok(())
    }

    fn allowed(&self, slope: f64) -> f64 {
        match self.variable.kind.shape {
            Shape::Monotone(Direction::Increasing) => slope.max(0.0),
            Shape::Monotone(Direction::Decreasing) => slope.min(0.0),
            _ => slope,
        }
    }
}

/// Sets the phis of the `lined` predictors. All phis must be zero until now.
pub fn start(residual: &mut Residual, problem: Problem, lined: &[usize]) -> Result<()> {
    let (engine, control, count) = (residual.engine, residual.control, lined.len());
    let lines: Vec<Line> = lined.iter().map(|&j| Line::new(&engine.variables[j])).collect();
    let thetas: Vec<Term> =
        problem.responses.iter().map(|&j| (j, &residual.functions[j][..])).collect();
    let (Route::Sorted(orders), Some(table)) = (&engine.route, problem.table) else {
        let values = lines.iter().map(Line::values).collect::<Result<Vec<_>>>()?;
        let terms: Vec<Term> =
            lined.iter().zip(&values).map(|(&j, line)| (j, &line[..])).chain(thetas).collect();
        let slopes = least_squares(&engine.products(&terms, control)?, terms.len(), &lines);
        for ((&j, values), slope) in lined.iter().zip(values).zip(slopes) {
            let candidate = residual.evaluate_candidate(j, Some(&values))?;
            residual.accept(candidate, slope)?;
        }
        return Ok(());
    };

    // The table has the rows in one order, which saves permuting each line twice.
    let rows = engine.rows()?;
    let mut left = rows.evaluate(&engine.variables, &thetas, control)?;
    let mut sums = products(table.rows(), count + 1, control, |tile, spare, columns| {
        for ((line, &j), column) in lines.iter().zip(lined).zip(&mut *columns) {
            line.at_rows(table, j, tile.clone(), spare, column)?;
        }
        columns[count].copy_from_slice(&left[tile.clone()]);
        Ok(table.live_weights(tile, spare))
    })?;
    sums.iter_mut().for_each(|sum| *sum *= rows.unit / engine.variables[0].total_weight);
    let slopes = least_squares(&sums, count + 1, &lines);
    parallel::try_blocks(&mut left, |block, left| {
        let [mut spare, mut values] = [[0.0; TILE]; 2];
        for (tile, left) in tiles(block).zip(left.chunks_mut(TILE)) {
            control.check()?;
            for ((line, &j), slope) in lines.iter().zip(lined).zip(&slopes) {
                line.at_rows(table, j, tile.clone(), &mut spare, &mut values)?;
                left.iter_mut().zip(&values).for_each(|(left, value)| *left -= slope * value);
            }
        }
        Ok(())
    })?;
    for (k, ((line, &j), slope)) in lines.iter().zip(lined).zip(&slopes).enumerate() {
        control.check()?;
        line.write(*slope, &mut residual.functions[j]);
        let row = &sums[k * (count + 1)..][..count + 1];
        let with_fit: f64 = row.iter().zip(&slopes).map(|(product, slope)| product * slope).sum();
        residual.error += slope * (with_fit - 2.0 * row[count]);
    }
    residual.error = residual.error.max(0.0);
    residual.store = orders.store(rows, left);
    Ok(())
}

/// Regresses the sum of the last terms on the first, which are the `lines`, from the `size` by
/// `size` matrix of their products. A term that earlier ones all but determine gets slope zero.
fn least_squares(products: &[f64], size: usize, lines: &[Line]) -> Vec<f64> {
    let count = lines.len();
    let mut rows: Vec<Vec<f64>> = (products.chunks(size).take(count))
        .map(|row| row[..count].iter().copied().chain([row[count..].iter().sum()]).collect())
        .collect();
    let independent = |pivot: f64| pivot > 1e-7;
    for k in 0..count {
        let (done, later) = rows.split_at_mut(k + 1);
        for row in later.iter_mut().filter(|_| independent(done[k][k])) {
            let factor = row[k] / done[k][k];
            row[k..]
                .iter_mut()
                .zip(&done[k][k..])
                .for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
    }
    let mut slopes = vec![0.0; count];
    for k in (0..count).rev().filter(|&k| independent(rows[k][k])) {
        let known: f64 = (k + 1..count).map(|other| rows[k][other] * slopes[other]).sum();
        slopes[k] = (rows[k][count] - known) / rows[k][k];
    }
    lines.iter().zip(slopes).map(|(line, slope)| line.allowed(slope)).collect()
}
