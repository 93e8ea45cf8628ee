//! The updating running line.
//!
//! With W, m and V the window's weight, mean of x and sum of squares of x, the fit at x is
//! `S / W + (x - m) C / V`, where S and C are the weighted sums of y and (x - m) y, and the point's
//! leverage is `w (1 / W + (x - m)^2 / V)`. One point enters and one leaves at
//! each step. Needs one point; the slope is zero where V is not above the window's floor.
//!
//! W, m and V are updated beside S and C rather than stored: that takes a few cycles, while
//! storing them would take 72 bytes a row for every column, and the time to read them back.

use std::ops::Range;

use super::axis::{Axis, Series};
use super::window::{Segment, Window};
use crate::base::lanes::{Lanes, SimdKernel, dispatch};

/// Writes the running lines of `series` at one chunk's points, before any pooling of ties.
pub fn slide<const K: usize>(
    axis: &Axis,
    window: &Window,
    chunk: usize,
    series: [Series; K],
    fits: [&mut [f64]; K],
) {
    dispatch(Slide::<K, false> { axis, window, chunk, series, fits, leverage: &mut [] });
}

/// As `slide`, with each point's leverage.
pub fn slide_with_leverage(
    axis: &Axis,
    window: &Window,
    chunk: usize,
    series: Series,
    fit: &mut [f64],
    leverage: &mut [f64],
) {
    dispatch(Slide::<1, true> { axis, window, chunk, series: [series], fits: [fit], leverage });
}

pub(super) struct Slide<'a, 'b, const K: usize, const LEVERAGE: bool> {
    pub axis: &'a Axis,
    pub window: &'a Window,
    pub chunk: usize,
    pub series: [Series<'a>; K],
    pub fits: [&'b mut [f64]; K],
    pub leverage: &'b mut [f64],
}

/// Weighted sums over the window, with d = x - anchor.
#[derive(Clone, Copy)]
struct Sums<L, const K: usize> {
    weight: L,
    d: L,
    dd: L,
    y: [L; K],
    dy: [L; K],
}

impl<L: Copy, const K: usize> Sums<L, K> {
    #[inline(always)]
    fn convert<M: Copy>(&self, change: impl Fn(L) -> M) -> Sums<M, K> {
        let weight = change(self.weight);
        let (mut y, mut dy) = ([weight; K], [weight; K]);
        for k in 0..K {
            (y[k], dy[k]) = (change(self.y[k]), change(self.dy[k]));
        }
        Sums { weight, d: change(self.d), dd: change(self.dd), y, dy }
    }
}

/// The points that enter, or leave, as the window slides.
struct Edge<'a, const K: usize> {
    x: &'a [f64],
    weights: &'a [f64],
    y: [&'a [f64]; K],
    anchor: f64,
}

impl<const K: usize, const LEVERAGE: bool> SimdKernel for Slide<'_, '_, K, LEVERAGE> {
    #[inline(always)]
    fn run<L: Lanes>(mut self) {
        for segment in &self.window.segments[self.chunk] {
            match self.axis.weights() {
                Some(_) => self.segment::<L, true>(segment),
                None => self.segment::<L, false>(segment),
            }
        }
    }
}

impl<'a, const K: usize, const LEVERAGE: bool> Slide<'a, '_, K, LEVERAGE> {
    #[inline(always)]
    fn segment<L: Lanes, const WEIGHTED: bool>(&mut self, segment: &Segment) {
        let [weight, d, dd] = segment.moments;
        let mut sums = Sums { weight, d, dd, y: [0.0; K], dy: [0.0; K] };
        for (k, &series) in self.series.iter().enumerate() {
            [sums.y[k], sums.dy[k]] =
                self.axis.window_sums(segment.start, self.window.len, segment.anchor, series);
        }
        let (points, sliding) = (&segment.points, &segment.sliding);
        self.over_range::<L, WEIGHTED, false>(segment, points.start..sliding.start, &mut sums);
        self.over_range::<L, WEIGHTED, true>(segment, sliding.clone(), &mut sums);
        self.over_range::<L, WEIGHTED, false>(segment, sliding.end..points.end, &mut sums);
    }

    #[inline(always)]
    fn over_range<L: Lanes, const WEIGHTED: bool, const MOVING: bool>(
        &mut self,
        segment: &Segment,
        points: Range<usize>,
        sums: &mut Sums<f64, K>,
    ) {
        let whole = points.end - points.len() % L::WIDTH;
        self.steps::<L, WEIGHTED, MOVING>(segment, points.start..whole, sums);
        self.steps::<f64, WEIGHTED, MOVING>(segment, whole..points.end, sums);
    }

    #[inline(always)]
    fn edge(&self, index: isize, len: usize, anchor: f64) -> Edge<'a, K> {
        let (first, shift) = self.axis.wrapped(index);
        let x = &self.axis.points.x[first..][..len];
        let mut y = [x; K];
        for (y, series) in y.iter_mut().zip(&self.series) {
            *y = &series.values[first..][..len];
        }
        let weights = &self.axis.weights().map_or(x, |weights| &weights[first..])[..len];
        Edge { x, weights, y, anchor: anchor - shift }
    }

