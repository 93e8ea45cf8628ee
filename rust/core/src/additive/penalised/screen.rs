//! A quick look at a few rows, for what defeats backfitting and calls for the penalised fit.

use crate::base::dense::{Dense, InverseFactor};
use crate::base::lanes::{weighted_sums, wide};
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
    /// Whether any value is not an ordinary number.
    pub has_levels: bool,
}

/// For each column of a table without responses. Weights are ignored. Only numbers are compared,
/// with the mean in place of a level.
pub fn screen(table: &Table) -> Vec<Screened> {
    let rows = table.rows();
    let mut found = vec![Screened::default(); table.columns.len()];
    let (mut compared, mut values) = (Vec::new(), vec![0.0; rows]);
    let mut lines = Dense::zeros(rows, table.columns.len().min(MAX_COMPARED));
    for (j, column) in table.columns.iter().enumerate() {
        found[j].has_levels = column.kind.is_categorical() || !read_numbers(column, &mut values);
        if column.kind.is_categorical() {
            continue;
        }
        if column.kind.shape != Shape::Linear {
            found[j].heap = match found[j].has_levels {
                true => heap(&Vec::from_iter(values.iter().copied().filter(|x| !x.is_nan()))),
                false => heap(&values),
            };
        }
        if compared.len() < MAX_COMPARED && unit_vector(&values, lines.column_mut(compared.len())) {
            compared.push(j);
        }
    }
    let count = compared.len();
    lines.resize(count);
    let correlations = lines.symmetric_cross(&lines);
    for (a, &j) in compared.iter().enumerate() {
        let others =
            (0..count).filter(|&b| b != a).map(|b| (correlations[(b, a)].powi(2), compared[b]));
        found[j].closest = others.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, j));
    }
    let inverse = InverseFactor::new(&correlations, &Vec::from_iter(0..count), &vec![RIDGE; count]);
    if let Some(inverse) = inverse.filter(|_| count > 1 && rows > count + 2) {
        for (&j, inflation) in compared.iter().zip(inverse.diagonal()) {
            found[j].determined =
                (1.0 - (rows - 1) as f64 / (rows - count) as f64 / inflation).max(0.0);
        }
    }
    found
}

/// Writes the column with NaN at its levels, and says whether it has none.
fn read_numbers(column: &Column, out: &mut [f64]) -> bool {
    if !out.is_empty() {
        column.values.copy_to(0, out);
    }
    if !column.kind.special.is_empty() {
        out.iter_mut().filter(|x| column.kind.level(**x).is_some()).for_each(|x| *x = f64::NAN);
    }
    out.iter_mut().for_each(|x| *x = if x.abs() <= LARGEST { *x } else { f64::NAN });
    out.iter().filter(|x| x.is_nan()).count() == 0
}

/// Writes the values centred and of length 1, and says whether they vary enough for that.
fn unit_vector(values: &[f64], out: &mut [f64]) -> bool {
    let Some(&first) = values.iter().find(|x| !x.is_nan()) else { return false };
    wide(
        #[inline(always)]
        || {
            let or_zero = |x: f64| if x.is_nan() { 0.0 } else { x };
            // Positive numbers order as their bits do, and a search among integers is vectorised.
            let reach = values.iter().map(|x| or_zero(x - first).abs().to_bits() as i64).max();
            let reach = f64::from_bits(reach.unwrap_or(0) as u64);
            out.iter_mut().zip(values).for_each(|(out, x)| *out = (x - first) / reach);
            let [count, sum] =
                weighted_sums(None, [out], |[x]| [f64::from(!x.is_nan()), or_zero(x)]);
            out.iter_mut().for_each(|x| *x = or_zero(*x - sum / count));
            let factor = weighted_sums(None, [out], |[x]| [x * x])[0].sqrt().recip();
            out.iter_mut().for_each(|x| *x *= factor);
            reach > 0.0 && factor.is_finite()
        },
    )
}

/// Misra and Gries's two counters find any value that holds over a third of the rows.
fn heap(values: &[f64]) -> (f64, f64) {
    let present = || values.iter().copied();
    // So common a value must somewhere recur within three rows.
    let repeats = |lag: usize| {
        values.iter().zip(&values[lag.min(values.len())..]).filter(|(a, b)| a == b).count()
    };
    if (1..=3).all(|lag| repeats(lag) == 0) {
        return (0.0, 0.0);
    }
    let mut counters = [(f64::NAN, 0); 2];
    for x in present() {
        let slot = counters.iter().position(|&(held, _)| held == x);
        match slot.or_else(|| counters.iter().position(|&(_, count)| count == 0)) {
            Some(slot) => counters[slot] = (x, counters[slot].1 + 1),
            None => counters.iter_mut().for_each(|counter| counter.1 -= 1),
        }
    }
    let counts = counters.map(|(held, _)| (present().filter(|&x| x == held).count(), held));
    let ((count, value), total) = (counts[usize::from(counts[1].0 > counts[0].0)], values.len());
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
