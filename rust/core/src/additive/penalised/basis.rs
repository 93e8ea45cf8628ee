//! The functions that one column's curve is made of, at its points.
//!
//! | kind | groups of functions, each with a penalty of its own |
//! |---|---|
//! | smooth or monotone | x; its symmetric scale u; the bends `sin(k pi u) / k^2`; each heap |
//! | linear | x |
//! | periodic | the first sine and cosine; the k-th ones over k^2 |
//! | any with levels | their indicators |
//!
//! The squared coefficients of the bends add up to the integral of f''(u)^2, so a ridge penalty on
//! them gives a cubic smoothing spline in u. They come in order of how much the penalty lets
//! through, which allows the solver to leave out the last ones.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use super::scale::symmetrised;
use crate::additive::variable::Variable;
use crate::base::lanes::weighted_sums;
use crate::base::linalg::{Matrix, add_scaled, dot};
use crate::data::Shape;

/// A column with more levels has no indicator for each, but `RandomEffects`.
pub const MAX_LEVELS: usize = 128;
pub const MAX_BENDS: usize = 128;
/// Above this correlation, u says too little that x does not.
const MAX_SCALE_CORRELATION: f64 = 0.998;

#[derive(Clone)]
pub struct Basis {
    /// One row a point and one column a function. Every function has weighted mean 0.
    pub matrix: Matrix,
    /// Consecutive ranges of functions.
    pub groups: Vec<Range<usize>>,
    /// Which group holds the bends.
    pub bends: Option<usize>,
    /// Which function is the line on the symmetric scale.
    pub scale_line: Option<usize>,
}

/// How many bends to start with. A smoothing spline's degrees of freedom grow as n^(1/5). Half the
/// points stay free, to show whether values have effects of their own.
pub fn initial_bends(variable: &Variable, observations: f64) -> usize {
    ((2.5 * observations.powf(0.2)) as usize).min((variable.numbers.len() / 2).max(10)).max(2)
}

impl Basis {
    /// `weights` go by point. The variable's points may allow fewer `bends`.
    pub fn new(variable: &Variable, weights: &[f64], bends: usize) -> Self {
        let (count, len) = (variable.numbers.len(), variable.len());
        let mut builder = Builder { weights: &weights[..count], len, ..Builder::default() };
        builder.values.reserve(len * (bends.min(MAX_BENDS) + 4));
        let (x, bends) = (&variable.numbers.x, bends.min(MAX_BENDS));
        if variable.numbers_vary() {
            match variable.numbers.period {
                Some(period) => builder.add_harmonics(x, period, bends.min(count - 1)),
                None if variable.kind.shape == Shape::Linear || count == 2 => builder.add_line(x),
                None => builder.add_spline(x, bends.min(count - 2)),
            }
        }
        if variable.kind.shape != Shape::Linear {
            for heap in variable.cells.iter().flat_map(|cells| &cells.heaps) {
                builder.add_indicator(heap.point..heap.point + 1);
                builder.end_group();
            }
        }
        if len - count <= MAX_LEVELS {
            (count..len).for_each(|point| builder.add_indicator(point..point + 1));
        } else if count > 0 {
            builder.add_indicator(count..len);
        }
        builder.end_group();

        let Builder { values, groups, bends, scale_line, .. } = builder;
        let mut matrix = Matrix::zeros(len, values.len() / len);
        for (k, function) in values.chunks(len).enumerate() {
            matrix.col_as_slice_mut(k).copy_from_slice(function);
        }
        let mut basis = Self { matrix, groups, bends, scale_line };
        basis.centre(weights);
        basis
    }

    /// Gives every function mean 0 under `weights`.
    pub fn centre(&mut self, weights: &[f64]) {
        for k in 0..self.size() {
            centre(self.matrix.col_as_slice_mut(k), weights);
        }
    }

    /// The number of functions.
    pub fn size(&self) -> usize {
        self.matrix.ncols()
    }

    pub fn bend_count(&self) -> usize {
        self.bends.map_or(0, |group| self.groups[group].len())
    }

    pub fn function(&self, k: usize) -> &[f64] {
        self.matrix.col_as_slice(k)
    }

    /// The sum of the functions times these coefficients.
    pub fn combine(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.matrix.nrows()];
        for (k, &coefficient) in coefficients.iter().enumerate().filter(|(_, c)| **c != 0.0) {
            add_scaled(&mut sum, coefficient, self.function(k));
        }
        sum
    }
}

