//! The functions of x in which the score is expanded, with their derivatives.
//!
//! In order: a constant; each feature; a quadratic spline of each number; products of two features;
//! and products of three numbers. Each group after the second enters only if there are rows for it.

use super::Features;
use crate::base::linalg::Matrix;
use crate::base::random::{hash, unit};
use crate::base::{Control, Result};
use crate::data::Curve;

const MIN_OBSERVATIONS_PER_TERM: f64 = 15.0;
/// Beyond the linear ones.
const MAX_TERMS: usize = 250;
const MAX_PIECES: f64 = 11.0;
/// Products of three are used for at most this many numbers.
const MAX_CUBIC_NUMBERS: usize = 4;
/// A level enters products if it has this many observations, and so have the others together.
const MIN_LEVEL_OBSERVATIONS: f64 = 50.0;
/// A heap has this many times the weight of the next value.
const HEAP_RATIO: f64 = 3.0;
const MAX_SAMPLE_ROWS: usize = 8192;

/// Features are numbered as the table's columns are, from 1.
pub enum Term {
    /// Of no features, it is the constant.
    Product(Vec<usize>),
    /// The integral of a triangle that rises from the first knot to 1 at the second, and is back at
    /// 0 at the third. Where the last two are equal, it stays at 1.
    Ramp(usize, [f64; 3]),
}

impl Term {
    pub fn values(&self, x: &Matrix, out: &mut [f64]) {
        match self {
            Self::Product(factors) => product(x, factors.iter(), out),
            &Self::Ramp(j, [left, peak, right]) => {
                let rise = 0.5 / (peak - left);
                let (fall, end) =
                    if right > peak { (0.5 / (right - peak), right) } else { (0.0, f64::MAX) };
                for (out, x) in out.iter_mut().zip(x.col_as_slice(j)) {
                    let (up, down) = (x.clamp(left, peak) - left, x.clamp(peak, end) - peak);
                    *out = rise * up * up + down - fall * down * down;
                }
            }
        }
    }

    /// Calls `add(j, slopes)` for the parts of the derivative in each feature j.
    pub fn slopes(&self, x: &Matrix, spare: &mut [f64], mut add: impl FnMut(usize, &[f64])) {
        match self {
            Self::Product(factors) => {
                for (k, &j) in factors.iter().enumerate() {
                    product(x, factors[..k].iter().chain(&factors[k + 1..]), spare);
                    add(j, spare);
                }
            }
            &Self::Ramp(j, [left, peak, right]) => {
                let rise = 1.0 / (peak - left);
                let fall = if right > peak { 1.0 / (right - peak) } else { 0.0 };
                for (out, x) in spare.iter_mut().zip(x.col_as_slice(j)) {
                    *out = (rise * (x - left)).min(1.0 - fall * (x - peak)).max(0.0);
                }
                add(j, spare);
            }
        }
    }
}

fn product<'a>(x: &Matrix, factors: impl Iterator<Item = &'a usize>, out: &mut [f64]) {
    out.fill(1.0);
    for &j in factors {
        out.iter_mut().zip(x.col_as_slice(j)).for_each(|(out, x)| *out *= x);
    }
}

/// Whether the feature is a number on a line, rather than a level or a side of a circle.
pub fn is_number(curve: &Curve) -> bool {
    curve.extended
}

/// `owners` says which of the user's columns each feature came from.
pub(super) fn terms(
    features: &Features,
    curves: &[Curve],
    owners: &[usize],
    observations: f64,
    control: &Control,
) -> Result<Vec<Term>> {
    let all = 1..curves.len();
    let numbers: Vec<usize> = all.clone().filter(|&j| is_number(&curves[j])).collect();
    let mut terms = vec![Term::Product(Vec::new())];
    terms.extend(all.clone().map(|j| Term::Product(vec![j])));
    let affordable = (observations / MIN_OBSERVATIONS_PER_TERM) as usize;
    let most = affordable.min(terms.len() + MAX_TERMS);

    let room = most.saturating_sub(terms.len()) / numbers.len().max(1);
    let pieces = ((1.2 * observations.powf(0.25) - 1.0).min(MAX_PIECES) as usize).min(room);
    let sample = sample(features);
    let mut curved = Vec::new();
    for &j in &numbers {
        control.check()?;
        let knots = knots(features, &sample, j, &curves[j], pieces);
        curved.extend((knots.len() > 1).then_some(j));
        let around = |k: usize| [knots[k - 1], knots[k], knots[(k + 1).min(knots.len() - 1)]];
        terms.extend((1..knots.len()).map(|k| Term::Ramp(j, around(k))));
    }

    let common = |j: &usize| {
        let Curve { scores, shares, .. } = &curves[*j];
        let share: f64 = scores.iter().zip(shares).filter(|s| *s.0 > 0.0).map(|s| s.1).sum();
        share == 0.0 || share.min(1.0 - share) * observations >= MIN_LEVEL_OBSERVATIONS
    };
    let common: Vec<usize> = all.filter(common).collect();
    let mut groups: [Vec<Term>; 3] = Default::default();
    for (a, &j) in common.iter().enumerate() {
        for &k in common[..a].iter().filter(|&&k| owners[k] != owners[j]) {
            let both = is_number(&curves[j]) && is_number(&curves[k]);
            groups[usize::from(!both)].push(Term::Product(vec![k, j]));
        }
    }
    for (a, &j) in curved.iter().enumerate().filter(|_| curved.len() <= MAX_CUBIC_NUMBERS) {
        for (b, &k) in curved[..=a].iter().enumerate() {
            let thirds = curved[..=b].iter().filter(|&&l| l != j);
            groups[2].extend(thirds.map(|&l| Term::Product(vec![l, k, j])));
        }
    }
    for group in groups {
        if terms.len() + group.len() <= most {
            terms.extend(group);
        }
    }
    Ok(terms)
}

