//! Many fits of one table under different weights, sharing its sorts or its cells.

use std::cell::OnceCell;

use super::fit::{finish, solve_all};
use super::held_out::sums_at_rows;
use super::long_tables::{self, Thinned};
use super::model::Model;
use super::options::Options;
use crate::additive::binned::totals::{self, Part, Totals};
use crate::additive::engine::Engine;
use crate::additive::prepare::{Method, Prepared};
use crate::base::random::Random;
use crate::base::{Control, Error, Result, buffer, parallel};
use crate::data::curve::Evaluator;
use crate::data::table::{TILE, Table, Tile, tiles};

/// `work(0), .., work(count - 1)`, each a step of progress. Fits of many rows go one to a thread
/// at a time, for a thread that waits inside one would otherwise start more and hold their memory.
pub fn repeat<T: Send>(
    count: usize,
    rows: usize,
    control: &Control,
    work: impl Fn(usize) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    let wave = parallel::threads() * if rows > 1 << 17 { 1 } else { 64 };
    let mut results = buffer::reserved(count)?;
    for indexes in parallel::ranges(count, wave) {
        results.extend(parallel::try_map(indexes, |index| {
            control.check()?;
            work(index).inspect(|_| control.advance())
        })?);
    }
    Ok(results)
}

struct Shared<'a> {
    table: &'a Table<'a>,
    options: &'a Options,
    prepared: Prepared,
    /// The live rows.
    live: Vec<u32>,
}

impl<'a> Shared<'a> {
    fn new(
        table: &'a Table,
        method: Method,
        options: &'a Options,
        control: &Control,
    ) -> Result<Self> {
        let (mut live, mut spare) = (buffer::reserved(table.rows())?, [0.0; TILE]);
        for tile in tiles(0..table.rows()) {
            let weights = table.live_weights(tile.clone(), &mut spare);
            let rows = tile.start as u32..tile.end as u32;
            match weights {
                Some(weights) => {
                    live.extend(rows.zip(weights).filter(|(_, w)| **w > 0.0).map(|(row, _)| row))
                }
                None => live.extend(rows),
            }
        }
        Ok(Self { table, options, prepared: Prepared::new(table, method, control)?, live })
    }

    /// The weights when each of `rows` is taken once more.
    fn weights(&self, rows: impl Iterator<Item = u32>, control: &Control) -> Result<Vec<f64>> {
        let mut weights = buffer::zeroed::<f64>(self.table.rows())?;
        for (k, row) in rows.enumerate() {
            if k % parallel::BLOCK == 0 {
                control.check()?;
            }
            weights[row as usize] += self.table.weights.map_or(1.0, |own| own[row as usize]);
        }
        Ok(weights)
    }

    fn engine<'b>(&self, weights: &'b [f64], control: &Control) -> Result<Engine<'b>> {
        let columns: Vec<usize> = (0..self.table.columns.len()).collect();
        let selected = self.prepared.select(&columns, Some(weights), control)?;
        selected.into_engine(Some(weights), &self.options.smoother, false, control)
    }
}

pub struct Fold {
    /// Fitted without the fold.
    pub model: Model,
    /// The fold's live rows, ascending.
    pub rows: Vec<u32>,
    /// The sum of theta at each of them, and then that of phi.
    pub sums: Vec<f64>,
}

