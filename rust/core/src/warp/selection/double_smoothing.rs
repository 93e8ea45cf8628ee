//! Double smoothing (Härdle, Hall and Marron 1992), for a regression on one column or its slope.
//!
//! Let S give the estimate, P a pilot curve, and P' the pilot's version of what is estimated. Then
//! A y with A = S P - P' estimates the bias, and the rule minimises
//! Σ (A y)² - var(A y) + var(S y) over the central 95% of x. For a slope this is the biased
//! cross-validation of Härdle and Carroll (1989), with the pilot in place of a higher derivative of
//! the kernel, which holds on an uneven design too. The pilot is a cross-validated local cubic.

use crate::base::linalg::{Cholesky, Matrix};
use crate::base::{Control, Result, parallel};
use crate::smooth::kernel_shape::Kernel;
use crate::warp::Data;
use crate::warp::bandwidth::{Criterion, REGRESSION_WIDEST, choose};
use crate::warp::bins::Bins;
use crate::warp::survey::Survey;

/// Bins in the cross-validated bandwidth, around which the search runs.
const BINS: f64 = 6.0;
const MAX_BINS: f64 = 4096.0;
/// The most bins at which the error is estimated.
const MAX_SITES: usize = 200;
/// Leverages are inflated so, because a pilot that is too rough does more harm than one too smooth.
const LEVERAGE_INFLATION: f64 = 1.4;

/// A linear map of the totals of consecutive bins.
struct Weights {
    first: usize,
    factors: Vec<f64>,
}

impl Weights {
    fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        (self.first..).zip(self.factors.iter().copied())
    }

    fn apply(&self, totals: &[f64]) -> f64 {
        self.entries().map(|(bin, factor)| factor * totals[bin]).sum()
    }

    fn variance(&self, variances: &[f64]) -> f64 {
        self.entries().map(|(bin, factor)| factor * factor * variances[bin]).sum()
    }
}

/// The bandwidth for a local polynomial of `degree`, or with `slope` for its slope.
pub fn bandwidth(
    data: Data,
    kernel: Kernel,
    degree: usize,
    slope: bool,
    control: &Control,
) -> Result<f64> {
    let survey = Survey::new(data, 0)?;
    let start =
        choose(data, kernel, Criterion::LeaveOneOut { linear: true, block: 0 }, control)?[0];
    let mesh = survey.mesh((start / BINS).max(4.0 * survey.spread / MAX_BINS));
    let width = mesh.width[0];
    let bulk = survey.bulk.map(|end| mesh.bin(0, end));
    let (centre, margin) = ((start / width).max(BINS), 32 * BINS as i64);
    let bins = Bins::moments(data, &mesh, control)?.within([bulk[0] - margin, bulk[1] + margin]);
    let central: Vec<usize> = (0..bins.keys.len())
        .filter(|&bin| (bulk[0]..=bulk[1]).contains(&bins.keys[bin][0]))
        .collect();
    let (pilot_taps, pilot) = pilot(&bins, &central, kernel, centre, control)?;
    let [weights, _, totals, _] = &bins.sums;
    let variances = bins.variances(|bin| fit_and_leverage(&pilot[bin], bin, totals));

    let sites: Vec<(usize, Weights)> = (central.iter().step_by(central.len() / MAX_SITES + 1))
        .filter_map(|&bin| Some((bin, polynomial(&bins, bin, &pilot_taps, 3, slope)?)))
        .collect();
    let risk = |bandwidth: f64| {
        let taps = kernel.shares(bandwidth / width);
        let (mut squared_bias, mut variance) = (0.0, 0.0);
        for (site, target) in &sites {
            let Some(estimate) = polynomial(&bins, *site, &taps, degree, slope) else {
                return f64::INFINITY;
            };
            let last = &pilot[estimate.first + estimate.factors.len() - 1];
            let first = pilot[estimate.first].first;
            let mut bias =
                Weights { first, factors: vec![0.0; last.first + last.factors.len() - first] };
            let parts =
                estimate.entries().map(|(bin, factor)| (&pilot[bin], factor * weights[bin]));
            for (part, share) in parts.chain([(target, -1.0)]) {
                part.entries()
                    .for_each(|(bin, factor)| bias.factors[bin - first] += share * factor);
            }
            squared_bias +=
                weights[*site] * (bias.apply(totals).powi(2) - bias.variance(&variances));
            variance += weights[*site] * estimate.variance(&variances);
        }
        squared_bias.max(0.0) + variance
    };
    let (floor, rate, top) = if slope { (1.5, 0.0, 22) } else { (1.0, -0.2, 16) };
    let widest = REGRESSION_WIDEST * survey.spread * data.effective_rows().powf(rate);
    let candidates = (-14..=top).rev().map(|step| centre * width * (f64::from(step) / 8.0).exp2());
    let mut candidates: Vec<f64> =
        candidates.map(|h| h.min(widest).max(floor * survey.resolution)).collect();
    candidates.dedup();
    let risks = parallel::try_map(&candidates, |&h| control.check().map(|()| risk(h)))?;
    Ok(candidates[least(&risks)])
}

