//! Running lines over windows of any shape, with everything that depends on x alone precomputed.
//!
//! The fit at a point is `sum_weight * S + slope_weight * C`, where S and C are its window's
//! weighted sums of y and x y: two differences of one pair of prefix sums, shared by all spans.
//! This serves cells, whose windows hold unequal numbers of points, and the 1982 smoother, whose
//! windows shrink.

use std::ops::Range;

use super::Points;
use super::window::half_width;
use crate::base::parallel::BLOCK;
use crate::base::{Control, Result, buffer};

/// A window whose x vary by less than this share of their distance from the middle has no slope:
/// the cumulative sums cannot resolve one.
const RESOLUTION: f64 = 1e-7;

/// What a window does on reaching an end of the data. Periodic data have none.
#[derive(Clone, Copy, PartialEq)]
pub enum Ends {
    Stop,
    Shrink,
}

/// The design points, measured from the middle one. If periodic, they are extended by half a period
/// on each side.
pub struct Design {
    x: Vec<f64>,
    weights: Vec<f64>,
    len: usize,
    margin: usize,
    cells: bool,
}

#[derive(Clone, Copy)]
struct WindowWeights {
    start: u32,
    end: u32,
    sum_weight: f64,
    slope_weight: f64,
}

pub struct Stencil {
    windows: Vec<WindowWeights>,
    /// The weight of each point's own y in its fit.
    pub leverage: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct WindowMoments {
    weight: f64,
    mean: f64,
    squares: f64,
}

impl WindowMoments {
    fn merged(self, other: Self) -> Self {
        let (big, small) = if self.weight >= other.weight { (self, other) } else { (other, self) };
        let (weight, gap) = (big.weight + small.weight, small.mean - big.mean);
        let share = small.weight / weight;
        let squares = big.squares + small.squares + gap * gap * big.weight * share;
        Self { weight, mean: big.mean + gap * share, squares }
    }
}

impl Design {
    pub fn new(points: &Points) -> Result<Self> {
        let len = points.len();
        let margin = if points.period.is_some() { (len - 1) / 2 } else { 0 };
        let (period, middle) = (points.period.unwrap_or(0.0), points.x[len / 2]);
        let mut x = buffer::reserved(len + 2 * margin)?;
        let mut weights = buffer::reserved(len + 2 * margin)?;
        for (range, shift) in [(len - margin..len, -period), (0..len, 0.0), (0..margin, period)] {
            x.extend(points.x[range.clone()].iter().map(|x| x - middle + shift));
            weights.extend(range.map(|point| points.weight(point)));
        }
        Ok(Self { x, weights, len, margin, cells: points.are_cells() })
    }

    /// Gives the points in each of `runs` their mean weight.
    pub fn pool_weights(&mut self, runs: &[Range<usize>]) {
        let (len, margin) = (self.len, self.margin);
        super::pool(runs, None, &mut self.weights[margin..margin + len]);
        self.weights.copy_within(len..len + margin, 0);
        self.weights.copy_within(margin..2 * margin, margin + len);
    }

    /// Windows of `half` points on either side.
    pub fn by_count(
        &self,
        half: usize,
        ends: Ends,
        sloped: bool,
        control: &Control,
    ) -> Result<Stencil> {
        let half = if self.margin > 0 { half.min(self.margin) } else { half };
        let (all, width) = (self.x.len(), 2 * half + 1);
        self.stencil(sloped, control, |at| match ends {
            Ends::Shrink => at.saturating_sub(half)..(at + half + 1).min(all),
            Ends::Stop => {
                let start = at.saturating_sub(half).min(all.saturating_sub(width));
                start..(start + width).min(all)
            }
        })
    }

