//! The binned engine's steps one at a time, for rows that come in batches.
//!
//! A merged `Sample` gives the `edges`. `tabulate` on every batch gives vectors whose sum `solve`
//! turns into curves. `tally` on every batch gives vectors whose sum `finish` standardises them by.

use super::classes::discriminants_on;
use super::fit::solve_all;
use super::model::Model;
use super::options::Options;
use super::predictor::Predictor;
use super::problem::Problem;
use crate::additive::binned::Resolution;
use crate::additive::binned::filling::Cross;
use crate::additive::binned::grid::{CellGrid, grids};
use crate::additive::binned::tables::{Tables, entries, pairs};
use crate::additive::binned::{coding, tables};
use crate::additive::codes::Rows;
use crate::additive::engine::{Engine, Route};
use crate::base::{Control, Error, Result, buffer, parallel, random};
use crate::data::Curve;
use crate::data::table::{Table, tiles};

/// A stream has no route but its tables, and several copies of them are in flight at once.
pub const MAX_ENTRIES: usize = 1 << 28;

/// Each column's edges, from a weighted sample of `rows` live rows.
pub fn edges(
    sample: &Table,
    rows: usize,
    resolution: Resolution,
    control: &Control,
) -> Result<Vec<Vec<f64>>> {
    let grids = grids(sample, rows, resolution, control)?;
    let entries = entries(&widths(&grids));
    if entries > MAX_ENTRIES {
        return Err(Error::Invalid(format!(
            "the tables between these columns would hold {entries} numbers, and a fit in batches \
             allows {MAX_ENTRIES}; use fewer columns or merge rare levels"
        )));
    }
    Ok(grids.iter().map(|grid| grid.edges().to_vec()).collect())
}

fn with_edges(like: &Table, edges: &[Vec<f64>]) -> Vec<CellGrid> {
    like.columns
        .iter()
        .zip(edges)
        .map(|(column, edges)| CellGrid::new(column.kind.clone(), edges))
        .collect()
}

fn widths(grids: &[CellGrid]) -> Vec<usize> {
    grids.iter().map(CellGrid::width).collect()
}

/// Every column's margins, then every pair's table.
pub fn tabulate(batch: &Table, edges: &[Vec<f64>], control: &Control) -> Result<Vec<f64>> {
    let grids = with_edges(batch, edges);
    let widths = widths(&grids);
    let mut sums = buffer::reserved(3 * widths.iter().sum::<usize>() + tables::entries(&widths))?;
    let columns = coding::code(batch, grids, control)?;
    sums.extend(columns.iter().flat_map(|column| column.margins.as_flattened()));
    let codes = columns.into_iter().map(|column| column.codes).collect();
    for cross in
        Tables::count(&Rows { codes, weights: batch.weights, unit: 1.0 }, widths, control)?.crosses
    {
        match cross {
            Cross::Small(counts) => sums.extend(counts.into_iter().map(f64::from)),
            Cross::Counts(counts) => sums.extend(counts.into_iter().map(f64::from)),
            Cross::Weights(weights) => sums.extend(weights),
        }
    }
    Ok(sums)
}

/// The curves from the summed tables, and the edges of the cells of sum(phi).
pub fn solve(
    sample: &Table,
    rows: usize,
    edges: &[Vec<f64>],
    sums: &[f64],
    options: &Options,
    control: &Control,
) -> Result<(Model, Vec<f64>)> {
    let engine = engine(sample, edges, sums, options, control)?;
    let model = Model::new(
        &engine.variables,
        &solve_all(
            &engine,
            sample.responses,
            Problem { infers: true, ..Problem::default() },
            options,
            control,
        )?[0],
    );
    let edges = Predictor::new(sample, rows, &model, control)?.edges().to_vec();
    Ok((model, edges))
}

/// As `classes::discriminants`, from the summed tables. `like` is the sample.
pub fn discriminants(
    like: &Table,
    edges: &[Vec<f64>],
    sums: &[f64],
    options: &Options,
    control: &Control,
) -> Result<Vec<Vec<Curve>>> {
    discriminants_on(&engine(like, edges, sums, options, control)?, options, control)
}

fn engine(
    like: &Table,
    edges: &[Vec<f64>],
    mut sums: &[f64],
    options: &Options,
    control: &Control,
) -> Result<Engine<'static>> {
    let mut grids = with_edges(like, edges);
    // Fine cells also know their sample's range, which the edges do not tell.
    for (grid, column) in
        grids.iter_mut().zip(&like.columns).filter(|_| options.shrinkage.is_some())
    {
        let numbers = (0..like.rows())
            .map(|row| column.values.get(row))
            .filter(|&x| column.kind.level(x).is_none());
        grid.range =
            Some(numbers.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)]));
    }
    let widths = widths(&grids);
    let mut take = |len: usize| {
        sums.split_off(..len)
            .ok_or_else(|| Error::Invalid("the tables do not match the grid".into()))
    };
    let variable = |grid: &CellGrid| {
        grid.variable(take(3 * grid.width())?.as_chunks().0, &options.smoother, control)
    };
    let variables = grids.iter().map(variable).collect::<Result<_>>()?;
    let cross =
        |(j, k): (usize, usize)| Ok(Cross::Weights(buffer::copied(take(widths[j] * widths[k])?)?));
    let crosses = pairs(widths.len()).map(cross).collect::<Result<_>>()?;
    Ok(Engine { variables, route: Route::Tables(Tables::new(widths, crosses)), rows: None })
}

pub fn tally(batch: &Table, model: &Model, edges: &[f64], control: &Control) -> Result<Vec<f64>> {
    Predictor::with_edges(batch, model, edges).tally(batch, None, &mut [], control)
}

/// `like` gives only the kinds.
pub fn finish(
    like: &Table,
    mut model: Model,
    edges: &[f64],
    sums: &[f64],
    control: &Control,
) -> Result<Model> {
    model.predictions = Predictor::with_edges(like, &model, edges).curves(sums, control)?;
    model.standardise(like.responses, sums)?;
    Ok(model)
}

/// The wrapping sum of a hash of every row: the same for the same rows in any order or batches.
/// Fails on an infinity.
pub fn fingerprint(batch: &Table, control: &Control) -> Result<u64> {
    use crate::data::table::TILE;
    let mix = |hashes: &mut [u64], values: &[f64]| {
        for (hash, &x) in hashes.iter_mut().zip(values) {
            let mixed = (*hash ^ if x.is_nan() { 1 } else { x.to_bits() })
                .wrapping_mul(0xBF58_476D_1CE4_E5B9);
            *hash = mixed ^ (mixed >> 29);
        }
    };
    let parts = parallel::try_map(parallel::ranges(batch.rows(), batch.block(0)), |block| {
        let (mut spare, mut sum) = ([0.0; TILE], 0u64);
        for tile in tiles(block) {
            control.check()?;
            let mut hashes = [0; TILE];
            for column in &batch.columns {
                mix(&mut hashes, column.read(tile.clone(), &mut spare)?.values);
            }
            mix(&mut hashes, batch.weights.map_or(&[1.0; TILE], |weights| &weights[tile.clone()]));
            sum = hashes[..tile.len()]
                .iter()
                .fold(sum, |sum, &hash| sum.wrapping_add(random::hash(hash, 0)));
        }
        Ok(sum)
    })?;
    Ok(parts.into_iter().fold(0, u64::wrapping_add))
}
