//! Projection pursuit regression: `y = mean + g_1(b_1' x) + .. + g_K(b_K' x) + noise`.
//!
//! With y and the columns standardised, and each projection of unit variance, it minimises
//!
//! ```text
//! sum_i w_i (y_i - sum_k g_k(b_k' x_i))^2 + sum_k (lambda_k int g_k''^2 + p sigma^2 |b_k|^2)
//! ```
//!
//! over cubic splines g and directions b. Terms are added one at a time (`search`), and after each
//! all of them move together (`descent`). It needs a response that varies.
//!
//! Source of the model and of its greedy growth: Friedman and Stuetzle (1981), Projection pursuit
//! regression, Journal of the American Statistical Association 76, 817-823.

mod curves;
mod descent;
mod rows;
mod search;
mod selection;
mod spline;

use crate::base::linalg::dot;
use crate::base::{Control, Result, parallel};
use crate::data::curve::Evaluator;
use crate::data::table::Tile;
use crate::data::{Curve, Table};
use curves::Curves;
use rows::{Metric, Rows};

/// Terms are found on at most this many rows, and then polished on all.
const MAX_SEARCH_ROWS: usize = 12_000;
const MAX_POLISHING_STEPS: usize = 8;

pub struct Options {
    /// The number of terms; or with `seed`, the most that held-out rows may choose.
    pub terms: usize,
    pub seed: Option<u64>,
    /// Whether a weight is a number of identical rows, which may go to different folds.
    pub counts: bool,
}

/// In the units of the features and the response as they were given.
pub struct Model {
    pub mean: f64,
    /// For each term, the coefficients of the features.
    pub directions: Vec<Vec<f64>>,
    /// For each term, a function of its projection with mean zero.
    pub curves: Vec<Curve>,
    /// The standard deviation of each term.
    pub deviations: Vec<f64>,
    pub r2: f64,
    pub edf: f64,
    /// R2 on held-out rows with 1, 2, .. terms; empty if their number was given.
    pub held_out: Vec<f64>,
}

/// Fits the first column on the others, each seen through its curve in `features`, which must give
/// it a range of about 1. The weights are in units of observations.
pub fn fit(
    table: &Table,
    features: &[Curve],
    options: &Options,
    control: &Control,
) -> Result<Model> {
    let (all, scales) = Rows::standardised(table, features, control)?;
    let sample = all.thinned(MAX_SEARCH_ROWS.max(50 * all.width))?;
    let rows = sample.as_ref().unwrap_or(&all);
    let metric = Metric::new(rows, control)?;
    let (count, held_out) = match options.seed {
        Some(seed) => selection::choose(rows, &metric, options, seed, control)?,
        None => (options.terms, Vec::new()),
    };
    let mut curves = search::grow(rows, &metric, None, control)?;
    control.advance();
    for _ in 1..count {
        curves = search::grow(rows, &metric, Some(&curves), control)?;
        control.advance();
    }
    if sample.is_some() {
        let start = Curves::fit(&all, &all.y, curves.terms, curves.noise, control)?;
        curves = descent::descend(&all, &all.y, &metric, start, MAX_POLISHING_STEPS, control)?;
    }

    let mut model = Model {
        mean: scales[0].0,
        directions: Vec::new(),
        curves: Vec::new(),
        deviations: Vec::new(),
        r2: 0.0,
        edf: curves.edf,
        held_out,
    };
    let mut residuals = all.y.clone();
    for (k, term) in curves.terms.iter().enumerate() {
        control.check()?;
        let mut curve = curves.polyline(k);
        let (evaluator, index) = (Evaluator::plain(&curve), &curves.indices[k]);
        let mut values = vec![0.0; all.len()];
        parallel::blocks(&mut values, |range, out| {
            evaluator.evaluate(&Tile { values: &index[range], plain: true }, out);
        });
        let mean = all.mean(|i| values[i]);
        residuals.iter_mut().zip(&values).for_each(|(left, value)| *left -= value - mean);
        curve.adjust(mean, scales[0].1);
        let (centres, direction): (Vec<f64>, Vec<f64>) =
            scales[1..].iter().zip(&term.direction).map(|(s, b)| (s.0, b / s.1)).unzip();
        let shift = dot(&centres, &direction);
        curve.knots.iter_mut().for_each(|knot| *knot += shift);
        model.deviations.push(all.mean(|i| (values[i] - mean).powi(2)).sqrt() * scales[0].1);
        model.directions.push(direction);
        model.curves.push(curve);
    }
    model.r2 = 1.0 - all.mean(|i| residuals[i].powi(2)) / all.mean(|i| all.y[i].powi(2));
    Ok(model)
}