    /// Windows that hold the share `span` of the rows, or for cells of the weight.
    pub fn by_span(
        &self,
        span: f64,
        ends: Ends,
        sloped: bool,
        control: &Control,
    ) -> Result<Stencil> {
        if !self.cells {
            return self.by_count(half_width(span, self.len), ends, sloped, control);
        }
        let mut passed = 0.0;
        let middles = self.weights.iter().map(|weight| {
            passed += weight;
            passed - 0.5 * weight
        });
        let middles: Vec<f64> = middles.collect();
        let total: f64 = self.weights[self.margin..][..self.len].iter().sum();
        // The slack keeps rounding from deciding about a cell that lies just on the window's edge.
        let (half, slack) = (0.5 * span * total, 1e-9 * total);
        self.stencil(sloped, control, |at| {
            let stops = self.margin == 0 && ends == Ends::Stop;
            let centre = if stops { middles[at].max(half).min(total - half) } else { middles[at] };
            let start = middles.partition_point(|&m| m < centre - half - slack).min(at);
            let end = middles.partition_point(|&m| m <= centre + half + slack).max(at + 1);
            match self.margin {
                0 => start..end,
                margin => start.max(at - margin)..end.min(at + margin + 1),
            }
        })
    }

    /// The line of each point's `window`, neither end of which may ever move back.
    fn stencil(
        &self,
        sloped: bool,
        control: &Control,
        window: impl Fn(usize) -> Range<usize>,
    ) -> Result<Stencil> {
        let point =
            |at: usize| WindowMoments { weight: self.weights[at], mean: self.x[at], squares: 0.0 };
        let (mut windows, mut leverage) =
            (buffer::reserved(self.len)?, buffer::reserved(self.len)?);
        // A queue made of two stacks never subtracts, so a far point leaves no trace once it is out.
        // `older[k]` covers the k + 1 points before `split`, and `newer` those from there to `seen`.
        let mut older: Vec<WindowMoments> = buffer::reserved(self.x.len())?;
        let (mut newer, mut split, mut seen) = (WindowMoments::default(), 0, 0);
        for at in self.margin..self.margin + self.len {
            if at % BLOCK == 0 {
                control.check()?;
            }
            let Range { start, end } = window(at);
            if start >= split {
                older.clear();
                for k in (start..end).rev() {
                    older.push(older.last().map_or(point(k), |later| later.merged(point(k))));
                }
                (newer, split, seen) = (WindowMoments::default(), end, end);
            }
            newer = (seen..end).fold(newer, |moments, k| moments.merged(point(k)));
            seen = end;
            let WindowMoments { weight, mean, squares } = older[split - start - 1].merged(newer);
            let floor = weight * (RESOLUTION * mean).powi(2).max(1e-200);
            let deviation = self.x[at] - mean;
            let slope_weight =
                if sloped && squares > floor.max(1e-290) { deviation / squares } else { 0.0 };
            let sum_weight = 1.0 / weight - slope_weight * mean;
            windows.push(WindowWeights {
                start: start as u32,
                end: end as u32,
                sum_weight,
                slope_weight,
            });
            leverage.push(self.weights[at] * (1.0 / weight + slope_weight * deviation));
        }
        Ok(Stencil { windows, leverage })
    }

    /// The cumulative weighted sums of y and x y. They run outward from the middle, so that a far
    /// point at one end enters no window but its own.
    pub fn accumulate(&self, target: &[f64]) -> Result<Vec<[f64; 2]>> {
        let (len, margin) = (self.len, self.margin);
        let mut sums = buffer::zeroed::<[f64; 2]>(self.x.len() + 1)?;
        let term = |at: usize| {
            let wrapped = at + len - margin;
            let point = if at < margin {
                wrapped
            } else if at - margin < len {
                at - margin
            } else {
                at - margin - len
            };
            let y = self.weights[at] * target[point];
            [y, y * self.x[at]]
        };
        let middle = margin + len / 2;
        let mut total = [0.0; 2];
        for (at, sum) in sums.iter_mut().enumerate().skip(middle + 1) {
            let [y, xy] = term(at - 1);
            total = [total[0] + y, total[1] + xy];
            *sum = total;
        }
        total = [0.0; 2];
        for (at, sum) in sums[..middle].iter_mut().enumerate().rev() {
            let [y, xy] = term(at);
            total = [total[0] - y, total[1] - xy];
            *sum = total;
        }
        Ok(sums)
    }
}

impl Stencil {
    pub fn apply(&self, sums: &[[f64; 2]], out: &mut [f64]) {
        for (window, out) in self.windows.iter().zip(out) {
            let (before, through) = (sums[window.start as usize], sums[window.end as usize]);
            *out = window.sum_weight * (through[0] - before[0])
                + window.slope_weight * (through[1] - before[1]);
        }
    }
}
