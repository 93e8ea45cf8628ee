//! The outer step of AVAS (Tibshirani 1988): stabilise the variance instead of maximising R2.
//!
//! The spread s is the exponential of a smooth of log |residual| on the fitted values. Theta is
//! replaced by the integral of 1 / s up to it, standardised; so it stays strictly increasing.
//!
//! The steps multiply, so whatever noise each smooth holds would pile up in theta. The smooth is
//! therefore shrunk toward a constant, and theta stops once the spread is even to within chance.

use super::problem::MIN_VARIANCE;
use crate::additive::binned::regression::Regression;
use crate::additive::codes::{Code, with_codes};
use crate::additive::engine::Engine;
use crate::additive::residual::Residual;
use crate::additive::residual_store::Term;
use crate::base::{Control, Result, buffer, parallel};
use crate::data::curve::{Curve, Evaluator};
use crate::data::table::{Column, TILE, Tile, tiles};

/// The log of a residual is at least that of this, so that an exact fit has a finite spread.
const MIN_RESIDUAL: f64 = 1e-10;
/// How far, in logs, one step lets the spread stray from the largest of its smooth.
const DEPTH: f64 = 12.0;
/// About what a smooth of pure noise spends, beyond its mean.
const FREEDOM: f64 = 2.0;
/// The variance of log |e| for a normal e.
const LOG_VARIANCE: f64 = std::f64::consts::PI * std::f64::consts::PI / 8.0;

/// Replaces theta by `next_theta`, standardised.
pub fn step(residual: &mut Residual, response: usize, predictors: &[usize]) -> Result<()> {
    let phis: Vec<Term> = predictors.iter().map(|&j| (j, &residual.functions[j][..])).collect();
    let theta = &residual.functions[response];
    let next = next_theta(residual.engine, response, theta, &phis, residual.control)?;
    let candidate = residual.evaluate_candidate(response, Some(&next))?;
    residual.accept(candidate, candidate.variance.sqrt().recip())
}

/// The `integral of 1 / s(u) du` up to theta, by point, where s(u) is the spread of the residuals at
/// the fitted value u. It is centred but not scaled.
///
/// Needs the rows in memory and one response, whose theta increases. Tibshirani (1988), Estimating
/// transformations for regression via additivity and variance stabilization, JASA 83, 394-405.
pub fn next_theta(
    engine: &Engine,
    response: usize,
    theta: &[f64],
    phis: &[Term],
    control: &Control,
) -> Result<Vec<f64>> {
    let (rows, variable) = (engine.rows()?, &engine.variables[response]);
    let fitted = rows.evaluate(&engine.variables, phis, control)?;
    let mut logs = rows.evaluate(&engine.variables, &[(response, theta)], control)?;
    let outside = variable.width() - 1;
    parallel::blocks(&mut logs, |range, logs| {
        with_codes!(&*rows.codes[response], codes => for (log, row) in logs.iter_mut().zip(range) {
            let size = (*log - fitted[row]).abs().max(MIN_RESIDUAL);
            *log = if codes[row].index() == outside { f64::NAN } else { size.ln() };
        });
    });
    let mut spread = Regression::in_memory(&fitted, &logs, rows.weights, control)?;
    let (credibility, trend) = appraise(&spread, &fitted, &logs, rows.weights);
    spread.adjust(0.0, credibility);

    let mut integral = buffer::zeroed(theta.len())?;
    Evaluator::plain(&spread).evaluate(&Tile { values: theta, plain: true }, &mut integral);
    let largest = spread.values.iter().copied().fold(f64::MIN, f64::max);
    let (low, high) = (spread.knots[0], spread.knots[spread.knots.len() - 1]);
    let (mut total, mut before) = (0.0, (theta[0], 0.0));
    for (slot, &at) in integral.iter_mut().zip(theta) {
        // Theta ranges wider than the fitted values. Out there the spread follows half its trend,
        // and linearly rather than exponentially, since no residual can confirm it.
        let beyond = 0.5 * credibility * trend * (at - at.clamp(low, high));
        let log = *slot + beyond.abs().ln_1p().copysign(beyond);
        let slope = (largest - log).clamp(-DEPTH, DEPTH).exp();
        total += 0.5 * (at - before.0) * (slope + before.1);
        (*slot, before) = (total, (at, slope));
    }
    let [mean] = variable.means([&integral], |value| value);
    integral.iter_mut().for_each(|value| *value -= mean);
    Ok(integral)
}

/// James and Stein's factor for the smooth of `logs`, which is zero if it varies no more than noise
/// would; and the slope of its least-squares line.
fn appraise(spread: &Curve, fitted: &[f64], logs: &[f64], weights: Option<&[f64]>) -> (f64, f64) {
    let evaluator = Evaluator::plain(spread);
    let [weight, sums @ ..] = parallel::sums(fitted.len(), |rows| {
        let (mut smooth, mut sums) = ([0.0; TILE], [0.0; 6]);
        for tile in tiles(rows) {
            evaluator.evaluate(&Tile { values: &fitted[tile.clone()], plain: true }, &mut smooth);
            for (row, s) in tile.zip(smooth).filter(|&(row, _)| !logs[row].is_nan()) {
                let (w, z) = (weights.map_or(1.0, |weights| weights[row]), fitted[row]);
                let terms = [1.0, w, s, s * s, z * s, z * z];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += w * term);
            }
        }
        sums
    });
    // The fitted values have mean zero.
    let [mean_weight, mean, squares, cross, fitted_variance] = sums.map(|sum| sum / weight);
    let (variance, noise) = (squares - mean * mean, FREEDOM * LOG_VARIANCE * mean_weight / weight);
    match variance > noise && fitted_variance > MIN_VARIANCE {
        true => (1.0 - noise / variance, cross / fitted_variance),
        false => (0.0, 0.0),
    }
}

/// A binned curve is flat past its outermost cell means. This carries theta on to the extremes of
/// the response, by at most three times its last rise, so that it increases at every row.
pub fn reach_extremes(theta: &mut Curve, response: &Column) -> Result<()> {
    let (mut low, mut high, mut spare) = (f64::MAX, f64::MIN, [0.0; TILE]);
    for tile in tiles(0..response.values.len) {
        for &y in response.read(tile, &mut spare)?.values {
            (low, high) = (low.min(y), high.max(y));
        }
    }
    let beyond = |curve: &Curve, inner: usize, outer: usize, to: f64| {
        let steps = (to - curve.knots[outer]) / (curve.knots[outer] - curve.knots[inner]);
        curve.values[outer] + steps.min(3.0) * (curve.values[outer] - curve.values[inner])
    };
    let last = theta.knots.len() - 1;
    if last > 0 && high > theta.knots[last] {
        theta.values.push(beyond(theta, last - 1, last, high));
        theta.knots.push(high);
    }
    if last > 0 && low < theta.knots[0] {
        theta.values.insert(0, beyond(theta, 1, 0, low));
        theta.knots.insert(0, low);
    }
    Ok(())
}
