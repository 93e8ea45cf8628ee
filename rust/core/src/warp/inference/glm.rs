//! The parametric bootstrap of a logistic or log-linear model.
//!
//! A row's response is its count, and its weight its trials or exposure. With few rows or few
//! events, each resample draws every row and refits by Newton's method. Otherwise it draws each
//! bin's total and takes one Newton step, whose error is of a lower order than the resample's.

use super::basis::Basis;
use super::check::{Check, Family, Totals, Verdict};
use crate::base::linalg::{Cholesky, Matrix, symmetric_eigen};
use crate::base::random::Random;
use crate::base::{Control, Error, Result, buffer, parallel};
use crate::warp::Data;
use crate::warp::draws::{binomial, poisson};
use crate::warp::rows::group_sums;

/// Resamples go row by row up to the first number of rows, or with few events up to the second.
const MAX_SINGLE_ROWS: [usize; 2] = [500, 20_000];
/// Events are few below this many for each coefficient.
const MIN_EVENTS: f64 = 25.0;
const MAX_STEPS: usize = 60;
/// The linear predictor is held within this; separated data would send it to infinity.
const MAX_LOGIT: f64 = 25.0;

struct Model<'a> {
    data: Data<'a>,
    basis: &'a Basis,
    family: Family,
    control: &'a Control<'a>,
}

/// The log likelihood and its first two derivatives.
struct Likelihood {
    value: f64,
    score: Vec<f64>,
    information: Matrix,
}

impl Model<'_> {
    /// A row's linear predictor, and the cumulant function with its first two derivatives.
    #[inline(always)]
    fn at(&self, row: usize, coefficients: &[f64]) -> [f64; 4] {
        let eta: f64 = self.basis.columns.iter().zip(coefficients).map(|(q, c)| q[row] * c).sum();
        let weight = self.data.weight(row);
        if self.family == Family::Poisson {
            let mean = weight * eta.clamp(-300.0, 300.0).exp();
            return [eta, mean, mean, mean];
        }
        let small = (-eta.abs().min(MAX_LOGIT)).exp();
        let large = 1.0 / (1.0 + small);
        let chance = if eta > 0.0 { large } else { small * large };
        [eta, weight * (eta.max(0.0) - large.ln()), weight * chance, weight * small * large * large]
    }

    fn likelihood(&self, y: &[f64], coefficients: &[f64]) -> Result<Likelihood> {
        let (columns, terms) = (&self.basis.columns, coefficients.len());
        let parts = parallel::try_map(parallel::ranges(y.len(), parallel::BLOCK), |rows| {
            self.control.check()?;
            let (mut value, mut residuals, mut variances) = (0.0, Vec::new(), Vec::new());
            for row in rows.clone() {
                let [eta, cumulant, mean, variance] = self.at(row, coefficients);
                value += y[row] * eta - cumulant;
                residuals.push(y[row] - mean);
                variances.push(variance);
            }
            let dot = |j: usize, values: &[f64]| {
                crate::warp::grid::dot(&columns[j][rows.clone()], values)
            };
            let mut information = Matrix::zeros(terms, terms);
            for (j, column) in columns.iter().enumerate() {
                let weighted: Vec<f64> =
                    variances.iter().zip(&column[rows.clone()]).map(|(v, q)| v * q).collect();
                (0..=j).for_each(|k| information[(j, k)] = dot(k, &weighted));
            }
            Ok(Likelihood {
                value,
                score: (0..terms).map(|j| dot(j, &residuals)).collect(),
                information,
            })
        })?;
        let sum = |part: &dyn Fn(&Likelihood) -> f64| parts.iter().map(part).sum::<f64>();
        Ok(Likelihood {
            value: sum(&|part| part.value),
            score: (0..terms).map(|j| sum(&|part| part.score[j])).collect(),
            information: Matrix::from_fn(terms, terms, |j, k| {
                sum(&|part| part.information[(j.max(k), j.min(k))])
            }),
        })
    }

    /// The coefficients of greatest likelihood, and the information there.
    fn fit(&self, y: &[f64], mut coefficients: Vec<f64>) -> Result<(Vec<f64>, Matrix)> {
        let mut here = self.likelihood(y, &coefficients)?;
        for _ in 0..MAX_STEPS {
            let mut step = here.score.clone();
            factorised(&here.information)?.solve(&mut step);
            let gain: f64 = step.iter().zip(&here.score).map(|(step, score)| step * score).sum();
            let moved = |share: f64| -> Vec<f64> {
                coefficients.iter().zip(&step).map(|(c, s)| c + share * s).collect()
            };
            if gain < 1e-8 {
                return Ok((moved(1.0), here.information));
            }
            let mut share = 1.0;
            let there = loop {
                let there = self.likelihood(y, &moved(share))?;
                if there.value >= here.value - 1e-12 * here.value.abs() {
                    break there;
                }
                share /= 2.0;
                if share < 1e-12 {
                    return Ok((coefficients, here.information));
                }
            };
            (coefficients, here) = (moved(share), there);
        }
        Ok((coefficients, here.information))
    }

    fn draw(&self, random: &mut Random, weight: f64, mean: f64) -> f64 {
        match self.family {
            Family::Poisson => poisson(random, mean),
            _ => binomial(random, weight, (mean / weight).min(1.0)),
        }
    }
}