pub fn centre(values: &mut [f64], weights: &[f64]) {
    let [weight, sum] = weighted_sums(Some(weights), [values], |[value]| [1.0, value]);
    let mean = sum / weight;
    values.iter_mut().for_each(|value| *value -= mean);
}

#[derive(Default)]
struct Builder<'a> {
    /// Of the points that are numbers.
    weights: &'a [f64],
    /// The number of all points.
    len: usize,
    /// One function after another.
    values: Vec<f64>,
    groups: Vec<Range<usize>>,
    bends: Option<usize>,
    scale_line: Option<usize>,
}

impl Builder<'_> {
    fn size(&self) -> usize {
        self.values.len() / self.len
    }

    /// Makes a group of the functions added since the last one, if there are any.
    fn end_group(&mut self) -> Option<usize> {
        let group = self.groups.last().map_or(0, |last| last.end)..self.size();
        (!group.is_empty()).then(|| self.groups.push(group)).map(|()| self.groups.len() - 1)
    }

    /// A function of the numbers, which is zero at the levels.
    fn add(&mut self, factor: f64, values: &[f64]) {
        self.values.extend(values.iter().map(|value| factor * value));
        self.values.resize(self.values.len() + self.len - values.len(), 0.0);
    }

    fn add_indicator(&mut self, points: Range<usize>) {
        self.values.extend((0..self.len).map(|point| f64::from(points.contains(&point))));
    }

    fn standardised(&self, x: &[f64]) -> Vec<f64> {
        let (middle, range) = (x[x.len() / 2], x[x.len() - 1] - x[0]);
        let mut line: Vec<f64> = x.iter().map(|x| (x - middle) / range).collect();
        centre(&mut line, self.weights);
        let factor = dot(&self.shares_times(&line), &line).max(1e-100).sqrt().recip();
        line.iter_mut().for_each(|value| *value *= factor);
        line
    }

    /// Its dot product with a function is the weighted mean of that function times `values`.
    fn shares_times(&self, values: &[f64]) -> Vec<f64> {
        let factor = self.weights.iter().sum::<f64>().recip();
        values.iter().zip(self.weights).map(|(value, weight)| factor * weight * value).collect()
    }

    fn add_line(&mut self, x: &[f64]) {
        self.scale_line = Some(self.size());
        self.add(1.0, &self.standardised(x));
        self.end_group();
    }

    fn add_spline(&mut self, x: &[f64], bends: usize) {
        self.add_line(x);
        let scale = symmetrised(x, self.weights);
        let line = self.standardised(&scale);
        let (by_line, shares) = (self.shares_times(&line), self.shares_times(&vec![1.0; x.len()]));
        if dot(&by_line, &self.values[..x.len()]) < MAX_SCALE_CORRELATION {
            self.add_line(&scale);
        }
        // sin((k + 1) t) = 2 cos(t) sin(k t) - sin((k - 1) t)
        let (mut sines, cosines): (Vec<f64>, Vec<f64>) =
            scale.iter().map(|u| (PI * u).sin_cos()).unzip();
        let (mut before, mut bend) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        for k in 1..=bends {
            // Without its own line, so that the line's penalty governs all of the slope.
            let (mean, slope) = (dot(&shares, &sines), dot(&by_line, &sines));
            for (bend, (sine, line)) in bend.iter_mut().zip(sines.iter().zip(&line)) {
                *bend = sine - mean - slope * line;
            }
            self.add(1.0 / (k * k) as f64, &bend);
            for (before, (sine, cosine)) in before.iter_mut().zip(sines.iter().zip(&cosines)) {
                *before = 2.0 * cosine * sine - *before;
            }
            std::mem::swap(&mut sines, &mut before);
        }
        self.bends = self.end_group();
    }

    fn add_harmonics(&mut self, x: &[f64], period: f64, bends: usize) {
        for k in 1..=1 + bends / 2 {
            let (sines, cosines): (Vec<f64>, Vec<f64>) =
                x.iter().map(|x| (TAU * k as f64 * (x / period)).sin_cos()).unzip();
            for mut wave in [sines, cosines] {
                centre(&mut wave, self.weights);
                self.add(1.0 / (k * k) as f64, &wave);
            }
            if k == 1 {
                self.end_group();
            }
        }
        self.bends = self.end_group();
    }
}
