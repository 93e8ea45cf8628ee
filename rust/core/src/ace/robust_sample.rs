//! The rows that stand for a long table while its outliers are looked for.
//!
//! A fit that had missed a rare level or a predictor's tail would take all their rows for outliers.
//! So those are sampled more densely, which does not bias a regression.

use crate::additive::binned::Resolution;
use crate::additive::binned::{Sample, bin};
use crate::additive::codes::{Code, with_codes};
use crate::base::parallel::{self, BLOCK};
use crate::base::sample_sort::sort_with_rows;
use crate::base::{Control, Result, buffer, random};
use crate::data::table::{Column, TILE, Table, Values, tiles};

/// The size of a sample, before the rows that are added to it.
const SAMPLE_ROWS: usize = 1 << 14;
/// About this many rows of every cell are taken, or all that it has.
const MIN_CELL_ROWS: f64 = 24.0;
/// Beyond this many sampled values at either end, every row is taken.
const TAIL_ROWS: usize = 16;
/// Not the seed of the sample that places the cells.
const SEED: u64 = 1;

/// Copies of some live rows.
pub struct Gathered {
    columns: Vec<Vec<f64>>,
    weights: Option<Vec<f64>>,
}

impl Gathered {
    /// From a table of one response and this many `live` rows.
    pub fn new(table: &Table, live: usize, control: &Control) -> Result<Self> {
        let binned =
            bin(table, &mut Sample::draw(table, 0, control)?, Resolution::Coarse, control)?;
        let least = SAMPLE_ROWS as f64 / live as f64;
        let chance = |&[weight, squares, _]: &[f64; 3]| {
            if weight > 0.0 { (MIN_CELL_ROWS * squares / weight / weight).max(least) } else { 0.0 }
        };
        let chances: Vec<Vec<f64>> =
            binned.iter().map(|column| column.margins.iter().map(chance).collect()).collect();
        let rows = parallel::try_map(parallel::ranges(table.rows(), BLOCK), |block| {
            let mut taken = Vec::new();
            for tile in tiles(block) {
                let mut most = [0.0; TILE];
                for (column, chances) in binned.iter().zip(&chances).skip(1) {
                    with_codes!(&*column.codes, codes => for (most, code) in most.iter_mut().zip(&codes[tile.clone()]) {
                        let chance = chances[code.index()];
                        *most = if chance > *most { chance } else { *most };
                    });
                }
                taken.extend(tile.zip(most).filter(|&(row, chance)| draw(row) < chance).map(|pair| pair.0));
            }
            control.check().map(|()| taken)
        })?
        .concat();
        let gather =
            |values: Values| buffer::tabulate(rows.len(), control, |k| values.get(rows[k]));
        Ok(Self {
            columns: parallel::try_map(&table.columns, |column| gather(column.values))?,
            weights: table
                .weights
                .map(|weights| gather(Values::contiguous(weights)))
                .transpose()?,
        })
    }

    /// As a table `like` the one they came from.
    pub fn table(&self, like: &Table) -> Table<'_> {
        let columns = like.columns.iter().zip(&self.columns).map(|(like, values)| Column {
            values: Values::contiguous(values),
            kind: like.kind.clone(),
            index: like.index,
        });
        Table { columns: columns.collect(), responses: 1, weights: self.weights.as_deref() }
    }
}

fn draw(row: usize) -> f64 {
    random::unit(random::hash(SEED, row as u64))
}

/// A sample of the places in `values`, with all those of its extremes. Needs many values.
pub fn with_tails(values: &[f64], control: &Control) -> Result<Vec<usize>> {
    let stride = values.len() / SAMPLE_ROWS;
    let pick =
        |rows: std::ops::Range<usize>| rows.start + (draw(rows.start) * rows.len() as f64) as usize;
    let mut rows: Vec<usize> = parallel::ranges(values.len(), stride).map(pick).collect();
    let mut sorted: Vec<f64> = rows.iter().map(|&row| values[row]).collect();
    sort_with_rows(&mut sorted, &mut vec![0; rows.len()], control)?;
    let body = sorted[TAIL_ROWS]..=sorted[sorted.len() - 1 - TAIL_ROWS];
    rows.retain(|&row| body.contains(&values[row]));
    rows.extend((0..values.len()).filter(|&row| !body.contains(&values[row])));
    Ok(rows)
}
