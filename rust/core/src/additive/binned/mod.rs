//! The binned engine: every variable is rounded to cells, and the model is fitted to those.

mod cell_sums;
pub mod coded;
pub mod coding;
mod distinct;
pub mod filling;
pub mod grid;
mod heaps;
pub mod regression;
pub mod sample;
pub mod tables;
pub mod totals;

pub use coding::Binned;
pub use grid::{CellGrid, Resolution};
pub use sample::{SAMPLE_ROWS, Sample};

use crate::base::{Control, Result};
use crate::data::Table;

/// So many sampled values are kept for the last pass, however small the table.
const MAX_KEPT: usize = 1 << 17;

/// Places every column's cells by the sample, and codes the rows.
pub fn bin(
    table: &Table,
    sample: &mut Sample,
    resolution: Resolution,
    control: &Control,
) -> Result<Vec<Binned>> {
    let columns = sample.columns(table)?.into_owned();
    let grids = grid::grids(&sample.table(table, &columns), sample.live, resolution, control)?;
    let small = columns.len() <= (table.rows() * table.columns.len() / 16).max(MAX_KEPT);
    sample.kept = (small && !sample.is_whole()).then_some(columns);
    coding::code(table, grids, control)
}
