//! The outer step of AVAS (Tibshirani 1988): stabilise the variance instead of maximising R2.
//!
//! The spread s is the exponential of a smooth of log |residual| on the fitted values. Theta is
//! replaced by the integral of 1 / s up to it, standardised; so it stays strictly increasing.

use super::codes::{Code, with_codes};
use super::curve::{Curve, Evaluator};
use super::engine::{Method, Term};
use super::prediction::regress;
use super::residual::Residual;
use super::table::TILE;
use super::table::{Column, Tile, tiles};
use crate::{Result, buffer, parallel};

/// The log of a residual is at least that of this, so that an exact fit has a finite spread.
const LEAST_RESIDUAL: f64 = 1e-10;
/// How far, in logs, one step lets the spread fall below its largest value.
const DEPTH: f64 = 12.0;

pub fn step(residual: &mut Residual, response: usize, predictors: &[usize]) -> Result<()> {
    let (engine, control) = (residual.engine, residual.control);
    let (rows, variable, theta) =
        (engine.rows()?, &engine.variables[response], &residual.functions[response]);
    let phis: Vec<Term> = predictors.iter().map(|&j| (j, &residual.functions[j][..])).collect();
    let fitted = rows.evaluate(&engine.variables, &phis, control)?;
    let mut logs = rows.evaluate(&engine.variables, &[(response, theta)], control)?;
    let outside = variable.width() - 1;
    parallel::blocks(&mut logs, |range, logs| {
        with_codes!(&*rows.codes[response], codes => for (log, row) in logs.iter_mut().zip(range) {
            let size = (*log - fitted[row]).abs().max(LEAST_RESIDUAL);
            *log = if codes[row].index() == outside { f64::NAN } else { size.ln() };
        });
    });
    let method = if variable.cells.is_some() { Method::Warp } else { Method::Exact };
    let spread =
        regress(&fitted, &logs, rows.weights, method, false, usize::from(u16::MAX), control)?;
    let largest = spread.values.iter().copied().fold(f64::MIN, f64::max);

    let mut integral = buffer::zeroed(theta.len())?;
    Evaluator::plain(&spread).evaluate(&Tile { values: theta, plain: true }, &mut integral);
    let (mut total, mut before) = (0.0, (theta[0], 0.0));
    for (slot, &at) in integral.iter_mut().zip(theta) {
        let slope = (largest - *slot).min(DEPTH).exp();
        total += 0.5 * (at - before.0) * (slope + before.1);
        (*slot, before) = (total, (at, slope));
    }
    let [mean] = variable.means([&integral], |value| value);
    integral.iter_mut().for_each(|value| *value -= mean);
    let candidate = residual.offer(response, Some(&integral))?;
    residual.accept(candidate, candidate.variance.sqrt().recip())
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
