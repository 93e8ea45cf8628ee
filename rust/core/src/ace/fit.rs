//! A whole fit of a table in memory.

use super::avas;
use super::double_loop::solve;
use super::model::{Model, max_knots};
use super::options::Options;
use super::prediction::{Outcome, regress};
use super::predictor::Predictor;
use super::problem::{Problem, Solution};
use super::tally::{Tally, sum_of_phi};
use crate::additive::binned::{SAMPLE_ROWS, Sample};
use crate::additive::engine::{Engine, Route};
use crate::additive::exact;
use crate::additive::prepare::{Method, Prepared};
use crate::additive::residual_store::Term;
use crate::base::lanes::wide;
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};
use crate::data::curve::{Evaluator, by_block};
use crate::data::table::{TILE, Table, tiles};

pub struct Fit {
    pub model: Model,
    /// The transformations at every row, one column after another; empty if not asked for.
    pub values: Vec<f64>,
}

/// `options.solutions` fits, each theta uncorrelated with those before. `starts` gives some columns
/// a starting transformation, by row.
pub fn fit(
    table: &Table,
    method: Method,
    options: &Options,
    starts: &[Term],
    control: &Control,
) -> Result<Vec<Fit>> {
    let mut prepared = Prepared::new(table, method, control)?;
    let sample = prepared.take_sample();
    let engine = prepared.into_engine(table.weights, &options.smoother, false, control)?;
    let by_point =
        |&(j, values): &Term| Ok((j, engine.rows()?.means(&engine.variables[j], j, values)?));
    let starts = starts.iter().map(by_point).collect::<Result<Vec<_>>>()?;
    let starts: Vec<Term> = starts.iter().map(|(j, values)| (*j, &values[..])).collect();
    let problem = Problem {
        starts: &starts,
        reports: true,
        infers: true,
        table: Some(table),
        ..Problem::default()
    };
    let len = table.rows() * table.columns.len();
    let solve = || solve_all(&engine, table.responses, problem, options, control);
    // A solve on tables takes little memory, and leaves a thread idle for much of its time.
    let (solutions, mut room) = match engine.route {
        Route::Tables(_) if !options.stabilise => buffer::zeroed_during(len, solve)?,
        _ => (solve()?, Vec::new()),
    };
    let finish = |solution| {
        let room = if room.is_empty() { buffer::zeroed(len)? } else { std::mem::take(&mut room) };
        finish(table, &engine, sample.as_ref(), solution, options, Some(room), control)
    };
    solutions.into_iter().map(finish).collect()
}

/// Solves for the first `responses` variables against all the others, with the rest of `problem`.
pub fn solve_all(
    engine: &Engine,
    responses: usize,
    problem: Problem,
    options: &Options,
    control: &Control,
) -> Result<Vec<Solution>> {
    let columns: Vec<usize> = (0..engine.variables.len()).collect();
    let (responses, predictors) = columns.split_at(responses);
    let mut solutions: Vec<Solution> = Vec::new();
    while solutions.len() < options.solutions {
        let earlier: Vec<&[f64]> =
            solutions.iter().map(|solution| &solution.functions[0][..]).collect();
        let starts = if earlier.is_empty() { problem.starts } else { &[] };
        let problem = Problem { responses, predictors, starts, earlier: &earlier, ..problem };
        let solution = solve(engine, problem, options, control)?;
        solutions.push(solution);
    }
    Ok(solutions)
}

/// The values are kept if there is `room` for them: a zero for each of the table's.
pub fn finish(
    table: &Table,
    engine: &Engine,
    sample: Option<&Sample>,
    solution: Solution,
    options: &Options,
    room: Option<Vec<f64>>,
    control: &Control,
) -> Result<Fit> {
    let mut model = Model::new(&engine.variables, &solution);
    let table = &*avas::as_fitted(table, options);
    model.converged &= !(options.stabilise && avas::has_collapsed(engine, &solution, control)?);
    let (rows, binned) = (table.rows(), engine.variables[0].cells.is_some());
    let keep_values = room.is_some();
    let writes = keep_values || !binned || rows <= SAMPLE_ROWS;
    let mut values = match room {
        Some(room) => room,
        None => buffer::zeroed(if writes { rows * table.columns.len() } else { 0 })?,
    };
    let sums = if binned {
        if options.stabilise {
            avas::reach_extremes(&mut model.curves[0], &table.columns[0])?;
        }
        let drawn;
        let sample = match sample {
            Some(sample) => sample,
            None => {
                drawn = Sample::draw(table, 0, control)?;
                &drawn
            }
        };
        let codes = (engine.rows()?, &engine.variables[..]);
        let (predictor, sums) = if sample.is_whole() && writes {
            Predictor::of_whole((table, sample), &model, codes, &mut values, control)?
        } else {
            let columns = sample.columns(table)?;
            let predictor =
                Predictor::new(&sample.table(table, &columns), sample.live, &model, control)?;
            let sums = predictor.tally(table, Some(codes), &mut values, control)?;
            (predictor, sums)
        };
        model.predictions = predictor.curves(&sums, control)?;
        sums
    } else {
        let evaluator = |j: usize| {
            Evaluator::new(&model.curves[j], &table.columns[j].kind, j < table.responses)
        };
        exact::write(table, engine.rows()?, solution.functions, evaluator, &mut values, control)?;
        model.predictions = predict_exactly(table, &model, &values, control)?;
        Tally { table, evaluators: None, coded: &[], regression: None }.run(&mut values, control)?
    };
    let adjustments = model.standardise(table.responses, &sums)?;
    if !keep_values {
        values = Vec::new();
    }
    adjust(&mut values, rows, &adjustments, control)?;
    Ok(Fit { model, values })
}

/// Gives each column of `rows` values its shift and factor. The rows written last come first, as
/// they may still be in cache.
fn adjust(
    values: &mut [f64],
    rows: usize,
    adjustments: &[[f64; 2]],
    control: &Control,
) -> Result<()> {
    parallel::try_map(by_block(values, rows, BLOCK).into_iter().rev(), |parts| {
        for (part, &[shift, factor]) in parts.into_iter().zip(adjustments) {
            if shift.abs() > 1e-14 || (factor - 1.0).abs() > 1e-14 {
                wide(
                    #[inline(always)]
                    move || part.iter_mut().for_each(|f| *f = (*f - shift) * factor),
                );
            }
        }
        control.check()
    })
    .map(drop)
}

fn predict_exactly(
    table: &Table,
    model: &Model,
    values: &[f64],
    control: &Control,
) -> Result<Vec<crate::data::Curve>> {
    let (rows, z) = (table.rows(), sum_of_phi(table, values)?);
    let responses = table.columns.iter().map(|column| &column.kind).zip(&model.curves);
    let predict = |outcome: Outcome| {
        let mut y = buffer::zeroed::<f64>(rows)?;
        parallel::try_blocks(&mut y, |range, y| {
            let [mut spare, mut live] = [[0.0; TILE]; 2];
            for (tile, y) in tiles(range).zip(y.chunks_mut(TILE)) {
                outcome.fill(&table.columns[outcome.response].read(tile.clone(), &mut spare)?, y);
                let weights = table.live_weights(tile, &mut live).unwrap_or_default();
                y.iter_mut()
                    .zip(weights)
                    .filter(|(_, w)| **w == 0.0)
                    .for_each(|(y, _)| *y = f64::NAN);
            }
            Ok(())
        })?;
        let most = max_knots(table.columns.len());
        Ok(outcome.restore(regress(&z, &y, table.weights, &outcome, most, control)?))
    };
    Outcome::all(responses.take(table.responses)).into_iter().map(predict).collect()
}
