//! The four passes on any points: with weights, ties, a period or far outliers.

use std::ops::Range;
use std::sync::Arc;

use super::steps::{MAX_TRANSIENT_SPAN, SPANS, SpanRule, clip, interpolate, leave_one_out};
use crate::base::lanes::{Lanes, SimdKernel, dispatch};
use crate::base::{Control, Result, buffer};
use crate::smooth::axis::{Axis, Series};
use crate::smooth::running_line::{Pooled, running_line};
use crate::smooth::slide::{slide, slide_with_leverage};
use crate::smooth::window::Window;
use crate::smooth::{Points, Task, work_arrays};

pub struct General {
    axis: Axis,
    windows: [Window; 3],
}

impl General {
    pub fn new(points: Arc<Points>, control: &Control) -> Result<Self> {
        let axis = Axis::new(points, control)?;
        Ok(Self { windows: SPANS.map(|span| Window::new(&axis, span, true)), axis })
    }

    pub fn smooth(&self, rule: SpanRule, task: Task, out: &mut [f64]) -> Result<()> {
        let Task { target, scratch, control, .. } = task;
        let (axis, len) = (&self.axis, target.len());
        let [short, middle, _] = &self.windows;
        let pooled = Pooled::new(axis, target, &mut scratch.pooled, control)?;
        let [f0, f1, f2, r0, r1, r2] = work_arrays(&mut scratch.arena, len)?;

        let totals = axis.each_chunk([f0, r0, f1, r1, f2, r2], control, |chunk, mut parts| {
            let mut totals = [const { Vec::new() }; 3];
            for (k, [fit, residual]) in parts.as_chunks_mut().0.iter_mut().enumerate() {
                slide_with_leverage(axis, &self.windows[k], chunk, pooled.series(), fit, residual);
                axis.pool(chunk, fit);
                axis.pool(chunk, residual);
                dispatch(Pointwise(
                    Step::LeaveOneOut,
                    residual,
                    [&target[axis.range(chunk)], fit, fit],
                ));
                axis.pool_rows(chunk, residual);
                totals[k] = axis.tile_sums(chunk, residual);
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
            dispatch(Pointwise(
                Step::Choose(rule, pooled.rms),
                chosen,
                [middle_error, long_error, long_error],
            ));
            if rule.overshoots && axis.range(chunk).start < last_window {
                let transient = chosen.len().min(last_window - axis.range(chunk).start);
                let cap = |span: &mut f64| {
                    *span = if *span < MAX_TRANSIENT_SPAN { *span } else { MAX_TRANSIENT_SPAN }
                };
                chosen[..transient].iter_mut().for_each(cap);
            }
            Ok(axis.tile_sums(chunk, chosen))
        })?;

        let chosen = Series { values: out, totals: &totals.concat() };
        let totals = axis.each_chunk([r0, r1], control, |chunk, [spans, blend]| {
            slide(axis, middle, chunk, [chosen], [spans]);
            axis.pool(chunk, spans);
            spans.iter_mut().for_each(|span| *span = clip(*span));
            blend.copy_from_slice(spans);
            dispatch(Pointwise(
                Step::Interpolate,
                blend,
                [&*f0, f1, f2].map(|fit| &fit[axis.range(chunk)]),
            ));
            Ok(axis.tile_sums(chunk, blend))
        })?;

        running_line(axis, short, Series { values: r1, totals: &totals.concat() }, out, control)?;
        if scratch.wants_spans {
            scratch.spans = buffer::copied(r0)?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Step {
    LeaveOneOut,
    Choose(SpanRule, f64),
    Interpolate,
}

/// Replaces each value by a step's result for it and for the other inputs at its point.
struct Pointwise<'a>(Step, &'a mut [f64], [&'a [f64]; 3]);

impl Pointwise<'_> {
    #[inline(always)]
    fn over<L: Lanes>(&mut self, points: Range<usize>) {
        let Self(step, values, [a, b, c]) = self;
        for at in points.step_by(L::WIDTH) {
            let (own, a, b) = (L::load(values, at), L::load(a, at), L::load(b, at));
            let result = match *step {
                Step::LeaveOneOut => leave_one_out(a, b, own),
                Step::Choose(rule, rms) => rule.choose([own, a, b], L::splat(rms)),
                Step::Interpolate => interpolate(own, [a, b, L::load(c, at)]),
            };
            result.store(values, at);
        }
    }
}

impl SimdKernel for Pointwise<'_> {
    #[inline(always)]
    fn run<L: Lanes>(mut self) {
        let len = self.1.len();
        self.over::<L>(0..len - len % L::WIDTH);
        self.over::<f64>(len - len % L::WIDTH..len);
    }
}