    #[inline(always)]
    fn steps<L: Lanes, const WEIGHTED: bool, const MOVING: bool>(
        &mut self,
        segment: &Segment,
        points: Range<usize>,
        carried: &mut Sums<f64, K>,
    ) {
        let len = points.len();
        if len == 0 {
            return;
        }
        let (here, anchor) = (points.start as isize, segment.anchor);
        let out = segment.start + here - segment.sliding.start as isize;
        let centre = self.edge(here, len, anchor);
        let leaving = self.edge(if MOVING { out } else { here }, len, anchor);
        let entering =
            self.edge(if MOVING { out + self.window.len as isize } else { here }, len, anchor);
        let offset = points.start - self.axis.chunks[self.chunk];
        let mut fits = self.fits.each_mut().map(|fit| &mut fit[offset..][..len]);
        let leverage = if LEVERAGE { &mut self.leverage[offset..][..len] } else { &mut [] };

        let (one, floor) = (L::splat(1.0), L::splat(self.window.floor));
        let unweighted_share = L::splat(1.0 / carried.weight);
        let mut totals = carried.convert(
            #[inline(always)]
            |sum| L::splat(sum),
        );
        for step in 0..len / L::WIDTH {
            let at = step * L::WIDTH;
            let sums = match MOVING {
                true => advance::<L, K, WEIGHTED>(&mut totals, &entering, &leaving, at),
                false => totals,
            };
            let share = if WEIGHTED { one / sums.weight } else { unweighted_share };
            let mean = sums.d * share;
            let squares = sums.dd - mean * sums.d;
            let deviation = L::load(centre.x, at) - L::splat(anchor) - mean;
            let slope_weight = squares.if_above(floor, deviation / squares, L::splat(0.0));
            let sum_weight = share - slope_weight * mean;
            for (k, fit) in fits.iter_mut().enumerate() {
                slope_weight.times_plus(sums.dy[k], sum_weight * sums.y[k]).store(fit, at);
            }
            if LEVERAGE {
                let per_weight = slope_weight.times_plus(deviation, share);
                let weight = if WEIGHTED { L::load(centre.weights, at) } else { one };
                (weight * per_weight).store(leverage, at);
            }
        }
        *carried = totals.convert(
            #[inline(always)]
            |sum| sum.first(),
        );
    }
}

/// The sums after each of the next `L::WIDTH` steps.
#[inline(always)]
fn advance<L: Lanes, const K: usize, const WEIGHTED: bool>(
    totals: &mut Sums<L, K>,
    entering: &Edge<K>,
    leaving: &Edge<K>,
    at: usize,
) -> Sums<L, K> {
    let mut sums = *totals;
    let d_in = L::load(entering.x, at) - L::splat(entering.anchor);
    let d_out = L::load(leaving.x, at) - L::splat(leaving.anchor);
    let (mut w_in, mut w_out) = (L::splat(1.0), L::splat(1.0));
    if WEIGHTED {
        (w_in, w_out) = (L::load(entering.weights, at), L::load(leaving.weights, at));
        sums.weight = (w_in - w_out).accumulate(&mut totals.weight);
    }
    let (wd_in, wd_out) = (w_in * d_in, w_out * d_out);
    sums.d = (wd_in - wd_out).accumulate(&mut totals.d);
    sums.dd = (wd_in * d_in - wd_out * d_out).accumulate(&mut totals.dd);
    for k in 0..K {
        let (y_in, y_out) = (L::load(entering.y[k], at), L::load(leaving.y[k], at));
        sums.y[k] = (w_in * y_in - w_out * y_out).accumulate(&mut totals.y[k]);
        sums.dy[k] = (wd_in * y_in - wd_out * y_out).accumulate(&mut totals.dy[k]);
    }
    sums
}
