//! Maximum likelihood for lines and levels, by Newton's method on the rows themselves.
//!
//! Each column puts one entry into a row of the design: its standardised number, or a 1 for its
//! level. So a step costs `n p^2 / 2`, however many levels there are. A tiny ridge on the step,
//! which leaves the optimum where it is, lets columns that determine each other share their effect.
//!
//! Nelder and Wedderburn (1972), Generalized linear models, JRSS A 135, 370-384.

use std::ops::Range;

use super::response::{Response, Totals};
use super::{Options, Predictor, Solution};
use crate::additive::engine::Engine;
use crate::additive::penalised::Inference;
use crate::additive::variable::Variable;
use crate::base::linalg::{Cholesky, Matrix, add_scaled, dot};
use crate::base::{Control, Error, Result, parallel};
use crate::data::Column;

/// So small that rows far beyond a separating line do not slow Newton's method.
pub const MIN_INFORMATION: f64 = 1e-30;
const MAX_COEFFICIENTS: usize = 3000;
const MAX_HALVINGS: usize = 60;
/// Newton's method stops when a step promises less than this share of the null deviance.
const MIN_GAIN: f64 = 1e-13;
/// A coefficient that moves this far for so little gain has no finite optimum.
const MIN_DIVERGING_STEP: f64 = 0.05;

/// One column's part of the design. Coefficient 0 is the intercept.
struct Term<'a> {
    column: &'a Column<'a>,
    coefficients: Range<usize>,
    /// What its numbers are measured from, and in.
    origin: f64,
    spread: f64,
    /// By level, its coefficient; none for the reference level.
    levels: Vec<Option<usize>>,
    has_line: bool,
}

impl<'a> Term<'a> {
    fn new(column: &'a Column<'a>, variable: &Variable, first: usize) -> Self {
        let (numbers, has_line) = (&variable.numbers, variable.numbers_vary());
        let (mut origin, mut spread) = (0.0, 1.0);
        if has_line {
            let moments = numbers.moments();
            origin = -moments.centred(0.0) / numbers.scale;
            spread = (moments.squares / moments.weight).sqrt() / numbers.scale;
        }
        let heaviest =
            (0..variable.len()).max_by(|&a, &b| variable.weight(a).total_cmp(&variable.weight(b)));
        let (mut levels, mut next) =
            (vec![None; column.kind.levels() + 1], first + usize::from(has_line));
        for (point, &level) in variable.levels.names.iter().enumerate() {
            if !numbers.is_empty() || Some(point) != heaviest {
                (levels[level], next) = (Some(next), next + 1);
            }
        }
        Self { column, coefficients: first..next, origin, spread, levels, has_line }
    }

    fn number(&self, x: f64) -> Option<(usize, f64)> {
        self.has_line.then(|| (self.coefficients.start, (x - self.origin) / self.spread))
    }

    fn level(&self, level: usize) -> Option<(usize, f64)> {
        self.levels[level].map(|at| (at, 1.0))
    }

    /// The coefficient that a row has an entry for, and that entry.
    #[inline]
    fn entry(&self, row: usize) -> Option<(usize, f64)> {
        let x = self.column.values.get(row);
        self.column.kind.level(x).map_or_else(|| self.number(x), |level| self.level(level))
    }

    /// The same at each point.
    fn entries(&self, variable: &Variable) -> Vec<Option<(usize, f64)>> {
        let numbers = variable.numbers.x.iter().map(|x| self.number(x / variable.numbers.scale));
        numbers.chain(variable.levels.names.iter().map(|&level| self.level(level))).collect()
    }
}

/// The log likelihood's slope and curvature.
struct Quadratic {
    totals: Totals,
    gradient: Vec<f64>,
    hessian: Matrix,
}

impl Quadratic {
    /// With the `observed` curvature, or else Fisher's information.
    fn at(
        coefficients: &[f64],
        terms: &[Term],
        response: &Response,
        observed: bool,
        control: &Control,
    ) -> Result<Self> {
        let size = coefficients.len();
        let pieces = (1 << 20) / (size * size);
        let block = response.len().div_ceil(pieces.clamp(1, 16)).max(4096);
        let parts = parallel::try_map(parallel::ranges(response.len(), block), |rows| {
            let (mut gradient, mut squares) = (vec![0.0; size], vec![0.0; size * size]);
            let (mut totals, mut entries) = (Totals::default(), Vec::new());
            for row in rows {
                if row % 256 == 0 {
                    control.check()?;
                }
                entries.clear();
                entries.push((0, 1.0));
                entries.extend(terms.iter().filter_map(|term| term.entry(row)));
                let eta = entries.iter().map(|&(at, x)| coefficients[at] * x).sum();
                let Some((weight, own)) = response.add(row, eta, &mut totals) else { continue };
                let curvature =
                    if observed { response.family.curvature(own) } else { own.information };
                for (k, &(at, x)) in entries.iter().enumerate() {
                    gradient[at] += weight * own.score * x;
                    let (sums, factor) = (&mut squares[at * size..], weight * curvature * x);
                    entries[..=k].iter().for_each(|&(other, x)| sums[other] += factor * x);
                }
            }
            Ok((totals, gradient, squares))
        })?;
        let entry =
            |a: usize, b: usize| parts.iter().map(|p| p.2[a.max(b) * size + a.min(b)]).sum();
        Ok(Self {
            totals: Totals::sum(parts.iter().map(|part| part.0)),
            gradient: (0..size).map(|at| parts.iter().map(|part| part.1[at]).sum()).collect(),
            hessian: Matrix::from_fn(size, size, entry),
        })
    }

