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

use std::f64::consts::TAU;
use std::ops::Range;

use super::scale::symmetrised;
use crate::additive::variable::Variable;
use crate::base::dense::Dense;
use crate::base::elementary::sin_cos_pi;
use crate::base::lanes::{weighted_sums, wide};
use crate::data::Shape;

/// A column with more levels has no indicator for each, but `RandomEffects`.
pub const MAX_LEVELS: usize = 128;
pub const MAX_BENDS: usize = 128;
/// Above this correlation, u says too little that x does not.
const MAX_SCALE_CORRELATION: f64 = 0.998;

#[derive(Clone)]
pub struct Basis {
    /// One row a point and one column a function. Every function has weighted mean 0.
    pub matrix: Dense,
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

/// Where each column has few observations to itself, a large basis would cost much and be shrunk
/// away. The next few bends are then kept spare, until the curve or the residual calls for them.
pub fn most_initial_bends(observations_by_column: f64) -> usize {
    // The nudge keeps rounding in the weights from deciding.
    ((0.5 * observations_by_column + 1e-6) as usize).max(3)
}

impl Basis {
    /// `weights` go by point. The variable's points may allow fewer `bends`.
    pub fn new(variable: &Variable, weights: &[f64], bends: usize) -> Self {
        Self::with_spare(variable, weights, bends, bends).0
    }

    /// The same with only the first `used` of a spline's bends, and the others apart.
    pub fn with_spare(
        variable: &Variable,
        weights: &[f64],
        bends: usize,
        used: usize,
    ) -> (Self, Dense) {
        let (count, len) = (variable.numbers.len(), variable.len());
        let (x, bends) = (&variable.numbers.x, bends.min(MAX_BENDS));
        let heaps = variable.cells.as_ref().map_or(&[][..], |cells| &cells.heaps);
        let levels = if len - count <= MAX_LEVELS { len - count } else { 1 };
        let matrix = Dense::zeros(len, bends.min(count) + 2 + heaps.len() + levels);
        let basis = Self { matrix, groups: Vec::with_capacity(4), bends: None, scale_line: None };
        let mut builder = Builder { basis, spare: Dense::default(), size: 0, weights, count };
        if variable.numbers_vary() {
            match variable.numbers.period {
                Some(period) => builder.add_harmonics(x, period, bends.min(count - 1)),
                None if variable.kind.shape == Shape::Linear || count == 2 => {
                    builder.add_line(&builder.standardised(x))
                }
                None => builder.add_spline(x, bends.min(count - 2), used),
            }
        }
        if variable.kind.shape != Shape::Linear {
            for heap in heaps {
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
        builder.basis.matrix.resize(builder.size);
        (builder.basis, builder.spare)
    }

    /// Gives every function mean 0 under `weights`.
    pub fn centre(&mut self, weights: &[f64]) {
        self.matrix.columns_mut().for_each(|function| centre(function, weights));
    }

    /// B' W B.
    pub fn gram(&self, weights: &[f64]) -> Dense {
        self.matrix.symmetric_cross(&self.matrix.scaled(weights))
    }

    /// The number of functions.
    pub fn size(&self) -> usize {
        self.matrix.columns()
    }

    pub fn bend_count(&self) -> usize {
        self.bends.map_or(0, |group| self.groups[group].len())
    }

    pub fn function(&self, k: usize) -> &[f64] {
        self.matrix.column(k)
    }
}

pub fn centre(values: &mut [f64], weights: &[f64]) {
    let [weight, sum] = weighted_sums(Some(weights), [values], |[value]| [1.0, value]);
    let mean = sum / weight;
    values.iter_mut().for_each(|value| *value -= mean);
}

/// Fills a basis that has room to spare. A function of the numbers has mean 0 on them, and is zero
/// at the levels.
struct Builder<'a> {
    basis: Basis,
    spare: Dense,
    /// How many functions there are so far.
    size: usize,
    weights: &'a [f64],
    /// How many of the points are numbers.
    count: usize,
}

impl Builder<'_> {
    /// Makes a group of the functions added since the last one, if there are any.
    fn end_group(&mut self) -> Option<usize> {
        let groups = &mut self.basis.groups;
        let group = groups.last().map_or(0, |last| last.end)..self.size;
        (!group.is_empty()).then(|| groups.push(group)).map(|()| groups.len() - 1)
    }

