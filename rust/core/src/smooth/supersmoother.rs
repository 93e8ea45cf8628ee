//! Friedman's (1984) supersmoother, in four passes.
//!
//! 1. Running lines at three spans, with their absolute leave-one-out residuals.
//! 2. The residuals smoothed at the middle span; the best span at each point, raised by the bass.
//! 3. Those spans smoothed at the middle span; the two fits around each, interpolated.
//! 4. The result smoothed at the least span.
//!
//! A line through absolute residuals can dip below zero in a long tail of x. There `supsmu` leaves
//! the span alone, while the smoother inside `acepack` lets the bass raise it past the longest. The
//! double loop does the latter, or its results would differ from R's by up to 0.05 on skewed data.
//!
//! Depends on the order and spacing of x, not on its unit or origin. Needs one point.

use std::sync::Arc;

use super::axis::{Axis, Series};
use super::running_line::{Pooled, running_line};
use super::slide::{slide, slide_with_influence};
use super::window::Window;
use super::{Points, Scratch, Smoother, Task, room};
use crate::lanes::wide;
use crate::{Control, Result, buffer};

/// Rounded to single precision, with which the results agree with R's to rounding error, not 1e-9.
const SPANS: [f64; 3] = [0.05f32 as f64, 0.2f32 as f64, 0.5];
/// Errors closer than this share of the target's size are equal, and the shorter span wins.
/// Without the rule, rounding would pick the span on small or noiseless data.
const NEAR_TIE: f64 = 1e-11;
/// A point that all but fixes its own fit has a residual of rounding error over rounding error.
pub const LEAST_FREEDOM: f64 = 1e-6;

/// A span that has overshot further would spoil the running sums once it left their window.
const MOST_PASSING_SPAN: f64 = 1e8;

pub struct SuperSmoother {
    axis: Axis,
    windows: [Window; 3],
    bass: f64,
    overshoots: bool,
}

impl SuperSmoother {
    pub fn new(
        points: Arc<Points>,
        bass: f64,
        overshoots: bool,
        control: &Control,
    ) -> Result<Self> {
        let axis = Axis::new(points, control)?;
        let windows = SPANS.map(|span| Window::new(&axis, span, true));
        Ok(Self { axis, windows, bass, overshoots })
    }
}

impl Smoother for SuperSmoother {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let Task { target, scratch, control, .. } = task;
        let (axis, len) = (&self.axis, target.len());
        let [short, middle, _] = &self.windows;
        let pooled = Pooled::new(axis, target, &mut scratch.pooled, control)?;
        let [f0, f1, f2] = scratch.fits.each_mut().map(|buffer| room(buffer, len));
        let [r0, r1, r2] = scratch.residuals.each_mut().map(|buffer| room(buffer, len));
        let (f0, f1, f2, r0, r1, r2) = (f0?, f1?, f2?, r0?, r1?, r2?);

        let totals = axis.each_chunk([f0, r0, f1, r1, f2, r2], control, |chunk, mut parts| {
            let mut totals = [const { Vec::new() }; 3];
            for (k, [fit, residual]) in parts.as_chunks_mut().0.iter_mut().enumerate() {
                slide_with_influence(axis, &self.windows[k], chunk, pooled.series(), fit, residual);
                axis.pool(chunk, fit);
                axis.pool(chunk, residual);
                leave_one_out(&target[axis.range(chunk)], fit, residual);
                axis.pool_rows(chunk, residual);
                totals[k] = axis.tally(chunk, residual);
            }
            Ok(totals)
        })?;
        let totals =
            [0, 1, 2].map(|k| totals.iter().flat_map(|t| &t[k]).copied().collect::<Vec<_>>());

        let x = &axis.points.x;
        let last_window = match axis.points.period {
            Some(_) => len,
            None => x.partition_point(|&v| v <= x[len - middle.len]),
        };
        // `out` holds the chosen spans until the last pass.
        let residuals = [&*r0, r1, r2];
        let series = [0, 1, 2].map(|k| Series { values: residuals[k], totals: &totals[k] });
        let totals = axis.each_chunk([out], control, |chunk, [chosen]| {
            let mut longer = buffer::zeroed(2 * chosen.len())?;
            let (middle_error, long_error) = longer.split_at_mut(chosen.len());
            slide(axis, middle, chunk, series, [chosen, middle_error, long_error]);
            for error in [&mut *chosen, middle_error, long_error] {
                axis.pool(chunk, error);
            }
            let rule = Rule { near: NEAR_TIE * pooled.size, overshoots: self.overshoots };
            choose(chosen, middle_error, long_error, self.bass, rule);
            if self.overshoots && axis.range(chunk).start < last_window {
                let passing = chosen.len().min(last_window - axis.range(chunk).start);
                let cap = |span: &mut f64| {
                    *span = if *span < MOST_PASSING_SPAN { *span } else { MOST_PASSING_SPAN }
                };
                chosen[..passing].iter_mut().for_each(cap);
            }
            Ok(axis.tally(chunk, chosen))
        })?;

