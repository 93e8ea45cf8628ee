//! Where a new term starts. The objective has many local minima, so several starts compete.

use super::curves::{Curves, Term};
use super::descent::descend;
use super::rows::{Metric, Rows};
use crate::base::linalg::{self, product};
use crate::base::{Control, Result, parallel};

/// The starts compete on at most this many rows.
const MAX_START_ROWS: usize = 4000;
const MAX_AXES: usize = 12;
/// So many of the best starts take a few steps before one is chosen.
const FINALISTS: usize = 3;
const TRIAL_STEPS: usize = 4;
const MAX_STEPS: usize = 25;

/// The fit with one more term than `before`.
pub fn grow(
    rows: &Rows,
    metric: &Metric,
    before: Option<&Curves>,
    control: &Control,
) -> Result<Curves> {
    let residuals = |rows: &Rows| match before {
        Some(curves) => curves.residuals(rows, control),
        None => Ok(rows.y.clone()),
    };
    let directions = starts(rows, &residuals(rows)?, metric, control)?;
    let sample = rows.thinned(MAX_START_ROWS.max(20 * rows.width))?;
    let few = sample.as_ref().unwrap_or(rows);
    let target = residuals(few)?;
    let noise = before.map_or(1.0, |curves| curves.noise);
    let mut trials = parallel::try_map(directions, |direction| {
        let term = Term { direction: metric.normalised(direction), smoothing: noise };
        let mut curves = Curves::fit(few, &target, vec![term], noise, control)?;
        curves.tune(3, control).map(|()| curves)
    })?;
    trials.sort_by(|a, b| a.gcv().total_cmp(&b.gcv()));
    trials.truncate(FINALISTS);
    let mut trials = parallel::try_map(trials, |curves| {
        descend(few, &target, metric, curves, TRIAL_STEPS, control)
    })?;
    trials.sort_by(|a, b| a.gcv().total_cmp(&b.gcv()));

    let mut terms = before.map_or_else(Vec::new, |curves| curves.terms.clone());
    terms.extend(trials[0].terms.clone());
    let start = Curves::fit(rows, &rows.y, terms, trials[0].noise, control)?;
    descend(rows, &rows.y, metric, start, MAX_STEPS, control)
}

/// The least-squares direction; the principal Hessian directions of Li (1992), which see the bowls
/// and saddles that least squares cannot; and the most promising columns by themselves.
fn starts(
    rows: &Rows,
    residuals: &[f64],
    metric: &Metric,
    control: &Control,
) -> Result<Vec<Vec<f64>>> {
    let (width, whitening) = (rows.width, metric.whitening.as_ref());
    let mut slopes = vec![0.0; width];
    for (i, (residual, weight)) in residuals.iter().zip(&rows.weights).enumerate() {
        let factor = residual * weight / rows.observations;
        slopes.iter_mut().zip(rows.row(i)).for_each(|(sum, x)| *sum += factor * x);
    }
    let hessian = rows.second_moments(&|i| residuals[i].max(0.0), control)?
        - rows.second_moments(&|i| (-residuals[i]).max(0.0), control)?;
    let whitened = product(product(whitening, hessian.as_ref()).as_ref(), whitening.transpose());
    let (values, vectors) = linalg::symmetric_eigen(whitened.as_ref())?;
    let strongest = |most: usize, size: &dyn Fn(usize) -> f64| {
        let mut order: Vec<usize> = (0..width).collect();
        order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        order.into_iter().take(most)
    };

    let unwhiten = |vector: &[f64]| linalg::apply(whitening.transpose(), vector);
    let mut starts = vec![unwhiten(&linalg::apply(whitening, &slopes))];
    starts.extend(strongest(4, &|k| values[k].abs()).map(|k| unwhiten(vectors.col_as_slice(k))));
    for axis in strongest(MAX_AXES, &|j| slopes[j].abs() + hessian[(j, j)].abs()) {
        starts.push((0..width).map(|j| f64::from(j == axis)).collect());
    }
    Ok(starts)
}
