//! A quick look at a few rows, for what defeats backfitting and calls for the penalised fit.

use crate::base::linalg::{Cholesky, Matrix, dot, product};
use crate::data::table::LARGEST;
use crate::data::{Column, Shape, Table};

/// Beyond this many columns, they are not compared with each other.
const MAX_COMPARED: usize = 300;
/// Keeps the correlation matrix invertible where some columns determine another exactly.
const RIDGE: f64 = 1e-6;
/// A common value is a heap only among at least this many other values.
const MIN_OTHER_VALUES: usize = 5;

#[derive(Debug, Clone, Default)]
pub struct Screened {
    /// The largest squared correlation with another predictor, and the index of that one.
    pub closest: (f64, usize),
    /// R2 of a linear regression on all the other predictors, adjusted for their number.
    pub determined: f64,
    /// The share of the numbers that are one value, and that value; zero if none holds a third.
    pub heap: (f64, f64),
}

/// For each column of a table without responses. Weights are ignored. Only numbers are compared,
/// with the mean in place of a level.
pub fn screen(table: &Table) -> Vec<Screened> {
    let rows = table.rows();
    let mut found = vec![Screened::default(); table.columns.len()];
    let (mut compared, mut lines) = (Vec::new(), Vec::new());
    for (j, column) in table.columns.iter().enumerate().filter(|(_, c)| !c.kind.is_categorical()) {
        let values = numbers(column);
        if column.kind.shape != Shape::Linear {
            found[j].heap = heap(&values);
        }
        if compared.len() < MAX_COMPARED
            && let Some(line) = unit_vector(values)
        {
            compared.push(j);
            lines.push(line);
        }
    }
    let count = compared.len();
    let design = Matrix::from_fn(rows, count, |row, k| lines[k][row]);
    let mut correlations = product(design.transpose(), design.as_ref());
    for (a, &j) in compared.iter().enumerate() {
        let others =
            (0..count).filter(|&b| b != a).map(|b| (correlations[(b, a)].powi(2), compared[b]));
        found[j].closest = others.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, j));
        correlations[(a, a)] += RIDGE;
    }
    if let Some(cholesky) =
        Cholesky::new(correlations.as_ref()).filter(|_| count > 1 && rows > count + 2)
    {
        let inverse = cholesky.inverse_factor();
        for (a, &j) in compared.iter().enumerate() {
            let inflation = dot(inverse.col_as_slice(a), inverse.col_as_slice(a));
            found[j].determined =
                (1.0 - (rows - 1) as f64 / (rows - count) as f64 / inflation).max(0.0);
        }
    }
    found
}

/// NaN at the levels.
fn numbers(column: &Column) -> Vec<f64> {
    let number = |x: f64| {
        if x.abs() <= LARGEST && (column.kind.special.is_empty() || column.kind.level(x).is_none())
        {
            x
        } else {
            f64::NAN
        }
    };
    (0..column.values.len).map(|row| number(column.values.get(row))).collect()
}

/// Centred and of length 1, unless the numbers are constant.
fn unit_vector(mut values: Vec<f64>) -> Option<Vec<f64>> {
    let first = *values.iter().find(|x| !x.is_nan())?;
    let reach = values.iter().fold(0.0, |reach: f64, x| reach.max((x - first).abs()));
    let (mut count, mut sum) = (0.0, 0.0);
    for x in values.iter_mut().filter(|x| !x.is_nan()) {
        *x = (*x - first) / reach;
        (count, sum) = (count + 1.0, sum + *x);
    }
    let mean = sum / count;
    values.iter_mut().for_each(|x| *x = if x.is_nan() { 0.0 } else { *x - mean });
    let factor = dot(&values, &values).sqrt().recip();
    values.iter_mut().for_each(|x| *x *= factor);
    (reach > 0.0 && factor.is_finite()).then_some(values)
}

/// Misra and Gries's two counters find any value that holds over a third of the rows.
fn heap(values: &[f64]) -> (f64, f64) {
    let present = || values.iter().copied().filter(|x| !x.is_nan());
    let mut counters = [(f64::NAN, 0); 2];
    for x in present() {
        let slot = counters.iter().position(|&(held, _)| held == x);
        match slot.or_else(|| counters.iter().position(|&(_, count)| count == 0)) {
            Some(slot) => counters[slot] = (x, counters[slot].1 + 1),
            None => counters.iter_mut().for_each(|counter| counter.1 -= 1),
        }
    }
    let counts = counters.map(|(held, _)| (present().filter(|&x| x == held).count(), held));
    let ((count, value), total) =
        (counts[usize::from(counts[1].0 > counts[0].0)], present().count());
    let mut others = Vec::new();
    for x in present().filter(|&x| 3 * count > total && x != value) {
        if !others.contains(&x) {
            others.push(x);
        }
        if others.len() >= MIN_OTHER_VALUES {
            return (count as f64 / total as f64, value);
        }
    }
    (0.0, 0.0)
}