/// `folds` gives each row's fold, out of `count`.
pub fn cross_validate(
    table: &Table,
    method: Method,
    options: &Options,
    folds: &[u16],
    count: usize,
    control: &Control,
) -> Result<Vec<Fold>> {
    let shared = Shared::new(table, method, options, control)?;
    let mut members: Vec<Vec<u32>> = (0..count)
        .map(|_| buffer::reserved(shared.live.len() / count + 1))
        .collect::<Result<_>>()?;
    shared.live.iter().for_each(|&row| members[usize::from(folds[row as usize])].push(row));
    let long = long_tables::columns(&shared.prepared, shared.live.len(), count, options)
        .map(|columns| {
            let totals = |rows: &Vec<u32>| Totals::new(columns, Some(rows), table.weights, control);
            Ok((columns, parallel::try_map(&members, totals)?, Thinned::new(table, &columns[0])?))
        })
        .transpose()?;
    let solve = |engine: &Engine| {
        solve_all(engine, table.responses, Default::default(), options, control)
            .map(|mut solutions| solutions.swap_remove(0))
    };
    // On a long table a fold's work is on the scale of the cells, whatever the number of rows.
    let found = repeat(count, if long.is_some() { 0 } else { table.rows() }, control, |fold| {
        let (fitted, held) = (|row: usize| usize::from(folds[row]) != fold, &members[fold]);
        let Some((columns, totals, thinned)) = &long else {
            let kept = shared.live.iter().copied().filter(|&row| fitted(row as usize));
            let weights = shared.weights(kept, control)?;
            let (engine, part) = (shared.engine(&weights, control)?, table.reweighted(&weights));
            let model =
                finish(&part, &engine, None, solve(&engine)?, options, None, control)?.model;
            return Ok((sums_at_rows(table, &model.curves, held, None, control)?, model));
        };
        let others = totals.iter().enumerate().filter(|(other, _)| *other != fold);
        let parts: Vec<Part> = others.map(|(_, totals)| (totals, [1.0; 2])).collect();
        let engine = totals::engine(columns, &parts, &options.smoother, control)?;
        let model = thinned.finish(table, fitted, (&engine, &solve(&engine)?), control)?;
        let cells = Some((*columns, &engine.variables[..]));
        Ok((sums_at_rows(table, &model.curves, held, cells, control)?, model))
    })?;
    Ok(found
        .into_iter()
        .zip(members)
        .map(|((sums, model), rows)| Fold { model, rows, sums })
        .collect())
}

pub struct Replicate {
    pub r2: f64,
    /// Each column's curve at its places, one column after another; NaN at a level not drawn.
    pub values: Vec<f64>,
}

/// The fit of the table itself, then `count` fits of rows drawn with replacement; `None` for a draw
/// whose response is constant.
///
/// A row drawn k times is one point of k times the weight. Cross-validation in the smoother then
/// leaves out all its copies together, where k tied points would vouch for each other.
pub fn bootstrap(
    table: &Table,
    method: Method,
    options: &Options,
    places: &[Vec<f64>],
    (count, seed): (usize, u64),
    control: &Control,
) -> Result<Vec<Option<Replicate>>> {
    let shared = Shared::new(table, method, options, control)?;
    let live = &shared.live;
    let count_whole = |columns| Ok((columns, Totals::new(columns, None, table.weights, control)?));
    let long = long_tables::columns(&shared.prepared, live.len(), 1, options)
        .map(count_whole)
        .transpose()?;
    repeat(count + 1, table.rows(), control, |index| {
        let (mut random, weights) = (Random::new(seed, index as u64), OnceCell::new());
        let engine = match &long {
            Some((columns, whole)) if index == 0 => {
                totals::engine(columns, &[(whole, [1.0; 2])], &options.smoother, control)?
            }
            Some((columns, whole)) => long_tables::resample(
                columns,
                (whole, live),
                table.weights,
                &mut random,
                options,
                control,
            )?,
            None => {
                let draws = (0..live.len())
                    .map(|k| live[if index == 0 { k } else { random.below(live.len()) }]);
                let drawn = shared.weights(draws, control)?;
                shared.engine(weights.get_or_init(|| drawn), control)?
            }
        };
        let model = match solve_all(&engine, table.responses, Default::default(), options, control)
        {
            Err(Error::ConstantResponse { .. }) if index > 0 => return Ok(None),
            solutions => Model::new(&engine.variables, &solutions?[0]),
        };
        let mut values = Vec::new();
        for ((mut curve, column), places) in
            model.curves.into_iter().zip(&table.columns).zip(places)
        {
            let absent =
                curve.scores.iter_mut().zip(&curve.shares).filter(|(_, share)| **share == 0.0);
            absent.for_each(|(score, _)| *score = f64::NAN);
            let start = values.len();
            values.resize(start + places.len(), 0.0);
            let tile = Tile { values: places, plain: false };
            Evaluator::new(&curve, &column.kind, false).evaluate(&tile, &mut values[start..]);
        }
        Ok(Some(Replicate { r2: model.r2, values }))
    })
}
