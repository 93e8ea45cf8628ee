//! The residual at every row. A sweep over p variables costs n p, however many cells they have.

use super::codes::{Rows, added};
use super::residual_store::{Functions, ResidualStore};
use super::variable::Variable;
use crate::base::{Control, Result, buffer, parallel};

pub struct Sweeps<'a> {
    rows: &'a Rows<'a>,
    variables: &'a [Variable],
    sum: Vec<f64>,
    /// The last additions, by code. They wait for the next pass, to share its trip through memory.
    pending: Vec<(usize, Vec<f64>)>,
}

impl<'a> Sweeps<'a> {
    /// `by_row` is the residual to begin with, if that is not zero.
    pub fn new(
        rows: &'a Rows,
        variables: &'a [Variable],
        by_row: Option<Vec<f64>>,
    ) -> Result<Self> {
        let sum = by_row.map_or_else(|| buffer::zeroed(rows.len()), Ok)?;
        Ok(Self { rows, variables, sum, pending: Vec::new() })
    }
}

impl ResidualStore for Sweeps<'_> {
    fn partial_residual_means(
        &mut self,
        j: usize,
        functions: Functions,
        target: &mut Vec<f64>,
        control: &Control,
    ) -> Result<()> {
        let (rows, variable, pending) =
            (self.rows, &self.variables[j], std::mem::take(&mut self.pending));
        let block = (rows.len() / 64).max(8192).max(8 * variable.width());
        let pieces = parallel::ranges(rows.len(), block).zip(self.sum.chunks_mut(block));
        let parts = parallel::try_map(pieces, |(block, sum)| {
            let mut sums = buffer::zeroed::<f64>(variable.width())?;
            for (start, sum) in block.step_by(2048).zip(sum.chunks_mut(2048)) {
                control.check()?;
                let range = start..start + sum.len();
                rows.add_functions(&pending, range.clone(), sum);
                rows.add_by_code(j, range, sum, &mut sums);
            }
            Ok(sums)
        })?;
        let (sign, own) = (functions.sign(j), &functions.values[j]);
        variable.average(&added(parts), &mut target[..own.len()]);
        target.iter_mut().zip(own).for_each(|(mean, own)| *mean = own - sign * *mean);
        Ok(())
    }

    fn residual_means(
        &mut self,
        variables: &[usize],
        control: &Control,
    ) -> Option<Result<Vec<Vec<f64>>>> {
        // A long table is better shared out by its rows.
        (self.sum.len() <= parallel::BLOCK).then(|| {
            let pending = std::mem::take(&mut self.pending);
            self.rows.add_functions(&pending, 0..self.sum.len(), &mut self.sum);
            control.check()?;
            parallel::try_map(variables, |&j| self.rows.means(&self.variables[j], j, &self.sum))
        })
    }

    fn replace(&mut self, j: usize, functions: Functions, new: &[f64]) -> Result<()> {
        let (sign, mut step) = (functions.sign(j), buffer::reserved(new.len())?);
        step.extend(new.iter().zip(&functions.values[j]).map(|(new, old)| sign * (new - old)));
        let mut step = self.variables[j].by_code(step)?.into_owned();
        // With a value for every byte, `add_functions` checks no code.
        step.resize(step.len().max(256), 0.0);
        self.pending.push((j, step));
        Ok(())
    }
}