    fn next_function(&mut self) -> &mut [f64] {
        self.size += 1;
        self.basis.matrix.column_mut(self.size - 1)
    }

    fn add_indicator(&mut self, points: Range<usize>) {
        let (weights, function) = (self.weights, self.next_function());
        function[points].fill(1.0);
        centre(function, weights);
    }

    fn standardised(&self, x: &[f64]) -> Vec<f64> {
        let (middle, range) = (x[x.len() / 2], x[x.len() - 1] - x[0]);
        let mut line: Vec<f64> = x.iter().map(|x| (x - middle) / range).collect();
        centre(&mut line, self.weights);
        let [weight, squares] = weighted_sums(Some(self.weights), [&line], |[x]| [1.0, x * x]);
        let factor = (squares / weight).max(1e-100).sqrt().recip();
        line.iter_mut().for_each(|value| *value *= factor);
        line
    }

    fn add_line(&mut self, line: &[f64]) {
        self.basis.scale_line = Some(self.size);
        self.next_function()[..line.len()].copy_from_slice(line);
        self.end_group();
    }

    fn add_spline(&mut self, x: &[f64], bends: usize, used: usize) {
        let scale = symmetrised(x, &self.weights[..self.count]);
        let (plain, line) = (self.standardised(x), self.standardised(&scale));
        let [weight, product] =
            weighted_sums(Some(self.weights), [&plain, &line], |[a, b]| [1.0, a * b]);
        self.add_line(&plain);
        if product / weight < MAX_SCALE_CORRELATION {
            self.add_line(&line);
        }
        let (count, weights) = (self.count, self.weights);
        if bends > used {
            self.spare = Dense::zeros(weights.len(), bends - used);
        }
        let (mut sines, mut cosines, mut before) = (scale, plain, vec![0.0; count]);
        wide(
            #[inline(always)]
            || {
                for (sine, cosine) in sines.iter_mut().zip(&mut cosines) {
                    (*sine, *cosine) = sin_cos_pi(*sine);
                }
                for k in 1..=bends {
                    // Without its own line, so that the line's penalty governs all of the slope.
                    let [mean, slope] =
                        weighted_sums(Some(weights), [&sines, &line], |[s, line]| [s, s * line])
                            .map(|sum| sum / weight);
                    let bend = if k <= used {
                        self.next_function()
                    } else {
                        self.spare.column_mut(k - used - 1)
                    };
                    let factor = 1.0 / (k * k) as f64;
                    for (bend, (sine, line)) in bend.iter_mut().zip(sines.iter().zip(&line)) {
                        *bend = factor * (sine - mean - slope * line);
                    }
                    // sin((k + 1) t) = 2 cos(t) sin(k t) - sin((k - 1) t)
                    for (before, (sine, cosine)) in
                        before.iter_mut().zip(sines.iter().zip(&cosines))
                    {
                        *before = 2.0 * cosine * sine - *before;
                    }
                    std::mem::swap(&mut sines, &mut before);
                }
            },
        );
        self.basis.bends = self.end_group();
    }

    fn add_harmonics(&mut self, x: &[f64], period: f64, bends: usize) {
        for k in 1..=1 + bends / 2 {
            for wave in [f64::sin, f64::cos] {
                let (weights, function) = (self.weights, &mut self.next_function()[..x.len()]);
                for (value, x) in function.iter_mut().zip(x) {
                    *value = wave(TAU * k as f64 * (x / period)) / (k * k) as f64;
                }
                centre(function, weights);
            }
            if k == 1 {
                self.end_group();
            }
        }
        self.basis.bends = self.end_group();
    }
}