/// The pilot's taps, and its weights at every bin.
fn pilot(
    bins: &Bins<4>,
    central: &[usize],
    kernel: Kernel,
    narrowest: f64,
    control: &Control,
) -> Result<(Vec<f64>, Vec<Weights>)> {
    let at = |taps: &[f64], bin: usize| {
        let own = || Weights { first: bin, factors: vec![1.0 / bins.sums[0][bin]] };
        polynomial(bins, bin, taps, 3, false).unwrap_or_else(own)
    };
    let widths = (0..=14).rev().map(|step| narrowest * (f64::from(step) / 4.0).exp2());
    let mut candidates: Vec<Vec<f64>> = widths.map(|span| kernel.shares(span)).collect();
    let errors = parallel::try_map(&candidates, |taps| {
        control.check()?;
        let (mut squares, mut freedom, mut weight) = (0.0, 0.0, 0.0);
        for &bin in central {
            let [fit, leverage] = fit_and_leverage(&at(taps, bin), bin, &bins.sums[2]);
            squares += bins.squared_error(bin, fit);
            freedom += bins.sums[0][bin] - LEVERAGE_INFLATION * leverage * bins.sums[1][bin];
            weight += bins.sums[0][bin];
        }
        // Generalised cross-validation: a cubic's leverage at an edge is too near 1 to divide by.
        Ok(if freedom > 0.0 { squares * (weight / freedom).powi(2) } else { f64::INFINITY })
    })?;
    let taps = candidates.swap_remove(least(&errors));
    let weights =
        parallel::try_map(0..bins.keys.len(), |bin| control.check().map(|()| at(&taps, bin)))?;
    Ok((taps, weights))
}

fn fit_and_leverage(weights: &Weights, bin: usize, totals: &[f64]) -> [f64; 2] {
    [weights.apply(totals), weights.factors[bin - weights.first]]
}

/// The first of the least.
fn least(scores: &[f64]) -> usize {
    (0..scores.len()).fold(0, |best, at| if scores[at] < scores[best] { at } else { best })
}

/// The local polynomial's height at the bin `site`, or its `slope` per bin if the window has one.
/// A window with too few bins gets a lower degree.
fn polynomial(
    bins: &Bins<4>,
    site: usize,
    taps: &[f64],
    degree: usize,
    slope: bool,
) -> Option<Weights> {
    let (at, reach) = (bins.keys[site][0], taps.len() as i64 / 2);
    let first = bins.keys.partition_point(|key| key[0] < at - reach);
    let end = bins.keys.partition_point(|key| key[0] <= at + reach);
    let (terms, unit) = ((degree + 1).min(end - first), 1.0 / (reach + 1) as f64);
    let window = (first..end).map(|bin| {
        let offset = bins.keys[bin][0] - at;
        (bin, taps[(offset + reach) as usize], offset as f64 * unit)
    });
    let mut moments = [0.0; 7];
    for (bin, tap, u) in window.clone() {
        moments.iter_mut().fold(tap * bins.sums[0][bin], |term, sum| {
            *sum += term;
            term * u
        });
    }
    let ridge = |j: usize, k: usize| if j == k && j > 0 { 1.0 + 1e-9 } else { 1.0 };
    let gram = Matrix::from_fn(terms, terms, |j, k| moments[j + k] * ridge(j, k));
    let mut solution = vec![0.0; terms];
    *solution.get_mut(usize::from(slope))? = if slope { unit } else { 1.0 };
    Cholesky::new(gram.as_ref())?.solve(&mut solution);
    let factor = |(_, tap, u): (usize, f64, f64)| {
        tap * solution.iter().rev().fold(0.0, |sum, c| sum * u + c)
    };
    Some(Weights { first, factors: window.map(factor).collect() })
}
