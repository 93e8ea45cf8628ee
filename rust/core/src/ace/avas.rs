//! The outer step of AVAS (Tibshirani 1988): stabilise the variance instead of maximising R2.
//!
//! The spread s is a smooth of the residuals' size on the fitted values. Theta is replaced by the
//! integral of 1 / s up to it, standardised; so it stays strictly increasing.
//!
//! The steps multiply, and no theta evens the spread of low counts, or a spread that does not follow
//! the mean. Steps taken regardless would pile up until theta was one jump. So each is tried on the
//! rows first, and taken only if it removes a fair share of the unevenness.
//!
//! Where the noise is slight, a small bend in theta spoils the additivity, the misfit passes for
//! spread, and the next step bends it further. So the steps end once one of them, with the phis
//! fitted again, has neither evened the spread nor improved the fit.

use std::borrow::Cow;

use super::options::Options;
use super::problem::{MIN_VARIANCE, Solution};
use super::spread::{Spread, Strata};
use crate::additive::engine::Engine;
use crate::additive::residual::Residual;
use crate::additive::residual_store::Term;
use crate::base::{Control, Result, buffer, parallel};
use crate::data::curve::Curve;
use crate::data::table::{Column, Shape, TILE, Table, tiles};
use crate::smooth::isotonic::Direction;

/// How far, in logs, one step lets the spread stray from its mean.
const MAX_LOG_SPREAD: f64 = 6.0;
/// The share of the unevenness beyond chance that a whole step must remove.
const MIN_GAIN: f64 = 0.2;
/// A step has gained if it leaves less than this share of that unevenness, or of the squared error.
const MAX_EXCESS_KEPT: f64 = 0.9;
const MAX_ERROR_KEPT: f64 = 0.98;
/// A theta has collapsed if its R2 is below this share of what y's plain ranks reach.
const MIN_SHARE_OF_RANKS: f64 = 0.25;
/// The ranks' R2 counts as more than chance from this many times 1 / n.
const MIN_EVIDENCE: f64 = 50.0;

/// The steps of one fit. Needs the rows in memory and one response, whose theta increases.
pub struct Stabiliser {
    /// The mean squared residual, and the unevenness beyond chance, before the last step taken.
    error: f64,
    excess: f64,
}

impl Default for Stabiliser {
    fn default() -> Self {
        Self { error: f64::INFINITY, excess: f64::INFINITY }
    }
}

impl Stabiliser {
    /// Replaces theta by `next_theta`, standardised.
    pub fn step(
        &mut self,
        residual: &mut Residual,
        response: usize,
        predictors: &[usize],
    ) -> Result<()> {
        let next = self.next_theta(residual, response, predictors)?;
        let candidate = residual.evaluate_candidate(response, Some(&next))?;
        residual.accept(candidate, candidate.variance.sqrt().recip())
    }

    /// The `integral of 1 / s(u) du` up to theta, by point, where s(u) is the spread of the
    /// residuals at the fitted value u; or theta itself, if that would not even the spread. It is
    /// centred but not scaled.
    ///
    /// Tibshirani (1988), Estimating transformations for regression via additivity and variance
    /// stabilization, JASA 83, 394-405.
    fn next_theta(
        &mut self,
        residual: &Residual,
        response: usize,
        predictors: &[usize],
    ) -> Result<Vec<f64>> {
        let Residual { engine, control, functions, error, .. } = residual;
        let (rows, variable) = (engine.rows()?, &engine.variables[response]);
        let phis: Vec<Term> = predictors.iter().map(|&j| (j, &functions[j][..])).collect();
        let (theta, fitted) =
            (&functions[response], rows.evaluate(&engine.variables, &phis, control)?);
        let mut next = buffer::copied(theta)?;
        if let Some(strata) = Strata::new(rows, variable, response, fitted, control)? {
            let now = strata.spread(theta, |u, _| u, control)?;
            let excess = now.unevenness - now.chance;
            let gaining =
                excess < MAX_EXCESS_KEPT * self.excess || *error < MAX_ERROR_KEPT * self.error;
            for length in [1.0, 0.5].into_iter().filter(|_| excess > 0.0 && gaining) {
                // James and Stein's factor keeps the smooth's noise out of theta.
                let power = length * excess / now.unevenness;
                let integral = Integral::new(&strata.centres, &now, power);
                let trial = integral.of_all(theta)?;
                let then =
                    strata.spread(&trial, |u, stratum| integral.near(u, stratum), control)?;
                if now.unevenness - then.unevenness > MIN_GAIN * length * excess {
                    (next, *self) = (trial, Self { error: *error, excess });
                    break;
                }
            }
        }
        let [mean] = variable.means([&next], |value| value);
        next.iter_mut().for_each(|value| *value -= mean);
        Ok(next)
    }
}