/// Every live row, or one from each of some thousands of stretches of them.
fn sample(features: &Features) -> Vec<usize> {
    let rows = 0..features.table.rows();
    let live: Vec<usize> = rows.filter(|&row| features.weight(row) > 0.0).collect();
    if live.len() <= MAX_SAMPLE_ROWS {
        return live;
    }
    let stretch = live.len() as f64 / MAX_SAMPLE_ROWS as f64;
    let pick = |k: u64| ((k as f64 + unit(hash(0, k))) * stretch) as usize;
    (0..MAX_SAMPLE_ROWS as u64).map(|k| live[pick(k).min(live.len() - 1)]).collect()
}

/// The ends of the feature's range and quantiles between them, for at most `pieces` parabolas.
/// A feature with few values gets few enough for those to determine the slope everywhere.
fn knots(features: &Features, rows: &[usize], j: usize, line: &Curve, pieces: usize) -> Vec<f64> {
    let column = &features.table.columns[j];
    let (&[first, last], &[low, high]) = (&line.knots[..], &line.values[..]) else {
        return Vec::new();
    };
    let values = rows.iter().map(|&row| (column.values.get(row), features.weight(row)));
    let mut values: Vec<(f64, f64)> = values
        .filter(|value| column.kind.level(value.0).is_none())
        .map(|(x, weight)| (low + (x - first) / (last - first) * (high - low), weight))
        .collect();
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let distinct: Vec<(f64, f64)> = values
        .chunk_by(|a, b| a.0 == b.0)
        .map(|run| (run[0].0, run.iter().map(|value| value.1).sum()))
        .collect();
    let pieces = pieces.min(distinct.len().saturating_sub(1) / 2);
    if pieces == 0 {
        return Vec::new();
    }
    // At a heap on an end of the range, such as one of zeros, the slope would be that of a parabola
    // through its few neighbours. The spline starts further in instead, and is straight out to it.
    let (end, total) = (distinct.len() - 1, distinct.iter().map(|value| value.1).sum::<f64>());
    let heaped = [(0, 1), (end, end - 1)].map(|(own, next)| {
        let least = (0.5 * total / pieces as f64).max(HEAP_RATIO * distinct[next].1);
        pieces >= 3 && distinct[own].1 > (1.0 + 1e-10) * least
    });
    let mass = |k: usize| {
        if (k == 0 && heaped[0]) || (k == end && heaped[1]) { 0.0 } else { distinct[k].1 }
    };
    // Each piece takes its share of the weight that is left, and at least two distinct values.
    let (mut knots, mut filled, mut placed) = (vec![low], 0.0, 0);
    let mut left: f64 = (0..=end).map(mass).sum();
    for (k, &(x, _)) in distinct[..end - 1].iter().enumerate() {
        filled += mass(k);
        let open = pieces + 1 - knots.len();
        let due = open > 1 && filled >= (1.0 - 1e-10) * left / open as f64;
        if due && k >= placed + 2 && x - knots[knots.len() - 1] > 1e-12 && high - x > 1e-12 {
            knots.push(x);
            (left, filled, placed) = (left - filled, 0.0, k);
        }
    }
    knots.push(high);
    if heaped[0] && knots.len() > 2 {
        knots.remove(0);
    }
    if heaped[1] && knots.len() > 2 {
        knots.pop();
    }
    knots
}
