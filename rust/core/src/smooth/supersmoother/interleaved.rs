//! The four passes on many points without ties or weights, with one part of them in each vector
//! lane (see `lane_layout`).

use super::lane_layout::{LaneLayout, MAX_CHUNK_ROWS, with_zero_margins};
use super::lane_windows::{LaneWindows, PointStep, WindowLine};
use super::prefix_sums::{PrefixSums, Span, Summed, chunk_sums};
use super::steps::{MIN_RESIDUAL_DF, SPANS, SpanRule, clip, interpolate};
use super::{Centred, MAX_MEAN_SPAN};
use crate::base::lanes::{Lanes, MAX_LANES, Width};
use crate::base::{Control, Result, buffer};
use crate::smooth::{Task, work_array, work_arrays};

pub struct Interleaved {
    layout: LaneLayout,
    x: Vec<f64>,
    x_prefix_sums: PrefixSums,
}

impl Interleaved {
    /// `None` if some window is too narrow for sums about one anchor.
    pub fn new(centred: Centred, width: Width, control: &Control) -> Result<Option<Self>> {
        let layout = LaneLayout::new(centred.x.len(), width);
        let mut x = buffer::zeroed(layout.padded())?;
        let by_chunk = layout.each_chunk([&mut x], control, |chunk, [x]| {
            layout.interleave(centred.x, chunk, x);
            x.iter_mut().for_each(|x| *x = centred.standardised(*x));
            chunk_sums(&layout, x, x).0
        })?;
        let plan = Self {
            x_prefix_sums: PrefixSums::of(&layout, &by_chunk, |chunk_sums| chunk_sums),
            layout,
            x,
        };

        let least = centred.min_squares(plan.x_prefix_sums.whole(&plan.layout)[1]);
        let windows = plan.windows(0, []);
        let narrow = plan.layout.each_chunk([], control, |chunk, []| {
            windows.run(chunk, [], [&mut [0.0; MAX_CHUNK_ROWS * MAX_LANES]], IsNarrow(least))[0]
                != [0.0; MAX_LANES]
        })?;
        Ok((!narrow.concat().contains(&true)).then_some(plan))
    }

    fn windows<'a, const K: usize>(
        &'a self,
        span: usize,
        arrays: [(&'a [f64], &'a PrefixSums); K],
    ) -> LaneWindows<'a, K> {
        let (layout, span) = (&self.layout, Span::new(SPANS[span], self.layout.points));
        let source =
            |(values, prefix_sums)| Summed::new(layout, &self.x, values, prefix_sums, span);
        LaneWindows {
            layout,
            span,
            x: source((&self.x, &self.x_prefix_sums)),
            sources: arrays.map(source),
        }
    }

    /// Returns false, with nothing written, if this target needs the `General` passes.
    pub fn smooth(&self, rule: SpanRule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
        let (Task { target, scratch, control, .. }, layout) = (task, &self.layout);
        let [y, chosen, short, long, r0, r1, r2] =
            work_arrays(&mut scratch.arena, layout.padded())?.map(with_zero_margins);

        let sums = layout.each_chunk([y], control, |chunk, [y]| {
            layout.interleave(target, chunk, y);
            chunk_sums(layout, &self.x[layout.range(chunk)], y)
        })?;
        let squares: f64 = sums.iter().flatten().map(|sums| sums.1).sum();
        let target_rms = (squares / layout.points as f64).sqrt();
        let y_prefix_sums = PrefixSums::of(layout, &sums, |sums| &sums.0);

        // The middle fit is not kept: sliding again beside the spans costs less than the memory.
        let windows = [0, 1, 2].map(|span| self.windows(span, [(y, &y_prefix_sums)]));
        let by_chunk = layout.each_chunk(
            [r0, short, r1, r2, long],
            control,
            |chunk, [r0, short, r1, r2, long]| {
                [
                    windows[0].run(chunk, [y], [r0, short], Residual),
                    windows[1].run(chunk, [y], [r1], Residual),
                    windows[2].run(chunk, [y], [r2, long], Residual),
                ]
            },
        )?;
        let prefix_sums =
            [0, 1, 2].map(|k| PrefixSums::of(layout, &by_chunk, |by_chunk| &by_chunk[k]));

        let windows =
            self.windows(1, [(r0, &prefix_sums[0]), (r1, &prefix_sums[1]), (r2, &prefix_sums[2])]);
        let by_chunk = layout.each_chunk([chosen], control, |chunk, chosen| {
            windows.run(chunk, [], chosen, ChooseSpan { rule, target_rms })
        })?;
        let prefix_sums = PrefixSums::of(layout, &by_chunk, |chunk_sums| chunk_sums);
        if prefix_sums.whole(layout)[0] > MAX_MEAN_SPAN * layout.points as f64 {
            return Ok(false);
        }
        if scratch.wants_spans {
            let windows = self.windows(1, [(chosen, &prefix_sums)]);
            layout.deinterleave(
                work_array(&mut scratch.spans, layout.points)?,
                control,
                |chunk, spans| {
                    windows.run(chunk, [], [spans], ClampedFit([SPANS[0], SPANS[2]]));
                },
            )?;
        }

        let windows = self.windows(1, [(chosen, &prefix_sums), (y, &y_prefix_sums)]);
        let by_chunk = layout.each_chunk([short], control, |chunk, short| {
            windows.run(chunk, [long], short, Blend)
        })?;
        let prefix_sums = PrefixSums::of(layout, &by_chunk, |chunk_sums| chunk_sums);

        let windows = self.windows(0, [(short, &prefix_sums)]);
        layout.deinterleave(out, control, |chunk, fit| {
            windows.run(chunk, [], [fit], ClampedFit([f64::MIN, f64::MAX]));
        })?;
        Ok(true)
    }
}

