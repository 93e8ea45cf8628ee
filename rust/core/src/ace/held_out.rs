//! A fold's curves at the rows that it was fitted without, with no copy of those rows.

use crate::additive::binned::Binned;
use crate::additive::binned::coded::Coded;
use crate::additive::variable::Variable;
use crate::base::linalg::add_scaled;
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};
use crate::data::curve::{Curve, Evaluator, by_block};
use crate::data::table::{Column, TILE, Table, Values};

/// The sum of the responses' curves at each of the live `rows`, and then that of the predictors'.
/// `cells` has the table's binned columns and the fold's variables, which spare most searches.
pub fn sums_at_rows(
    table: &Table,
    curves: &[Curve],
    rows: &[u32],
    cells: Option<(&[Binned], &[Variable])>,
    control: &Control,
) -> Result<Vec<f64>> {
    let evaluator = |(column, curve): (&Column, &Curve)| Evaluator::new(curve, &column.kind, false);
    let evaluators: Vec<Evaluator> = table.columns.iter().zip(curves).map(evaluator).collect();
    let coded = |(j, evaluator): (usize, &Evaluator)| {
        let (column, variable) = cells.map(|(columns, variables)| (&columns[j], &variables[j]))?;
        // A cell whose rows are all held out has no piece of the curve.
        let filled = column.margins.iter().filter(|sums| sums[0] > 0.0).count() == variable.len();
        Some((Coded::new(evaluator, variable, false).filter(|_| filled)?, column.codes.bytes()?))
    };
    let coded: Vec<_> = evaluators.iter().enumerate().map(coded).collect();
    let mut sums = buffer::zeroed::<f64>(2 * rows.len())?;
    parallel::try_map(
        rows.chunks(BLOCK).zip(by_block(&mut sums, rows.len(), BLOCK)),
        |(rows, mut sides)| {
            let ([mut picked, mut spare, mut term], mut own_codes) = ([[0.0; TILE]; 3], [0; TILE]);
            for (start, rows) in (0..).step_by(TILE).zip(rows.chunks(TILE)) {
                for (j, column) in table.columns.iter().enumerate() {
                    column.values.gather(rows.iter().map(|&row| row as usize), &mut picked);
                    let own = Column { values: Values::contiguous(&picked), ..column.clone() };
                    let input = own.read(0..rows.len(), &mut spare)?;
                    let total =
                        &mut sides[usize::from(j >= table.responses)][start..][..rows.len()];
                    match &coded[j] {
                        Some((coded, codes)) => {
                            own_codes
                                .iter_mut()
                                .zip(rows)
                                .for_each(|(own, &row)| *own = codes[row as usize]);
                            coded.evaluate(
                                &own_codes,
                                input.values,
                                [&mut term, total],
                                picked.as_ptr(),
                            );
                        }
                        None => {
                            evaluators[j].evaluate(&input, &mut term);
                            add_scaled(total, 1.0, &term);
                        }
                    }
                }
            }
            control.check()
        },
    )?;
    Ok(sums)
}