fn factorised(information: &Matrix) -> Result<Cholesky> {
    let terms = information.nrows();
    let ridge = 1e-13 * (0..terms).map(|j| information[(j, j)]).sum::<f64>() + 1e-200;
    let ridged =
        Matrix::from_fn(terms, terms, |j, k| information[(j, k)] + ridge * f64::from(j == k));
    Cholesky::new(ridged.as_ref()).ok_or_else(|| {
        Error::Invalid("the model cannot be fitted; give it fewer terms, or rescale them".into())
    })
}

/// The verdict, and the model's expected count in each row. Some rows must have events.
pub fn check(data: Data, basis: &Basis, check: &Check) -> Result<(Verdict, Vec<f64>)> {
    let (control, rows, count) = (check.control, data.rows(), check.bins.keys.len());
    let (model, y) = (Model { data, basis, family: check.family, control }, data.y.unwrap_or(&[]));
    let (total, weight) = (y.iter().sum::<f64>(), check.bins.weights.iter().sum::<f64>());
    let (events, level) = match check.family {
        Family::Poisson => (total, (total / weight).ln()),
        _ => (total.min(weight - total), (total / (weight - total)).ln()),
    };
    let start = basis.columns.iter().map(|column| level * column.iter().sum::<f64>()).collect();
    let (coefficients, information) = model.fit(y, start)?;
    let means = buffer::tabulate(rows, control, |row| model.at(row, &coefficients)[2])?;
    let bins = check.bins.bins_of_rows(data, control)?;
    let [observed, expected] = group_sums(&bins, count, control, |row| [y[row], means[row]])?;
    let original = || Ok(Totals { observed: observed.clone(), expected: expected.clone() });

    let terms = coefficients.len();
    if rows <= MAX_SINGLE_ROWS[usize::from(events < MIN_EVENTS * terms as f64)] {
        let verdict = check.run(&|index| {
            if index == 0 {
                return original();
            }
            let mut random = Random::new(check.seed, index as u64);
            let y: Vec<f64> = (0..rows)
                .map(|row| model.draw(&mut random, data.weight(row), means[row]))
                .collect();
            let (refitted, _) = model.fit(&y, coefficients.clone())?;
            let [observed, expected] =
                group_sums(&bins, count, control, |row| [y[row], model.at(row, &refitted)[2]])?;
            Ok(Totals { observed, expected })
        })?;
        return Ok((verdict, means));
    }

    let poisson = check.family == Family::Poisson;
    let variance = |weight: f64, mean: f64| {
        if poisson { mean } else { mean * (1.0 - mean / weight) }.max(1e-200)
    };
    let by_bin = |factor: &dyn Fn(usize) -> f64| {
        group_sums(&bins, count, control, |row| {
            [variance(data.weight(row), means[row]) * factor(row)]
        })
        .map(|[sums]| sums)
    };
    let variances = by_bin(&|_| 1.0)?;
    // How each bin's expected total moves with each coefficient.
    let gradients = basis
        .columns
        .iter()
        .map(|column| by_bin(&|row| column[row]))
        .collect::<Result<Vec<_>>>()?;
    let along = |j: usize, values: &dyn Fn(usize) -> f64| -> f64 {
        (0..count).map(|bin| gradients[j][bin] * values(bin) / variances[bin]).sum()
    };
    // The part of the score that the bins' totals do not determine is drawn as a normal.
    let within = Matrix::from_fn(terms, terms, |j, k| {
        information[(j, k)] - along(j, &|bin| gradients[k][bin])
    });
    let ((spreads, directions), solver) =
        (symmetric_eigen(within.as_ref())?, factorised(&information)?);
    let weights = check.bins.weights;
    // Trials of unequal chances vary less than a binomial does.
    let shrinkage: Vec<f64> = (0..count)
        .map(|bin| (variances[bin] / variance(weights[bin], expected[bin])).min(1.0).sqrt())
        .collect();
    let verdict = check.run(&|index| {
        if index == 0 {
            return original();
        }
        let mut random = Random::new(check.seed, index as u64);
        let observed: Vec<f64> = (0..count)
            .map(|bin| {
                expected[bin]
                    + shrinkage[bin]
                        * (model.draw(&mut random, weights[bin], expected[bin]) - expected[bin])
            })
            .collect();
        let normals: Vec<f64> =
            spreads.iter().map(|spread| spread.max(0.0).sqrt() * random.normal()).collect();
        let mut step: Vec<f64> = (0..terms)
            .map(|j| {
                along(j, &|bin| observed[bin] - expected[bin])
                    + (0..terms).map(|k| directions[(j, k)] * normals[k]).sum::<f64>()
            })
            .collect();
        solver.solve(&mut step);
        let refitted = |bin: usize| {
            let change: f64 =
                gradients.iter().zip(&step).map(|(gradient, step)| gradient[bin] * step).sum();
            let most =
                if poisson { f64::INFINITY } else { 0.9 * weights[bin] + 0.1 * expected[bin] };
            (expected[bin] + change).max(0.1 * expected[bin]).min(most)
        };
        Ok(Totals { expected: (0..count).map(refitted).collect(), observed })
    })?;
    Ok((verdict, means))
}
