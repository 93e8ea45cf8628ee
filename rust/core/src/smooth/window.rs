//! The plan of one span: where its running sums start afresh, and from what.
//!
//! Point i's window is the 2h + 1 points around it, h = max(2, floor(span n / 2 + 1/2)). Near an
//! end it stops sliding, or wraps if x is periodic.
//!
//! Sums that are only updated keep the rounding error of the largest term that ever passed through
//! them. So they restart, about a nearby anchor, in every chunk and wherever a far x or a heavy
//! weight has left the window.

use std::ops::Range;

use super::axis::Axis;
use crate::base::parallel;

/// The sums restart once the range of x that has passed through them is this many times the
/// window's.
const MAX_RANGE_RATIO: f64 = 64.0;
/// The sums restart once the window's weight has fallen to its peak divided by this.
const MAX_WEIGHT_RATIO: f64 = 1e4;

/// Consecutive points between two restarts of the running sums.
pub struct Segment {
    pub points: Range<usize>,
    /// The points whose window is one further on than the last point's.
    pub sliding: Range<usize>,
    /// Where the first point's window starts.
    pub start: isize,
    pub anchor: f64,
    /// That window's weighted sums of 1, d and d^2, with d = x - anchor.
    pub moments: [f64; 3],
}

pub struct Window {
    pub len: usize,
    /// A window has a slope only if its sum of squares of x is above this. Infinite for a running
    /// mean.
    pub floor: f64,
    /// By chunk.
    pub segments: Vec<Vec<Segment>>,
}

pub fn half_width(span: f64, len: usize) -> usize {
    ((0.5 * span * len as f64 + 0.5) as usize).max(2)
}

impl Window {
    pub fn new(axis: &Axis, span: f64, sloped: bool) -> Self {
        let count = axis.points.len();
        let half = half_width(span, count);
        let planner = Planner {
            axis,
            half: half.min(count / 2),
            len: (2 * half + 1).min(count),
            uneven_weights: axis.weights().is_some_and(|weights| {
                let (least, most) = weights
                    .iter()
                    .fold((f64::MAX, 0.0), |(least, most), &w| (w.min(least), w.max(most)));
                most > MAX_WEIGHT_RATIO * least
            }),
        };
        let segments = parallel::map(0..axis.chunks.len() - 1, |chunk| {
            let Range { mut start, end } = axis.range(chunk);
            let mut segments = Vec::new();
            while start < end {
                let segment = planner.segment(start, end);
                start = segment.points.end;
                segments.push(segment);
            }
            segments
        });
        Self { len: planner.len, floor: if sloped { axis.floor } else { f64::INFINITY }, segments }
    }
}

struct Planner<'a> {
    axis: &'a Axis,
    half: usize,
    len: usize,
    uneven_weights: bool,
}

impl Planner<'_> {
    fn start(&self, point: usize) -> isize {
        let start = point as isize - self.half as isize;
        match self.axis.points.period {
            Some(_) => start,
            None => start.clamp(0, (self.axis.points.len() - self.len) as isize),
        }
    }

    fn x(&self, index: isize) -> f64 {
        let (point, shift) = self.axis.wrapped(index);
        self.axis.points.x[point] + shift
    }

    /// The longest segment from `first` that needs no restart and ends by `limit`.
    fn segment(&self, first: usize, mut limit: usize) -> Segment {
        let count = self.axis.points.len();
        let last_whole = count - self.len + self.half;
        let mut sliding = self.half + 1..last_whole + 1;
        if self.axis.points.period.is_some() {
            // Neither edge of the window may wrap around within a segment.
            let wraps = [self.half, last_whole + 1];
            limit = wraps.into_iter().filter(|&wrap| wrap > first).fold(limit, usize::min);
            sliding = 0..count;
        }
        let start = self.start(first);
        let anchor = self.x(start + self.half as isize);
        let moments = self.axis.window_moments(start, self.len, anchor);
        let mut end = self.end_by_range(first, limit);
        if self.uneven_weights {
            end = self.end_by_weight(first, end, moments[0]);
        }
        let from = sliding.start.clamp(first + 1, end);
        Segment {
            points: first..end,
            sliding: from..sliding.end.clamp(from, end),
            start,
            anchor,
            moments,
        }
    }

    /// Where the segment from `first` must end under `MAX_RANGE_RATIO`. It advances in strides,
    /// which double while the x range common to their windows is wide enough and halve otherwise.
    fn end_by_range(&self, first: usize, limit: usize) -> usize {
        let origin = self.x(self.start(first));
        let right = |point| self.x(self.start(point) + self.len as isize - 1);
        let least = self.axis.floor.sqrt();
        let (mut end, mut stride) = (first + 1, self.half.max(1));
        while end < limit {
            let last = (end + stride).min(limit) - 1;
            let shared = right(end) - self.x(self.start(last));
            if right(last) - origin <= MAX_RANGE_RATIO * shared.max(least) {
                (end, stride) = (last + 1, (2 * stride).min(self.half.max(1)));
            } else if stride > 1 {
                stride /= 2;
            } else {
                break;
            }
        }
        end
    }

    fn end_by_weight(&self, first: usize, limit: usize, mut weight: f64) -> usize {
        let at = |index| self.axis.weights().map_or(1.0, |w| w[self.axis.wrapped(index).0]);
        let mut peak = weight;
        for point in first + 1..limit {
            let start = self.start(point);
            if start != self.start(point - 1) {
                weight += at(start + self.len as isize - 1) - at(start - 1);
                peak = peak.max(weight);
                if peak > MAX_WEIGHT_RATIO * weight {
                    return point;
                }
            }
        }
        limit
    }
}
