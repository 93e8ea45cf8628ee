//! Curves at chosen rows of a table, without a copy of those rows.

use super::curve::{Curve, Evaluator};
use super::table::{Column, TILE, Table, Values};
use crate::base::{Control, Result, buffer, parallel};

/// At each of the `rows`: the sum of the responses' curves, and that of the predictors'.
pub fn sums_at_rows(
    table: &Table,
    curves: &[Curve],
    rows: &[u32],
    control: &Control,
) -> Result<Vec<[f64; 2]>> {
    let evaluator = |(column, curve): (&Column, &Curve)| Evaluator::new(curve, &column.kind, false);
    let evaluators: Vec<Evaluator> = table.columns.iter().zip(curves).map(evaluator).collect();
    let mut sums = buffer::zeroed::<[f64; 2]>(rows.len())?;
    parallel::try_blocks(&mut sums, |block, sums| {
        let [mut picked, mut spare, mut term] = [[0.0; TILE]; 3];
        for (rows, sums) in rows[block].chunks(TILE).zip(sums.chunks_mut(TILE)) {
            for (j, (column, evaluator)) in table.columns.iter().zip(&evaluators).enumerate() {
                column.values.gather(rows.iter().map(|&row| row as usize), &mut picked);
                let own = Column { values: Values::contiguous(&picked), ..column.clone() };
                evaluator.evaluate(&own.read(0..rows.len(), &mut spare)?, &mut term);
                let side = usize::from(j >= table.responses);
                sums.iter_mut().zip(term).for_each(|(sums, term)| sums[side] += term);
            }
        }
        control.check()
    })?;
    Ok(sums)
}