/// One where a window's sum of squares is at most this, and otherwise zero.
struct IsNarrow(f64);

impl PointStep<0, 0, 1> for IsNarrow {
    #[inline(always)]
    fn apply<L: Lanes>(&mut self, line: WindowLine<L, 0>, []: [L; 0], [out]: &mut [L; 1]) {
        *out = line.squares.if_above(L::splat(self.0), L::splat(0.0), L::splat(1.0));
    }
}

/// `steps::leave_one_out` and the fit, with one division for both: division is the slowest part.
struct Residual;

impl<const O: usize> PointStep<1, 1, O> for Residual {
    #[inline(always)]
    fn apply<L: Lanes>(&mut self, line: WindowLine<L, 1>, [y]: [L; 1], outs: &mut [L; O]) {
        let WindowLine { means: [mean], cross_products: [cross], squares, deviation, share } = line;
        let residual_df = (L::splat(1.0) - share) * squares - deviation * deviation;
        let residual_df = residual_df.at_least(L::splat(MIN_RESIDUAL_DF) * squares);
        let inverse = L::splat(1.0) / (squares * residual_df);
        let rise = deviation * cross;
        let residual = ((mean - y).times_plus(squares, rise) * squares).magnitude();
        outs.copy_from_slice(
            &[residual * inverse, (rise * residual_df).times_plus(inverse, mean)][..O],
        );
    }
}

/// The best span, judged by the lines through the three spans' residuals.
struct ChooseSpan {
    rule: SpanRule,
    target_rms: f64,
}

impl PointStep<3, 0, 1> for ChooseSpan {
    #[inline(always)]
    fn apply<L: Lanes>(&mut self, line: WindowLine<L, 3>, []: [L; 0], [out]: &mut [L; 1]) {
        // The choice ignores a common factor, so nothing is divided by the squares.
        let mut errors = line.means;
        for (error, cross) in errors.iter_mut().zip(line.cross_products) {
            *error = line.deviation.times_plus(cross, *error * line.squares);
        }
        *out = self.rule.choose(errors, L::splat(self.target_rms) * line.squares);
    }
}

/// Replaces the fit at the shortest span by the one interpolated at the smoothed span.
struct Blend;

impl PointStep<2, 1, 1> for Blend {
    #[inline(always)]
    fn apply<L: Lanes>(&mut self, line: WindowLine<L, 2>, [long]: [L; 1], [short]: &mut [L; 1]) {
        let [span, middle] = line.fits();
        *short = interpolate(clip(span), [*short, middle, long]);
    }
}

/// The fit, clamped to these limits.
struct ClampedFit([f64; 2]);

impl PointStep<1, 0, 1> for ClampedFit {
    #[inline(always)]
    fn apply<L: Lanes>(&mut self, line: WindowLine<L, 1>, []: [L; 0], [out]: &mut [L; 1]) {
        *out = line.fits()[0].at_least(L::splat(self.0[0])).at_most(L::splat(self.0[1]));
    }
}