        let chosen = Series { values: out, totals: &totals.concat() };
        let totals = axis.each_chunk([r0, r1], control, |chunk, [spans, blend]| {
            slide(axis, middle, chunk, [chosen], [spans]);
            axis.pool(chunk, spans);
            interpolate(spans, [&*f0, f1, f2].map(|fit| &fit[axis.range(chunk)]), blend);
            Ok(axis.tally(chunk, blend))
        })?;

        running_line(axis, short, Series { values: r1, totals: &totals.concat() }, out, control)
    }

    fn spans(&self, scratch: Scratch) -> Option<Vec<f64>> {
        let [spans, ..] = scratch.residuals;
        Some(spans)
    }
}

/// Turns each point's influence into its absolute leave-one-out residual.
fn leave_one_out(target: &[f64], fit: &[f64], influence: &mut [f64]) {
    wide(
        #[inline(always)]
        || {
            for ((slot, y), fit) in influence.iter_mut().zip(target).zip(fit) {
                let freedom = 1.0 - *slot;
                *slot =
                    (y - fit).abs() / if freedom > LEAST_FREEDOM { freedom } else { LEAST_FREEDOM };
            }
        },
    );
}

#[derive(Clone, Copy)]
struct Rule {
    /// Errors closer than this are equal.
    near: f64,
    overshoots: bool,
}

/// Replaces the short span's errors by the span to use.
fn choose(short: &mut [f64], middle: &[f64], long: &[f64], bass: f64, rule: Rule) {
    let power = 10.0 - bass;
    if bass == 0.0 {
        choose_with(short, middle, long, rule, |_| 0.0);
    } else if power.fract() == 0.0 {
        // Unlike `powf`, this vectorises.
        let power = power as u32;
        choose_with(short, middle, long, rule, move |ratio| {
            let (square, factor) = (ratio * ratio, |bit, x| if power & bit != 0 { x } else { 1.0 });
            let fourth = square * square;
            factor(1, ratio) * factor(2, square) * factor(4, fourth) * factor(8, fourth * fourth)
        });
    } else {
        choose_with(short, middle, long, rule, |ratio| ratio.powf(power));
    }
}

fn choose_with(
    short: &mut [f64],
    middle: &[f64],
    long: &[f64],
    Rule { near, overshoots }: Rule,
    pull: impl Fn(f64) -> f64,
) {
    wide(
        #[inline(always)]
        move || {
            for ((slot, &middle), &long) in short.iter_mut().zip(middle).zip(long) {
                let better = middle < *slot - near;
                let (span, least) = if better { (SPANS[1], middle) } else { (SPANS[0], *slot) };
                let span = if long < least - near { SPANS[2] } else { span };
                let ratio = least / long;
                let ratio = if ratio < 1e12 { ratio } else { 1e12 };
                let share = pull(if ratio > 1e-7 { ratio } else { 1e-7 });
                let raise =
                    ((least > near) | (overshoots & (long.abs() > near))) & (least < long - near);
                *slot = if raise { span + (SPANS[2] - span) * share } else { span };
            }
        },
    );
}

/// Clips the spans to their range and blends the fits on either side of each.
fn interpolate(spans: &mut [f64], [short, middle, long]: [&[f64]; 3], blend: &mut [f64]) {
    wide(
        #[inline(always)]
        || {
            let fits = short.iter().zip(middle).zip(long);
            for ((span, blend), ((short, middle), long)) in spans.iter_mut().zip(blend).zip(fits) {
                *span = span.clamp(SPANS[0], SPANS[2]);
                let up = (*span - SPANS[1]) * (1.0 / (SPANS[2] - SPANS[1]));
                let down = (SPANS[1] - *span) * (1.0 / (SPANS[1] - SPANS[0]));
                let (longer, shorter) = (up * (long - middle), down * (short - middle));
                *blend = middle + if up >= 0.0 { longer } else { shorter };
            }
        },
    );
}
