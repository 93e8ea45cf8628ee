//! Which pairs of columns an additive fit is missing.
//!
//! 1. Each column is cut into fine cells, which nest in a few coarse ones (`cells`).
//! 2. What the fit left of the main effects is taken out of its residuals (`residuals`).
//! 3. For each pair, the residuals are summed on the coarse table, and tested for more than an
//!    effect of its rows and one of its columns (`table`). That is O(n) a pair.
//!
//! It needs only residuals and their weights, so it serves any additive model.

mod cells;
mod residuals;
mod table;

use std::borrow::Cow;

use crate::base::{Control, Result, buffer, parallel};
use crate::data::{Column, Kind, Shape, Table, Values};

pub use cells::Layout;
use residuals::Residuals;
use table::PairTable;

/// Only so many of the strongest pairs keep their tables, for plots.
const MAX_TABLES: usize = 100;

pub struct Input<'a> {
    /// The residuals, then the predictors. Rows outside the fit have zero weight and residual.
    pub table: Table<'a>,
    /// Whether a weight is a number of identical rows.
    pub counts: bool,
    /// The sum of the fit's curves, if the response's scale was free. A function of that sum is
    /// then a matter of scale, and no interaction.
    pub index: Option<&'a [f64]>,
    /// The response on its own scale, if that is another. A pair must then show on both.
    pub response: Option<&'a [f64]>,
}

pub struct Pair {
    pub columns: (usize, usize),
    /// The fall in the weighted mean squared residual, less what noise would give.
    pub gain: f64,
    pub statistic: f64,
    pub freedom: usize,
    /// With Bonferroni's allowance for the number of pairs.
    pub pvalue: f64,
    /// The interaction and the number of observations in each cell, one row after another.
    pub cells: Option<(Vec<f64>, Vec<f64>)>,
}

impl Pair {
    /// Takes in the test on the response's own scale. Where the noise is uneven, a transformation
    /// of an additive response is not additive; only what both scales show is believed.
    fn confirm(&mut self, statistic: f64, pvalue: f64) {
        let excess = |statistic: f64| (statistic - self.freedom as f64).max(1e-9);
        if self.pvalue < 0.05 && pvalue >= 0.05 {
            self.gain *= (excess(statistic) / excess(self.statistic)).min(1.0);
        }
        (self.statistic, self.pvalue) = (self.statistic.min(statistic), self.pvalue.max(pvalue));
    }
}

/// Every pair, by descending gain, and where each column was cut.
pub fn rank(input: &Input, control: &Control) -> Result<(Vec<Pair>, Vec<Layout>)> {
    let Input { table, counts, index, response } = input;
    let width = table.columns.len() - 1;
    let mut columns = table.columns[1..].to_vec();
    columns.extend(index.map(|index| Column {
        values: Values::contiguous(index),
        kind: Kind { shape: Shape::Smooth, special: Vec::new() },
        index: 0,
    }));
    let cells = cells::cut(&columns, table.weights, *counts, control)?;
    let mut residuals = Residuals {
        values: buffer::tabulate(table.rows(), control, |row| table.columns[0].values.get(row))?,
        weights: table.weights.map(Cow::Borrowed),
        counts: table.weights.filter(|_| *counts),
    };
    residuals.remove_main_effects(&cells, control)?;

    let pairs = (0..width).flat_map(|j| (j + 1..width).map(move |k| (j, k)));
    let tabulate = |residuals: &Residuals, (j, k): (usize, usize)| {
        PairTable::new(&cells[j], &cells[k], residuals, control)
    };
    let keep_all = width * (width - 1) / 2 <= MAX_TABLES;
    let mut pairs = parallel::try_map(pairs, |columns| {
        let table = tabulate(&residuals, columns)?;
        let ((statistic, freedom, pvalue), (gain, effects)) =
            (table.test(control)?, table.gain(control)?);
        control.advance();
        let cells = keep_all.then(|| (effects, table.observations()));
        Ok(Pair { columns, gain, statistic, freedom, pvalue, cells })
    })?;
    let tested = pairs.iter().filter(|pair| pair.freedom > 0).count().max(1) as f64;
    pairs.iter_mut().for_each(|pair| pair.pvalue = (tested * pair.pvalue).min(1.0));
    if let (Some(index), Some(response)) = (index, response)
        && pairs.iter().any(|pair| pair.pvalue < 1.0)
    {
        let mut own_scale = residuals.linearised(response, index, &cells[width], control)?;
        own_scale.remove_main_effects(&cells, control)?;
        parallel::try_map(pairs.iter_mut().filter(|pair| pair.pvalue < 1.0), |pair| {
            let (statistic, _, pvalue) = tabulate(&own_scale, pair.columns)?.test(control)?;
            pair.confirm(statistic, (tested * pvalue).min(1.0));
            Ok(())
        })?;
    }
    pairs.sort_by(|a, b| b.gain.total_cmp(&a.gain).then(a.pvalue.total_cmp(&b.pvalue)));
    parallel::try_map(pairs.iter_mut().take(MAX_TABLES).filter(|_| !keep_all), |pair| {
        let table = tabulate(&residuals, pair.columns)?;
        pair.cells = Some((table.gain(control)?.1, table.observations()));
        Ok(())
    })?;
    Ok((pairs, cells.into_iter().take(width).map(|cells| cells.layout).collect()))
}
