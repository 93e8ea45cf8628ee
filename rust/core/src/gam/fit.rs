//! A whole fit of a table in memory.

use super::response::Response;
use super::{Family, Options, Solution, glm, scoring};
use crate::additive::penalised::CurveInference;
use crate::additive::penalised::terms::constrain;
use crate::additive::prepare::{Method, Prepared};
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Error, Result, buffer};
use crate::data::curve::Evaluator;
use crate::data::table::{TILE, tiles};
use crate::data::{Column, Curve, Shape, Table};
use crate::smooth::Settings;

/// The vectors go by predictor.
pub struct Model {
    /// Each has weighted mean 0 on the rows.
    pub curves: Vec<Curve>,
    pub inference: Vec<CurveInference>,
    /// Each curve's standard deviation on the rows.
    pub deviations: Vec<f64>,
    pub intercept: f64,
    pub deviance: f64,
    /// That of the intercept and the offset alone.
    pub null_deviance: f64,
    pub dispersion: f64,
    pub observations: f64,
    /// The deviance after each step; for a penalised fit, as measured on the cells.
    pub deviances: Vec<f64>,
    pub converged: bool,
    /// Whether the likelihood alone would send some of eta to infinity.
    pub separated: bool,
}

/// Fits the table's first column, which must vary and lie in the family's range, on the others.
/// The `offset` must be finite at the live rows.
pub fn fit(
    table: &Table,
    offset: Option<&[f64]>,
    options: &Options,
    control: &Control,
) -> Result<Model> {
    let (columns, places) = (&table.columns[1..], Vec::from_iter(1..table.columns.len()));
    let engine = Prepared::new(table, Method::FinelyBinned, control)?
        .select(&places, None, control)?
        .into_engine(table.weights, &Settings::Line, false, control)?;
    let plain =
        |column: &Column| matches!(column.kind.shape, Shape::Linear | Shape::Categorical(_));
    let exact = !options.shrink && columns.iter().all(plain);
    let least = if exact { glm::MIN_INFORMATION } else { scoring::MIN_INFORMATION };
    let response = Response::new(table, offset, options.family, options.counts, least)?;
    let null = response.fit_intercept(response.start, &[], control)?;
    let Solution { predictor, mut inference, dispersion, deviances, converged, diverging } =
        match exact {
            true => glm::solve(&engine, columns, &response, null, options, control)?,
            false => scoring::solve(&engine, &response, null, options, control)?,
        };
    let mut curves = Vec::new();
    for (variable, mut function) in engine.variables.iter().zip(predictor.functions) {
        // A loop that was cut short may not have come to its constraints.
        constrain(variable, &mut function)?;
        curves.push(variable.curve(&function, usize::MAX - 1));
    }
    let (sum, moments) = evaluate(columns, &curves, &response, control)?;
    let (intercept, deviance) = match exact {
        true => {
            (predictor.intercept, response.totals(predictor.intercept, &sum, control)?.deviance)
        }
        false => response.fit_intercept(predictor.intercept, &sum, control)?,
    };
    let (unit, mut summaries) = (response.unit, Vec::new());
    for (j, (variable, own)) in engine.variables.iter().zip(&mut inference).enumerate() {
        // A constant predictor's curve is known exactly.
        own.errors.resize(variable.len(), 0.0);
        let mut summary = CurveInference::new(variable, own);
        for (curve, shift) in summary.curves.iter_mut().zip([0.0, moments[j][0], 0.0]) {
            curve.adjust(shift, unit);
        }
        curves[j].adjust(moments[j][0], unit);
        summaries.push(summary);
    }
    let model = Model {
        curves,
        inference: summaries,
        deviations: moments.iter().map(|[_, deviation]| unit * deviation).collect(),
        intercept: unit * (intercept + moments.iter().map(|[mean, _]| mean).sum::<f64>()),
        deviance: unit * unit * deviance.max(0.0),
        null_deviance: unit * unit * null.1,
        dispersion: unit * unit * dispersion,
        observations: response.observations,
        deviances: deviances.iter().map(|deviance| unit * unit * deviance).collect(),
        converged,
        separated: diverging || options.family == Family::Binomial && separates(&response, &sum),
    };
    match (model.intercept + model.deviance + model.null_deviance + model.dispersion).is_finite() {
        true => Ok(model),
        false => Err(Error::Invalid(
            "the deviance overflows; rescale the response, the offset or the weights".into(),
        )),
    }
}

/// The sum of the curves at each row's own values, and each curve's mean and standard deviation.
fn evaluate(
    columns: &[Column],
    curves: &[Curve],
    response: &Response,
    control: &Control,
) -> Result<(Vec<f64>, Vec<[f64; 2]>)> {
    let evaluator = |(column, curve): (&Column, _)| Evaluator::new(curve, &column.kind, false);
    let evaluators: Vec<Evaluator> = columns.iter().zip(curves).map(evaluator).collect();
    let mut sum = buffer::zeroed::<f64>(response.len())?;
    let pieces = parallel::ranges(response.len(), BLOCK).zip(sum.chunks_mut(BLOCK));
    let parts = parallel::try_map(pieces, |(rows, sum)| {
        let [mut spare, mut values, mut weights] = [[0.0; TILE]; 3];
        let mut moments = vec![[0.0; 3]; columns.len()];
        for (tile, sum) in tiles(rows).zip(sum.chunks_mut(TILE)) {
            control.check()?;
            weights.iter_mut().zip(tile.clone()).for_each(|(w, row)| *w = response.weight(row));
            for ((column, evaluator), own) in columns.iter().zip(&evaluators).zip(&mut moments) {
                evaluator.evaluate(&column.read(tile.clone(), &mut spare)?, &mut values);
                let mut sums = *own;
                for ((sum, &f), &w) in sum.iter_mut().zip(&values).zip(&weights) {
                    let f = if w > 0.0 { f } else { 0.0 };
                    *sum += f;
                    sums = [sums[0] + w, sums[1] + w * f, sums[2] + w * f * f];
                }
                *own = sums;
            }
        }
        Ok(moments)
    })?;
    let moments = |j: usize| {
        let [weight, first, second] = [0, 1, 2].map(|k| parts.iter().map(|p| p[j][k]).sum::<f64>());
        let mean = first / weight;
        [mean, (second / weight - mean * mean).max(0.0).sqrt()]
    };
    Ok((sum, (0..columns.len()).map(moments).collect()))
}

/// Whether every success has a larger eta than every failure.
fn separates(response: &Response, sum: &[f64]) -> bool {
    let (mut least_success, mut greatest_failure) = (f64::INFINITY, f64::NEG_INFINITY);
    (0..sum.len()).filter(|&row| response.weight(row) > 0.0).all(|row| {
        let (y, eta) = (response.y(row), sum[row] + response.offset(row));
        least_success = if y > 0.0 { least_success.min(eta) } else { least_success };
        greatest_failure = if y < 1.0 { greatest_failure.max(eta) } else { greatest_failure };
        least_success > greatest_failure
    })
}
