//! The number of terms, by five-fold cross-validation.

use super::Options;
use super::curves::Curves;
use super::rows::{Metric, Rows};
use super::search::grow;
use crate::base::random::hash;
use crate::base::{Control, Result, parallel};

const FOLDS: usize = 5;
/// Folds are used until they hold out this many observations.
const ENOUGH_HELD_OUT: f64 = 4000.0;
/// The search ends after this many terms in a row that did not help.
const PATIENCE: usize = 2;
/// More terms must lower the error by this share of it, and by a standard error of the difference.
const MIN_GAIN: f64 = 0.002;

/// The chosen number, and the held-out R2 of each number that was tried.
pub fn choose(
    rows: &Rows,
    metric: &Metric,
    options: &Options,
    seed: u64,
    control: &Control,
) -> Result<(usize, Vec<f64>)> {
    let shares = held_out_weights(rows, seed, options.counts);
    let used = (ENOUGH_HELD_OUT * FOLDS as f64 / rows.observations - 1e-6).ceil() as usize;
    let mut folds: Vec<(Rows, Rows, Option<Curves>)> = Vec::new();
    for fold in 0..used.clamp(1, FOLDS) {
        let held = || shares.iter().map(|share| share[fold]).enumerate();
        let training = rows.subset(held().map(|(i, held)| (i, rows.weights[i] - held)))?;
        folds.push((training, rows.subset(held())?, None));
    }
    let weights: Vec<f64> = folds.iter().flat_map(|fold| fold.1.weights.clone()).collect();
    let sum = |value: &dyn Fn(usize) -> f64| -> f64 {
        weights.iter().enumerate().map(|(i, weight)| weight * value(i)).sum()
    };
    let y: Vec<f64> = folds.iter().flat_map(|fold| fold.1.y.clone()).collect();
    let (total, observations) = (sum(&|i| y[i] * y[i]).max(1e-300), sum(&|_| 1.0));

    let (mut chosen, mut best, mut r2) = (0, Vec::<f64>::new(), Vec::new());
    let mut covered = Vec::new();
    for count in 1..=options.terms {
        let residuals = parallel::try_map(&mut folds, |(training, held, curves)| {
            let grown = grow(training, metric, curves.as_ref(), control)?;
            curves.insert(grown).residuals(held, control)
        })?;
        control.advance();
        let errors: Vec<f64> = residuals.iter().flatten().map(|r| r * r).collect();
        let error = sum(&|i| errors[i]);
        r2.push(1.0 - error / total);
        if count == 1 {
            for (held, curves) in folds.iter().filter_map(|fold| Some((&fold.1, fold.2.as_ref()?)))
            {
                let index = held.project(&curves.terms[0].direction, control)?;
                covered.extend(index.iter().map(|&t| curves.splines[0].covers(t)));
            }
        }
        let helps = count == 1 || {
            // Beyond the first curve's end it is flat, and any second term can seem to mend that.
            let fall = |i: usize| {
                if covered[i] { best[i] - errors[i] } else { (best[i] - errors[i]).min(0.0) }
            };
            let gain = sum(&fall);
            let spread = sum(&|i| (fall(i) - gain / observations).powi(2)).sqrt();
            gain > spread.max(MIN_GAIN * error).max(1e-6 * total)
        };
        if helps {
            (chosen, best) = (count, errors);
        } else if count == chosen + PATIENCE {
            break;
        }
    }
    Ok((chosen, r2))
}

/// Each row's weight in each fold. Observations are dealt out in an order that depends on their
/// values and the seed, so neither the order of the rows nor writing them as counts changes it.
fn held_out_weights(rows: &Rows, seed: u64, counts: bool) -> Vec<[f64; FOLDS]> {
    let key = |i: usize| {
        let values = rows.row(i).iter().chain([&rows.y[i]]);
        values.fold(seed, |key, value| hash(key, (value * 9973.0).round() as i64 as u64))
    };
    let mut order: Vec<(u64, usize)> = (0..rows.len()).map(|i| (key(i), i)).collect();
    order.sort_unstable();
    let (mut shares, mut next) = (vec![[0.0; FOLDS]; rows.len()], 0);
    for (_, i) in order {
        let copies = if counts { rows.weights[i] as usize } else { 1 };
        let each = if counts { 1.0 } else { rows.weights[i] };
        for k in 0..FOLDS {
            shares[i][(next + k) % FOLDS] =
                each * (copies + FOLDS - 1 - k).div_euclid(FOLDS) as f64;
        }
        next = (next + copies) % FOLDS;
    }
    shares
}
