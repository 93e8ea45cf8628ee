//! One variable as a solver sees it: a list of weighted points, and a way to smooth on them.
//!
//! The points are the exact engine's rows or the binned engine's cells. The ordinary numbers come
//! first, ascending; then each level that occurs, as a run. A function of the variable is a vector
//! with one value a point.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use crate::base::lanes::{weighted_sums, wide};
use crate::base::{Control, Result, buffer, parallel};
use crate::data::curve::Curve;
use crate::data::table::{Kind, Shape};
use crate::smooth::isotonic::make_monotone;
use crate::smooth::{Points, Settings, Smoother, Task, pool};

/// The points that are levels.
#[derive(Default)]
pub struct Levels {
    /// Which level each run is.
    pub names: Vec<usize>,
    /// Counted from the first level's first point.
    pub runs: Vec<Range<usize>>,
    pub weights: Option<Vec<f64>>,
}

/// How a binned variable's points relate to the codes in its rows.
#[derive(Clone)]
pub struct Cells {
    /// Each point's code. Codes that no weight fell on are not points.
    pub codes: Vec<usize>,
    /// How many codes there are.
    pub width: usize,
    /// The share of the degrees of freedom that lies within cells.
    pub freedom: f64,
    /// The sum of the rows' squared weights.
    pub squared_weight: f64,
    /// With fine cells, the least and the greatest number sampled. Curves reach that far.
    pub range: Option<[f64; 2]>,
    /// With fine cells, the values that are far more common than their neighbours.
    pub heaps: Vec<Heap>,
}

#[derive(Clone, Copy)]
pub struct Heap {
    pub point: usize,
    /// Whether the cell below it, and the one above it, holds a range of values.
    pub beside_range: [bool; 2],
}

pub struct Variable {
    pub kind: Kind,
    pub numbers: Arc<Points>,
    pub levels: Levels,
    /// `None` where a row's code is its point.
    pub cells: Option<Cells>,
    pub total_weight: f64,
    smoother: Option<Box<dyn Smoother>>,
}

impl Variable {
    pub fn new(
        kind: Kind,
        numbers: Points,
        levels: Levels,
        cells: Option<Cells>,
        settings: &Settings,
        control: &Control,
    ) -> Result<Self> {
        let numbers = Arc::new(numbers);
        let settings = if kind.shape == Shape::Linear { &Settings::Line } else { settings };
        let smoother =
            (!numbers.is_empty()).then(|| settings.plan(&numbers, control)).transpose()?;
        let mut variable = Self { kind, numbers, levels, cells, total_weight: 0.0, smoother };
        variable.total_weight =
            variable.numbers.total_weight() + variable.level_weight(0..variable.level_points());
        Ok(variable)
    }

    pub(crate) fn len(&self) -> usize {
        self.numbers.len() + self.level_points()
    }

    fn level_points(&self) -> usize {
        self.levels.runs.last().map_or(0, |run| run.end)
    }

    fn level_weight(&self, run: Range<usize>) -> f64 {
        self.levels.weights.as_ref().map_or(run.len() as f64, |weights| weights[run].iter().sum())
    }

    pub fn weight(&self, point: usize) -> f64 {
        match point.checked_sub(self.numbers.len()) {
            None => self.numbers.weight(point),
            Some(point) => self.levels.weights.as_ref().map_or(1.0, |weights| weights[point]),
        }
    }

    /// The points' weights, scaled to this sum.
    pub fn weights_adding_to(&self, total: f64) -> Vec<f64> {
        let unit = total / self.total_weight;
        (0..self.len()).map(|point| unit * self.weight(point)).collect()
    }

    pub fn numbers_vary(&self) -> bool {
        self.numbers.x.first() != self.numbers.x.last()
    }

    pub fn is_constant(&self) -> bool {
        !self.numbers_vary() && usize::from(!self.numbers.is_empty()) + self.levels.runs.len() < 2
    }

    /// The weighted means of `terms` over the points.
    #[inline]
    pub fn means<const N: usize, const K: usize>(
        &self,
        inputs: [&[f64]; N],
        terms: impl Fn([f64; N]) -> [f64; K] + Copy + Sync + Send,
    ) -> [f64; K] {
        let part = |offset: usize, len: usize, weights: Option<&[f64]>| {
            parallel::sums(len, |range| {
                let inputs = inputs.map(|input| &input[offset..][range.clone()]);
                weighted_sums(weights.map(|weights| &weights[range]), inputs, terms)
            })
        };
        let numbers = part(0, self.numbers.len(), self.numbers.weights.as_deref());
        let levels = part(self.numbers.len(), self.level_points(), self.levels.weights.as_deref());
        std::array::from_fn(|k| (numbers[k] + levels[k]) / self.total_weight)
    }