/// The integral of a slope that is straight between knots.
struct Integral<'a> {
    knots: &'a [f64],
    /// From each knot on: the integral, the slope, and half the slope's rate of change.
    pieces: Vec<[f64; 3]>,
    /// The growth of the spread beyond the knots, as a share of that at the last one.
    trend: f64,
}

impl<'a> Integral<'a> {
    /// Of one over the `spread` at the `knots`, raised to this `power`.
    fn new(knots: &'a [f64], spread: &Spread, power: f64) -> Self {
        let slope = |log: &f64| (-power * log).clamp(-MAX_LOG_SPREAD, MAX_LOG_SPREAD).exp();
        let mut pieces: Vec<_> = spread.logs.iter().map(|log| [0.0, slope(log), 0.0]).collect();
        for k in 1..knots.len() {
            let (width, [total, left, _], right) =
                (knots[k] - knots[k - 1], pieces[k - 1], pieces[k][1]);
            pieces[k - 1][2] = 0.5 * (right - left) / width;
            pieces[k][0] = total + 0.5 * width * (left + right);
        }
        // Theta ranges wider than the fitted values. Out there the spread follows half its trend,
        // and linearly rather than exponentially, since no residual can confirm it.
        Self { knots, pieces, trend: 0.5 * power * spread.trend }
    }

    /// At `u`, which has `below` knots at or below it.
    #[inline]
    fn at(&self, u: f64, below: usize) -> f64 {
        let knot = below.saturating_sub(1);
        let (offset, [total, slope, bend]) = (u - self.knots[knot], self.pieces[knot]);
        if below > 0 && below < self.knots.len() {
            return total + offset * (slope + offset * bend);
        }
        let growth = self.trend * offset;
        let mean_slope = if growth > 1e-9 { growth.ln_1p() / growth } else { 1.0 - 0.5 * growth };
        total + offset * slope * mean_slope
    }

    /// At a `u` that lies between the neighbours of this knot.
    #[inline]
    fn near(&self, u: f64, knot: usize) -> f64 {
        self.at(u, knot + usize::from(u >= self.knots[knot]))
    }

    fn of_all(&self, values: &[f64]) -> Result<Vec<f64>> {
        let mut out = buffer::copied(values)?;
        parallel::blocks(&mut out, |_, out| {
            for u in out {
                *u = self.at(*u, self.knots.partition_point(|knot| knot <= u));
            }
        });
        Ok(out)
    }
}

/// Whether a few jumps hold theta's variance, so that the phis explain far less of it than they do
/// of the response's ranks. The response is variable 0, and every other one a predictor.
pub fn has_collapsed(engine: &Engine, solution: &Solution, control: &Control) -> Result<bool> {
    if solution.r2() >= MIN_SHARE_OF_RANKS {
        return Ok(false);
    }
    let (rows, variable) = (engine.rows()?, &engine.variables[0]);
    let phis: Vec<Term> = solution.functions.iter().map(|f| &f[..]).enumerate().skip(1).collect();
    let fitted = rows.evaluate(&engine.variables, &phis, control)?;
    let (ranks, means) = (variable.cumulative_shares()?, rows.means(variable, 0, &fitted)?);
    let [covariance, variance] = variable
        .means([&ranks, &means], |[rank, mean]| [(rank - 0.5) * mean, (rank - 0.5) * (rank - 0.5)]);
    let product = variance * rows.mean_square(variable, &fitted);
    let of_ranks = covariance * covariance / product.max(MIN_VARIANCE);
    Ok(of_ranks * rows.len() as f64 > MIN_EVIDENCE && solution.r2() < MIN_SHARE_OF_RANKS * of_ranks)
}

/// The table with the kind that its response has in effect: under AVAS, increasing.
pub fn as_fitted<'a, 'b>(table: &'b Table<'a>, options: &Options) -> Cow<'b, Table<'a>> {
    let mut table = Cow::Borrowed(table);
    if options.stabilise {
        table.to_mut().columns[0].kind.shape = Shape::Monotone(Direction::Increasing);
    }
    table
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
