//! The cross table of two columns times a basis of one of them.

use faer::MatRef;

use super::block::Block;
use crate::additive::binned::filling::{self, Cross};
use crate::additive::codes::{Code, with_codes};
use crate::additive::engine::{Engine, Route};
use crate::additive::variable::Variable;
use crate::base::lanes::wide;
use crate::base::linalg::{Matrix, cross_square, product};
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};

/// The most rows times functions of a column for which `gram_from_rows` is quicker.
const MAX_ROWS_BY_FUNCTIONS: usize = 16_000;

/// By point of variable `j`, the weighted sum over its rows of each function of variable `k`.
/// `functions` has one row for each point of `k`.
pub fn sums_by_point(
    engine: &Engine,
    [j, k]: [usize; 2],
    functions: &Matrix,
    control: &Control,
) -> Result<Matrix> {
    control.check()?;
    let pair = [&engine.variables[j], &engine.variables[k]];
    let widths = pair.map(Variable::width);
    let counted;
    let (cross, transposed) = match &engine.route {
        Route::Tables(tables) => (tables.between(j.min(k), j.max(k)), k < j),
        _ => {
            let rows = engine.rows()?;
            // Counting costs little for each row, and multiplying a table much for each entry.
            if 2 * widths[0] * widths[1] > rows.len() {
                return from_rows(engine, [j, k], functions, control);
            }
            counted =
                filling::cross([&rows.codes[j], &rows.codes[k]], widths, rows.weights, control)?;
            (&counted, false)
        }
    };
    let [first, second] = if transposed { [pair[1], pair[0]] } else { pair };
    let table = by_point(cross, [first, second])?;
    let table = MatRef::from_column_major_slice(&table, second.len(), first.len());
    Ok(product(if transposed { table } else { table.transpose() }, functions.as_ref()))
}

/// The whole matrix `B' T B` as one product of the rows' functions. `None` unless the rows are so few
/// that this is quicker than a pass for each pair of columns.
pub fn gram_from_rows(engine: &Engine, blocks: &[Block]) -> Option<Matrix> {
    let (rows, size) = (engine.rows.as_ref()?, blocks.iter().map(|block| block.basis.size()).sum());
    if !matches!(engine.route, Route::Sweeps)
        || rows.len() * size > MAX_ROWS_BY_FUNCTIONS * blocks.len()
    {
        return None;
    }
    let unit = blocks.first()?.weights[0] / engine.variables[blocks[0].variable].weight(0);
    let roots: Vec<f64> =
        (0..rows.len()).map(|row| (unit * rows.weights.map_or(1.0, |w| w[row])).sqrt()).collect();
    let (mut design, mut next) = (Matrix::zeros(rows.len(), size), 0);
    for block in blocks {
        let variable = &engine.variables[block.variable];
        let mut by_code = vec![0.0; variable.width()];
        for k in 0..block.basis.size() {
            codes(variable)
                .iter()
                .zip(block.basis.function(k))
                .for_each(|(&code, &value)| by_code[code] = value);
            with_codes!(&*rows.codes[block.variable], own => {
                for (slot, (code, root)) in design.col_as_slice_mut(next).iter_mut().zip(own.iter().zip(&roots)) {
                    *slot = root * by_code[code.index()];
                }
            });
            next += 1;
        }
    }
    Some(cross_square(design.as_ref()))
}

fn codes(variable: &Variable) -> &[usize] {
    variable.cells.as_ref().map_or(&[], |cells| &cells.codes)
}

/// The table of two variables at their points, with a column for each point of the first.
fn by_point(cross: &Cross, pair: [&Variable; 2]) -> Result<Vec<f64>> {
    fn gather<T: Copy + Into<f64>>(
        table: &[T],
        [first, second]: [&Variable; 2],
    ) -> Result<Vec<f64>> {
        let mut columns = buffer::reserved(second.len() * first.len())?;
        let runs: Vec<&[usize]> = codes(second).chunk_by(|a, b| a + 1 == *b).collect();
        for code in codes(first) {
            let row = &table[code * second.width()..];
            for run in &runs {
                let part = row[run[0]..][..run.len()].iter();
                wide(
                    #[inline(always)]
                    || columns.extend(part.map(|&weight| weight.into())),
                );
            }
        }
        Ok(columns)
    }
    match cross {
        Cross::Small(table) => gather(table, pair),
        Cross::Counts(table) => gather(table, pair),
        Cross::Weights(table) => gather(table, pair),
    }
}

/// Without a table: each row adds its functions to the sums of its cell, a few functions a pass.
fn from_rows(
    engine: &Engine,
    pair: [usize; 2],
    functions: &Matrix,
    control: &Control,
) -> Result<Matrix> {
    let mut out = Matrix::zeros(engine.variables[pair[0]].len(), functions.ncols());
    let mut first = 0;
    while first < functions.ncols() {
        let pass = match functions.ncols() - first {
            ..=4 => one_pass::<4>,
            5..=8 => one_pass::<8>,
            9..=12 => one_pass::<12>,
            _ => one_pass::<16>,
        };
        pass(engine, pair, functions, first, &mut out, control)?;
        first += 16;
    }
    Ok(out)
}

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Aligned<const N: usize>([f64; N]);

/// Fills up to `N` columns of `out`, from the `first` on.
fn one_pass<const N: usize>(
    engine: &Engine,
    [j, k]: [usize; 2],
    functions: &Matrix,
    first: usize,
    out: &mut Matrix,
    control: &Control,
) -> Result<()> {
    let (rows, columns) = (engine.rows()?, first..functions.ncols().min(first + N));
    let zeros = |variable: usize| -> Result<_> {
        let width = engine.variables[variable].width();
        let mut zeros = buffer::reserved(width)?;
        zeros.resize(width, Aligned([0.0; N]));
        Ok(zeros)
    };
    let (mut sums, mut terms) = (zeros(j)?, zeros(k)?);
    for (at, column) in columns.clone().enumerate() {
        let values = codes(&engine.variables[k]).iter().zip(functions.col_as_slice(column));
        values.for_each(|(&code, &value)| terms[code].0[at] = value);
    }
    for range in parallel::ranges(rows.len(), 4 * BLOCK) {
        let weights = rows.weights.map(|weights| &weights[range.clone()]);
        with_codes!(&*rows.codes[j], left => with_codes!(&*rows.codes[k], right => {
            add_rows(&left[range.clone()], &right[range], weights, &terms, &mut sums)
        }));
        control.check()?;
    }
    for (at, column) in columns.enumerate() {
        let slots = out.col_as_slice_mut(column).iter_mut().zip(codes(&engine.variables[j]));
        slots.for_each(|(slot, &code)| *slot = sums[code].0[at]);
    }
    Ok(())
}

fn add_rows<const N: usize>(
    left: &[impl Code],
    right: &[impl Code],
    weights: Option<&[f64]>,
    terms: &[Aligned<N>],
    sums: &mut [Aligned<N>],
) {
    wide(
        #[inline(always)]
        || {
            for (row, (a, b)) in left.iter().zip(right).enumerate() {
                let (sum, term) = (&mut sums[a.index()].0, terms[b.index()].0);
                let weight = weights.map_or(1.0, |weights| weights[row]);
                *sum = std::array::from_fn(|at| sum[at] + weight * term[at]);
            }
        },
    );
}