    /// With the diagonal raised by the share `ridge`, or by more if need be. Returns that share too.
    fn factorise(&self, ridge: f64) -> Result<(Cholesky, f64)> {
        let raised = |ridge: f64| {
            let mut matrix = self.hessian.clone();
            (0..matrix.nrows()).for_each(|k| matrix[(k, k)] *= 1.0 + ridge);
            Cholesky::new(matrix.as_ref()).map(|cholesky| (cholesky, ridge))
        };
        [1.0, 1e2, 1e4, 1e8].into_iter().find_map(|factor| raised(factor * ridge)).ok_or_else(
            || {
                Error::Invalid(
                    "the columns' values are too extreme; rescale them, or pass shrink=True".into(),
                )
            },
        )
    }
}

/// `columns` are linear or categorical, and go with the engine's variables. `null` is the intercept
/// and the deviance of the model without them.
pub fn solve(
    engine: &Engine,
    columns: &[Column],
    response: &Response,
    (intercept, null_deviance): (f64, f64),
    options: &Options,
    control: &Control,
) -> Result<Solution> {
    let (mut terms, mut size) = (Vec::new(), 1);
    for (column, variable) in columns.iter().zip(&*engine.variables) {
        let term = Term::new(column, variable, size);
        size = term.coefficients.end;
        terms.push(term);
    }
    if size > MAX_COEFFICIENTS {
        return Err(Error::Invalid(format!(
            "shrink=False would need {size} coefficients, and the limit is {MAX_COEFFICIENTS}; \
             pass shrink=True, or merge rare levels"
        )));
    }
    let mut coefficients = vec![0.0; size];
    coefficients[0] = intercept;
    let mut here = Quadratic::at(&coefficients, &terms, response, true, control)?;
    let (mut deviances, mut converged, mut diverging) = (Vec::new(), false, false);
    while !converged && deviances.len() < options.max_iter {
        let mut step = here.gradient.clone();
        here.factorise(1e-13)?.0.solve(&mut step);
        converged = dot(&step, &here.gradient) <= MIN_GAIN * null_deviance;
        diverging = response.family.reweights()
            && converged
            && step.iter().any(|step| step.abs() > MIN_DIVERGING_STEP);
        for halvings in 0..MAX_HALVINGS {
            let mut trial = coefficients.clone();
            add_scaled(&mut trial, 0.5f64.powi(halvings as i32), &step);
            let there = Quadratic::at(&trial, &terms, response, !converged, control)?;
            if there.totals.deviance <= here.totals.deviance + 1e-10 * null_deviance {
                (coefficients, here) = (trial, there);
                break;
            }
        }
        deviances.push(here.totals.deviance);
        control.advance();
    }
    let (cholesky, ridge) = here.factorise(1e-11)?;
    let covariance = cholesky.inverse();
    let edf = |k: usize| (1.0 - ridge * here.hessian[(k, k)] * covariance[(k, k)]).clamp(0.0, 1.0);
    let freedom = (response.rows - (0..size).map(edf).sum::<f64>().round()).max(1.0);
    let dispersion =
        options.dispersion.unwrap_or((here.totals.pearson / freedom).max(options.min_dispersion));
    let (mut functions, mut inference) = (Vec::new(), Vec::new());
    for (term, variable) in terms.iter().zip(&*engine.variables) {
        control.check()?;
        let (entries, own) = (term.entries(variable), term.coefficients.clone());
        let value =
            |entry: &Option<(usize, f64)>| entry.map_or(0.0, |(at, x)| coefficients[at] * x);
        functions.push(entries.iter().map(value).collect());
        let variances = variances(variable, &entries, own.clone(), &covariance);
        inference.push(Inference {
            edf: (1e4 * own.clone().map(edf).sum::<f64>()).round() / 1e4,
            concurvity: concurvity(own, &coefficients, &here.hessian, &covariance),
            errors: variances.iter().map(|variance| (dispersion * variance).sqrt()).collect(),
            ..Inference::default()
        });
    }
    let predictor = Predictor { intercept: coefficients[0], functions };
    Ok(Solution { predictor, inference, dispersion, deviances, converged, diverging })
}

/// Of a centred function at each point, over the dispersion.
fn variances(
    variable: &Variable,
    entries: &[Option<(usize, f64)>],
    own: Range<usize>,
    covariance: &Matrix,
) -> Vec<f64> {
    let mut mean = vec![0.0; covariance.nrows()];
    for (point, entry) in entries.iter().enumerate() {
        let share = variable.weight(point) / variable.total_weight;
        entry.iter().for_each(|&(at, x)| mean[at] += share * x);
    }
    let with_mean = |at: usize| dot(&covariance.col_as_slice(at)[own.clone()], &mean[own.clone()]);
    let of_mean: f64 = own.clone().map(|at| mean[at] * with_mean(at)).sum();
    let rest = |(at, x): (usize, f64)| x * (x * covariance[(at, at)] - 2.0 * with_mean(at));
    entries.iter().map(|entry| (of_mean + entry.map_or(0.0, rest)).max(0.0)).collect()
}

/// The share of a function's variance that the other columns reproduce. They leave `c' V^-1 c`.
fn concurvity(own: Range<usize>, all: &[f64], hessian: &Matrix, covariance: &Matrix) -> f64 {
    let coefficients = &all[own.clone()];
    let times = |at: usize| dot(&hessian.col_as_slice(at)[own.clone()], coefficients);
    let total =
        own.clone().map(|at| all[at] * times(at)).sum::<f64>() - times(0).powi(2) / hessian[(0, 0)];
    match Cholesky::new(covariance.get(own.clone(), own.clone())) {
        Some(cholesky) if total > 1e-200 => {
            let mut solved = coefficients.to_vec();
            cholesky.solve(&mut solved);
            (1.0 - dot(&solved, coefficients) / total).clamp(0.0, 1.0)
        }
        _ => 0.0,
    }
}