    /// The estimate of the target's expectation given this variable, within its kind.
    pub fn conditional_mean(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let (target, level_target) = task.target.split_at(self.numbers.len());
        let (out, level_out) = out.split_at_mut(self.numbers.len());
        if let Some(smoother) = &self.smoother {
            smoother.smooth(Task { target, ..task }, out)?;
        }
        if let Shape::Monotone(direction) = self.kind.shape {
            make_monotone(out, self.numbers.weights.as_deref(), direction)?;
        }
        level_out.copy_from_slice(level_target);
        pool(&self.levels.runs, self.levels.weights.as_deref(), level_out);
        Ok(())
    }

    /// Makes `values` a function of the variable, by averaging over equal points.
    pub fn pool(&self, values: &mut [f64]) {
        let (numbers, levels) = values.split_at_mut(self.numbers.len());
        pool(&self.numbers.ties(), self.numbers.weights.as_deref(), numbers);
        pool(&self.levels.runs, self.levels.weights.as_deref(), levels);
    }

    /// The share of the weight that lies before each point's middle, equal points taken as one.
    pub fn cumulative_shares(&self) -> Result<Vec<f64>> {
        let (mut shares, mut passed) = (buffer::zeroed::<f64>(self.len())?, 0.0);
        for (point, share) in shares.iter_mut().enumerate() {
            *share = (passed + 0.5 * self.weight(point)) / self.total_weight;
            passed += self.weight(point);
        }
        self.pool(&mut shares);
        Ok(shares)
    }

    /// A function, indexed by code rather than by point. Codes past its end stand for zero.
    pub fn by_code<'a>(&self, values: impl Into<Cow<'a, [f64]>>) -> Result<Cow<'a, [f64]>> {
        let values = values.into();
        let Some(cells) = &self.cells else { return Ok(values) };
        let mut spread = buffer::zeroed(cells.width)?;
        cells.codes.iter().zip(&*values).for_each(|(&code, &value)| spread[code] = value);
        Ok(Cow::Owned(spread))
    }

    /// The code of each point, for a binned variable.
    pub fn codes(&self) -> &[usize] {
        self.cells.as_ref().map_or(&[], |cells| &cells.codes)
    }

    /// How many codes there are; the last marks rows outside the fit.
    pub fn width(&self) -> usize {
        self.cells.as_ref().map_or(self.len() + 1, |cells| cells.width)
    }

    /// Turns weighted sums by code into means by point.
    pub fn average(&self, sums: &[f64], out: &mut [f64]) {
        match &self.cells {
            Some(cells) => {
                out.iter_mut().zip(&cells.codes).for_each(|(out, &code)| *out = sums[code])
            }
            None => out.copy_from_slice(&sums[..self.len()]),
        }
        let (numbers, levels) = out.split_at_mut(self.numbers.len());
        for (out, weights) in [(numbers, &self.numbers.weights), (levels, &self.levels.weights)] {
            let pairs = out.iter_mut().zip(weights.as_deref().unwrap_or_default());
            wide(
                #[inline(always)]
                || pairs.for_each(|(sum, weight)| *sum /= weight),
            );
        }
    }

    pub fn curve(&self, values: &[f64], max_knots: usize) -> Curve {
        self.curve_of(values, max_knots, self.kind.shape == Shape::Linear)
    }

    /// A function as a curve; or as a straight line, if it is known to be one.
    pub fn curve_of(&self, values: &[f64], max_knots: usize, straight: bool) -> Curve {
        let (values, level_values) = values.split_at(self.numbers.len());
        let mut curve = match straight && !values.is_empty() {
            true => Curve::line(&self.numbers, values),
            false => Curve::through(&self.numbers, values, max_knots),
        };
        if let Some(Cells { range: Some(range), heaps, .. }) = &self.cells
            && curve.knots.len() == values.len()
            && !straight
            && self.numbers.period.is_none()
        {
            let heaps: Vec<_> = heaps.iter().map(|heap| (heap.point, heap.beside_range)).collect();
            curve.add_end_knots(*range, &heaps, matches!(self.kind.shape, Shape::Monotone(_)));
        }
        (curve.scores, curve.shares) =
            (vec![0.0; self.kind.levels()], vec![0.0; self.kind.levels()]);
        for (&level, run) in self.levels.names.iter().zip(&self.levels.runs) {
            curve.scores[level] = level_values[run.start];
            curve.shares[level] = self.level_weight(run.clone()) / self.total_weight;
        }
        curve
    }
}
