//! Folds and resamples of a long table, from cross tables that are counted once and then added.

use super::model::Model;
use super::options::Options;
use super::predictor::Predictor;
use super::problem::Solution;
use crate::additive::binned::tables::entries;
use crate::additive::binned::totals::{self, Part, Totals};
use crate::additive::binned::{Binned, Sample};
use crate::additive::codes::{Code, with_codes};
use crate::additive::engine::Engine;
use crate::additive::prepare::Prepared;
use crate::base::random::{Random, hash, unit};
use crate::base::{Control, Result, parallel};
use crate::data::{Table, Values};

/// With fewer live rows, a pass over them costs little beside the solve.
const MIN_ROWS: usize = 1 << 17;
/// The most numbers in all the folds' tables, for each value of the input.
const MAX_ENTRIES_BY_VALUE: usize = 2;
/// A resample gives extra weight to one row in this many.
const SUBSAMPLE: f64 = 32.0;
/// About how many rows a fold's prediction curve is fitted to.
const MEASURED_ROWS: usize = 1 << 16;

/// The binned columns, if `sets` of their tables would be quicker than passes over the `live` rows.
pub fn columns<'a>(
    prepared: &'a Prepared,
    live: usize,
    sets: usize,
    options: &Options,
) -> Option<&'a [Binned]> {
    let Prepared::Binned(columns, _) = prepared else { return None };
    let entries = entries(&totals::widths(columns)).saturating_mul(sets);
    let small = entries <= (MAX_ENTRIES_BY_VALUE * live * columns.len()).min(u32::MAX as usize);
    // AVAS reads the rows at every step.
    (live >= MIN_ROWS && small && !options.stabilise).then_some(columns)
}

/// A weighted bootstrap's engine. Each live row is drawn with chance q, and its weight is multiplied
/// by `1 - a`, plus `a / q` if it was drawn. With `a^2 = q / (1 - q)` the multipliers have mean 1 and
/// variance 1, as the counts of an ordinary resample do, yet only the rows drawn are read.
pub fn resample(
    columns: &[Binned],
    (whole, live): (&Totals, &[u32]),
    weights: Option<&[f64]>,
    random: &mut Random,
    options: &Options,
    control: &Control,
) -> Result<Engine<'static>> {
    let chance = SUBSAMPLE.recip();
    let mut gap = || ((1.0 - random.uniform()).ln() / (-chance).ln_1p()) as usize;
    let places = std::iter::successors(Some(gap()), |place| Some(place + 1 + gap()));
    let rows: Vec<u32> = places.map_while(|place| live.get(place).copied()).collect();
    let drawn = Totals::new(columns, Some(&rows), weights, control)?;
    let share = (chance / (1.0 - chance)).sqrt();
    let (base, extra) = (1.0 - share, share / chance);
    let parts: [Part; 2] =
        [(whole, [base, base * base]), (&drawn, [extra, extra * (extra + 2.0 * base)])];
    totals::engine(columns, &parts, &options.smoother, control)
}

/// Copies of some live rows: about as many from each cell of the first response, so that its
/// narrow outer cells keep their rows.
pub struct Thinned {
    rows: Vec<usize>,
    /// Each row's weight over its chance.
    weights: Vec<f64>,
    /// One column after another.
    values: Vec<f64>,
}

impl Thinned {
    pub fn new(table: &Table, response: &Binned) -> Result<Self> {
        let quota = MEASURED_ROWS as f64
            / response.margins.iter().filter(|sums| sums[0] > 0.0).count() as f64;
        let chance = |&[weight, squares, _]: &[f64; 3]| {
            if weight > 0.0 { (quota * squares / weight / weight).min(1.0) } else { 0.0 }
        };
        let chances: Vec<f64> = response.margins.iter().map(chance).collect();
        let taken = parallel::map(parallel::ranges(table.rows(), table.block(0)), |block| {
            with_codes!(&*response.codes, codes => {
                let chance = |row: usize| chances[codes[row].index()];
                let taken = block.filter(|&row| unit(hash(1, row as u64)) < chance(row));
                Vec::from_iter(taken.map(|row| (row, table.weights.map_or(1.0, |w| w[row]) / chance(row))))
            })
        });
        let (rows, weights): (Vec<usize>, _) = taken.into_iter().flatten().unzip();
        Ok(Self { values: table.picked(&rows)?, rows, weights })
    }

    /// A solution's model, with its prediction curves from those of these rows that were `fitted`.
    /// Its curves stay standardised on the cells, which hold every row.
    pub fn finish(
        &self,
        table: &Table,
        fitted: impl Fn(usize) -> bool,
        (engine, solution): (&Engine, &Solution),
        control: &Control,
    ) -> Result<Model> {
        let kept: Vec<usize> = (0..self.rows.len()).filter(|&at| fitted(self.rows[at])).collect();
        let picked = |values: &[f64]| Vec::from_iter(kept.iter().map(|&at| values[at]));
        let weights = picked(&self.weights);
        let columns = Vec::from_iter(self.values.chunks(self.rows.len().max(1)).map(picked));
        let mut part = table.columns.clone();
        for (column, values) in part.iter_mut().zip(&columns) {
            column.values = Values::contiguous(values);
        }
        let part = Table { columns: part, responses: table.responses, weights: Some(&weights) };
        let (sample, mut model) =
            (Sample::draw(&part, 0, control)?, Model::new(&engine.variables, solution));
        model.observations = model.observations.map(|count| count.min(sample.live as f64));
        let columns = sample.columns(&part)?;
        let predictor =
            Predictor::new(&sample.table(&part, &columns), sample.live, &model, control)?;
        model.predictions =
            predictor.curves(&predictor.tally(&part, None, &mut [], control)?, control)?;
        Ok(model)
    }
}
