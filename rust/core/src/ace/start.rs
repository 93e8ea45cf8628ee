//! Where the double loop starts, and in which order it sweeps.

use std::f64::consts::{PI, TAU};

use super::linear::{self, Line};
use super::problem::{MIN_VARIANCE, Problem, orthogonalise, standardise};
use crate::additive::residual::Residual;
use crate::additive::residual_store::Term;
use crate::additive::variable::Variable;
use crate::base::{Error, Result, buffer, parallel};
use crate::data::table::Shape;
use crate::smooth::isotonic::{Direction, make_monotone};
use crate::smooth::{Noise, Scratch, Task};

/// The linear start costs n p^2; with more predictors than this, a few more sweeps are cheaper.
const MAX_LINEAR: usize = 500;
const CUT: f64 = PI - 1e-3;

fn given<'a>(problem: Problem<'a>, j: usize) -> Option<&'a [f64]> {
    problem.starts.iter().find(|term| term.0 == j).map(|term| term.1)
}

/// Each theta is its response standardised. With `nonlinear_start`, or after earlier solutions, it is instead
/// a mixture of waves, which no solution is likely to be orthogonal to.
pub fn thetas(residual: &mut Residual, problem: Problem, nonlinear_start: bool) -> Result<()> {
    for &j in problem.responses {
        let variable = &residual.engine.variables[j];
        let free = !matches!(variable.kind.shape, Shape::Linear | Shape::Monotone(_));
        let mut theta = match given(problem, j) {
            _ if (nonlinear_start && free) || !problem.earlier.is_empty() => {
                waves(variable, problem.earlier.len())?
            }
            Some(values) => {
                conformed(residual, variable, values, variable.kind.shape == Shape::Linear)?
            }
            None => response_itself(variable)?,
        };
        orthogonalise(variable, &mut theta, problem.earlier);
        let candidate = residual.evaluate_candidate(j, Some(&theta))?;
        if candidate.variance < MIN_VARIANCE.max(1e-14 * variable.means([&theta], |[t]| [t * t])[0])
        {
            return Err(Error::Invalid(match problem.earlier.len() {
                0 => "the starting transformation of the response is constant".into(),
                found => format!("the response allows only {found} solution(s); lower n_solutions"),
            }));
        }
        residual.accept(candidate, candidate.variance.sqrt().recip())?;
    }
    if problem.responses.len() > 1 {
        standardise(residual, problem.responses)?;
    }
    Ok(())
}

/// The caller's values as a function that the variable's kind allows, since the loop may keep it.
fn conformed(
    residual: &Residual,
    variable: &Variable,
    values: &[f64],
    smooth: bool,
) -> Result<Vec<f64>> {
    let mut out = buffer::copied(values)?;
    if smooth {
        let (noise, scratch) = (Noise::Common(1e-10), &mut Scratch::default());
        variable.conditional_mean(
            Task { target: values, noise, scratch, control: residual.control },
            &mut out,
        )?;
    } else {
        variable.pool(&mut out);
        if let Shape::Monotone(direction) = variable.kind.shape {
            let numbers = &variable.numbers;
            make_monotone(&mut out[..numbers.len()], numbers.weights.as_deref(), direction)?;
        }
    }
    Ok(out)
}

fn response_itself(variable: &Variable) -> Result<Vec<f64>> {
    let numbers = &variable.numbers;
    if !variable.numbers_vary() {
        let mut values = buffer::zeroed(variable.len())?;
        for (k, run) in variable.levels.runs.iter().enumerate() {
            values[numbers.len()..][run.clone()].fill(k as f64 + 1.0);
        }
        return Ok(values);
    }
    let mut values = Line::new(variable).values()?;
    if let Some(period) = numbers.period {
        // The angle from the mean direction, so that the origin does not matter. The cut is just
        // off the opposite direction, where symmetric data have rows.
        let angle = |point: usize| TAU * numbers.x[point] / period;
        let sum = |part: fn(f64) -> f64| {
            (0..numbers.len()).map(|i| numbers.weight(i) * part(angle(i))).sum::<f64>()
        };
        let (sine, cosine) = (sum(f64::sin), sum(f64::cos));
        let mean = if sine.hypot(cosine) > 1e-9 * variable.total_weight {
            sine.atan2(cosine)
        } else {
            0.0
        };
        (0..numbers.len()).for_each(|i| values[i] = (angle(i) - mean + CUT).rem_euclid(TAU) - CUT);
    } else if variable.kind.shape == Shape::Monotone(Direction::Decreasing) {
        values.iter_mut().for_each(|value| *value = -*value);
    }
    Ok(values)
}

/// A sum of cosines in each point's cumulative weight, with more of them for later solutions.
fn waves(variable: &Variable, earlier: usize) -> Result<Vec<f64>> {
    let mut values = variable.cumulative_shares()?;
    parallel::blocks(&mut values, |_, values| {
        for value in values {
            let wave = |k: usize| (k as f64 * (PI * *value + 0.3)).cos();
            *value = -(earlier + 1..=earlier + 3).map(wave).sum::<f64>() - wave(1);
        }
    });
    Ok(values)
}

/// The predictors by how much of theta each explains alone: an order that owes nothing to their
/// position, name or unit.
pub fn strongest_first(residual: &mut Residual, predictors: &[usize]) -> Result<Vec<usize>> {
    let mut ranked = Vec::new();
    for &j in predictors {
        // Rounding makes equal strengths equal, so that they keep the order given.
        ranked.push(((residual.smooth(j, |_, _| {})?.change(1.0) * 1e11).round() as i64, j));
    }
    ranked.sort_by_key(|&(change, _)| change);
    Ok(ranked.into_iter().map(|(_, j)| j).collect())
}

/// The caller's phis if there are any; otherwise, with `linear`, the least-squares fit of theta on
/// the predictors' numbers. Categorical and periodic predictors have no line and start at zero.
pub fn phis(
    residual: &mut Residual,
    problem: Problem,
    order: &[usize],
    linear: bool,
) -> Result<()> {
    let variables = &residual.engine.variables;
    let starts: Vec<Term> = order.iter().filter_map(|&j| Some((j, given(problem, j)?))).collect();
    for &(j, values) in &starts {
        let phi = conformed(residual, &variables[j], values, true)?;
        let candidate = residual.evaluate_candidate(j, Some(&phi))?;
        residual.accept(candidate, 1.0)?;
    }
    let mut lined = order.to_vec();
    lined.retain(|&j| variables[j].numbers_vary() && variables[j].kind.period().is_none());
    if !linear || !starts.is_empty() || order.len() == 1 || lined.len() > MAX_LINEAR {
        return Ok(());
    }
    linear::start(residual, problem, &lined)
}
