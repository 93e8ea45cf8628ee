//! What the search for a maximal correlation works on: ranks in place of numbers, and a coarse
//! contingency table to start from.

use crate::additive::variable::{Levels, Variable};
use crate::base::{Control, Result, buffer};
use crate::data::table::Shape;
use crate::smooth::{Points, Settings};

/// A milder penalty lets the cell smoother keep up the chance pattern that the start picks out.
const CELL_BASS: f64 = 20.0;
/// Rows and columns of the coarse table.
pub const GROUPS: usize = 8;

/// The variable with Tukey's approximation to normal scores in place of its numbers, where its
/// kind ignores monotone transformations.
pub fn scored(variable: &Variable, mut shares: Vec<f64>, control: &Control) -> Result<Variable> {
    let numbers = &variable.numbers;
    shares.truncate(numbers.len());
    let (x, period) = match variable.kind.shape {
        Shape::Linear | Shape::Periodic(_) => (buffer::copied(&numbers.x)?, numbers.period),
        _ => {
            let mut last = f64::MIN;
            for share in &mut shares {
                last = last.max(share.powf(0.135) - (1.0 - *share).max(0.0).powf(0.135));
                *share = last;
            }
            (shares, None)
        }
    };
    let copy = |of: &Option<Vec<f64>>| of.as_deref().map(buffer::copied).transpose();
    let points = Points {
        x,
        scale: 1.0,
        weights: copy(&numbers.weights)?,
        squares: copy(&numbers.squares)?,
        period,
    };
    let Levels { names, runs, weights } = &variable.levels;
    let levels = Levels { names: names.clone(), runs: runs.clone(), weights: copy(weights)? };
    Variable::new(
        variable.kind.clone(),
        points,
        levels,
        variable.cells.clone(),
        &Settings::supersmoother(if variable.cells.is_some() { CELL_BASS } else { 5.0 }),
        control,
    )
}

/// The row scores of a table's first non-trivial singular pair, by repeated squaring.
pub fn leading_scores(table: impl Fn(usize, usize) -> f64) -> [f64; GROUPS] {
    use std::array::from_fn;
    let rows: [f64; GROUPS] = from_fn(|a| (0..GROUPS).map(|b| table(a, b)).sum());
    let columns: [f64; GROUPS] = from_fn(|b| (0..GROUPS).map(|a| table(a, b)).sum());
    let total: f64 = rows.iter().sum();
    let inverse_root = |weight: f64| if weight > 0.0 { weight.sqrt().recip() } else { 0.0 };
    let (by_row, by_column) = (rows.map(inverse_root), columns.map(inverse_root));
    let mut matrix: [[f64; GROUPS]; GROUPS] = from_fn(|a| {
        from_fn(|b| (table(a, b) - rows[a] * columns[b] / total) * by_row[a] * by_column[b])
    });
    for _ in 0..6 {
        matrix = from_fn(|a| from_fn(|b| (0..GROUPS).map(|k| matrix[a][k] * matrix[b][k]).sum()));
        let trace: f64 = (0..GROUPS).map(|a| matrix[a][a]).sum();
        if trace < 1e-24 {
            return [0.0; GROUPS];
        }
        matrix = matrix.map(|row| row.map(|entry| entry / trace));
    }
    let top =
        (0..GROUPS).fold(0, |top, a| if matrix[a][a] > matrix[top][top] + 1e-9 { a } else { top });
    from_fn(|a| matrix[top][a] * by_row[a] * total.sqrt())
}
