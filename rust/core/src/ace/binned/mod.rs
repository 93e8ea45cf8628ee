//! The binned engine: every variable is rounded to cells, and the double loop runs on those.

mod cell_sums;
pub(super) mod coded;
mod coding;
mod filling;
mod grid;
pub(super) mod regression;
mod sample;
pub mod stream;
pub(super) mod tables;

use std::sync::Arc;

pub use coding::Binned;
pub use grid::Grid;
pub use sample::{SAMPLE_ROWS, Sample};
use tables::Tables;

use super::codes::Rows;
use super::engine::{Engine, Route};
use super::table::Table;
use super::variable::Variable;
use crate::smooth::Settings;
use crate::{Control, Result, parallel};

/// Filling tables costs n p^2 / 2 and sweeping n p a sweep; they break even about here.
const MOST_TABLED: usize = 40;
/// So many sampled values are kept for the last pass, however small the table.
const MOST_KEPT: usize = 1 << 17;

pub(super) fn bin(table: &Table, sample: &mut Sample, control: &Control) -> Result<Vec<Binned>> {
    let columns = sample.columns(table)?.into_owned();
    let grids = grid::grids(&sample.table(table, &columns), sample.live, control)?;
    sample.kept = (sample.rows.len() <= (table.rows() / 16).max(MOST_KEPT / columns.len()))
        .then_some(columns);
    coding::code(table, grids, control)
}

pub(super) fn engine<'a>(
    columns: Vec<Binned>,
    weights: Option<&'a [f64]>,
    smoother: &Settings,
    many_fits: bool,
    control: &Control,
) -> Result<Engine<'a>> {
    let variables =
        parallel::try_map(&columns, |c| c.grid.variable(&c.margins, smoother, control))?;
    let codes = columns.into_iter().map(|column| column.codes).collect();
    on_rows(variables.into(), Rows { codes, weights, unit: 1.0 }, many_fits, control)
}

/// Takes the route through tables unless they would be slower than sweeps, or too large: they may
/// take three bytes for each value of the input, and more if many fits are to share them.
pub(super) fn on_rows<'a>(
    variables: Arc<[Variable]>,
    rows: Rows<'a>,
    many_fits: bool,
    control: &Control,
) -> Result<Engine<'a>> {
    let widths: Vec<usize> = variables.iter().map(Variable::width).collect();
    let (entries, values) = (tables::entries(&widths), rows.len() * widths.len());
    let bytes = entries.saturating_mul(if rows.weights.is_some() { 8 } else { 4 });
    let tabled = match many_fits {
        true => {
            bytes <= (3 * values).max(1 << 29)
                && entries <= (2 * values * widths.len()).max(1 << 16)
        }
        false => {
            bytes <= (3 * values).max(1 << 22)
                && entries <= values.max(1 << 16)
                && widths.len() <= MOST_TABLED
        }
    };
    let route = if tabled && entries <= u32::MAX as usize {
        Route::Tables(Tables::count(&rows, widths, control)?)
    } else {
        Route::Sweeps
    };
    Ok(Engine { variables, route, rows: Some(rows) })
}
