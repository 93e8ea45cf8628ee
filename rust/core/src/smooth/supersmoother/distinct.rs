//! The four passes on tied points, with one value for each distinct x.
//!
//! Rows with equal x share every fit, so only three loops touch the rows: one sums the target, one
//! sums the absolute residuals, and one writes the result.

use std::sync::Arc;

use super::MAX_MEAN_SPAN;
use super::run_windows::{RunSums, RunWindows, accumulate};
use super::runs::{BySpan, Runs};
use super::steps::{
    MAX_TRANSIENT_SPAN, MIN_RESIDUAL_DF, SPANS, SpanRule, clip, drop_exact_fits, interpolate,
};
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, dispatch, weighted_sums};
use crate::base::{Control, Result, buffer};
use crate::smooth::axis::slope_floor;
use crate::smooth::window::half_width;
use crate::smooth::{Points, Task, work_array};

pub struct Distinct {
    points: Arc<Points>,
    runs: Runs,
    windows: Vec<RunWindows>,
    /// By run, what turns a residual into a leave-one-out one.
    inflations: Vec<BySpan>,
    total_weight: f64,
    /// The runs that hold the end of the middle span's first window, and the start of its last.
    inner: [usize; 2],
}

impl Distinct {
    /// The most memory that the plan takes for `rows` points with `count` distinct values.
    pub fn bytes(rows: usize, count: usize) -> usize {
        SPANS.len() * RunWindows::bytes(rows, count) + 60 * count + 4 * rows
    }

    /// For points with `count` distinct values and no period. `None` if some window is too narrow
    /// or too light.
    pub fn new(points: &Arc<Points>, count: usize, control: &Control) -> Result<Option<Self>> {
        let (runs, floor, len) = (Runs::new(points, count)?, slope_floor(&points.x), points.len());
        let (mut windows, mut inflations) = (Vec::new(), buffer::zeroed::<BySpan>(count)?);
        for (k, span) in SPANS.into_iter().enumerate() {
            control.check()?;
            let mut leverages = buffer::zeroed(count)?;
            match RunWindows::new(&runs, half_width(span, len), floor, &mut leverages)? {
                Some(planned) => windows.push(planned),
                None => return Ok(None),
            }
            for (inflation, leverage) in inflations.iter_mut().zip(leverages) {
                inflation[k] = 1.0 / (1.0 - leverage).at_least(MIN_RESIDUAL_DF);
            }
            if let [first, .., last] = &mut inflations[..] {
                let width = 2 * half_width(span, len) + 1;
                drop_exact_fits(&points.x, width, [&mut first[k], &mut last[k]]);
            }
        }
        let width = 2 * half_width(SPANS[1], len) + 1;
        let inner = [width - 1, len - width]
            .map(|row| runs.starts.partition_point(|&start| start as usize <= row) - 1);
        let (points, total_weight) = (Arc::clone(points), runs.weights.iter().sum());
        Ok(Some(Self { points, runs, windows, inflations, total_weight, inner }))
    }

    /// Returns false, with nothing written, if this target needs the `General` passes.
    pub fn smooth(&self, rule: SpanRule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
        let padded = self.runs.len().next_multiple_of(MAX_LANES);
        let arena = work_array(&mut task.scratch.arena, 22 * padded + 8)?;
        let aligned = arena.as_ptr().align_offset(64).min(8);
        let work = &mut arena[aligned..][..22 * padded];
        let spans = match task.scratch.wants_spans {
            true => Some(work_array(&mut task.scratch.spans, out.len())?),
            false => None,
        };
        let (target, mut done) = (task.target, false);
        dispatch(Passes { plan: self, rule, target, work, spans, out, done: &mut done });
        Ok(done)
    }

    /// Replaces `values`, which are by run, with their running line at one of the spans.
    #[inline(always)]
    fn running_line(&self, span: usize, values: &mut [f64], sums: &mut [RunSums<1>]) {
        accumulate(&self.runs, |run| [self.runs.weights[run] * values[run]], sums);
        values.fill(0.0);
        self.windows[span].apply(sums, |run, [term]| values[run] += term);
    }
}

struct Passes<'a> {
    plan: &'a Distinct,
    rule: SpanRule,
    target: &'a [f64],
    /// 22 values for each run, with the runs rounded up to whole vectors.
    work: &'a mut [f64],
    spans: Option<&'a mut [f64]>,
    out: &'a mut [f64],
    done: &'a mut bool,
}

impl SimdKernel for Passes<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { plan, rule, target, work, .. } = self;
        let (runs, weights, padded) = (&plan.runs, plan.points.weights.as_deref(), work.len() / 22);
        let (sums, work) = work.split_at_mut(12 * padded);
        let (by_span, by_run) = work.split_at_mut(8 * padded);
        let (fits, errors) = by_span.as_chunks_mut::<4>().0.split_at_mut(padded);
        let (spans, values) = by_run.split_at_mut(padded);

        runs.sum(weights, target, values);
        let single: &mut [RunSums<1>] = bytemuck::cast_slice_mut(sums);
        accumulate(runs, |run| [values[run]], single);
        fits.fill([0.0; 4]);
        for (span, windows) in plan.windows.iter().enumerate().take(3) {
            windows.apply(single, |run, [term]| fits[run][span] += term);
        }

        runs.sum_distances(weights, target, fits, errors);
        let triple: &mut [RunSums<4>] = bytemuck::cast_slice_mut(sums);
        let inflated = |run: usize| {
            let (sums, inflations) = (errors[run], plan.inflations[run]);
            std::array::from_fn(|k| sums[k] * inflations[k])
        };
        accumulate(runs, inflated, triple);
        errors.fill([0.0; 4]);
        plan.windows[1].apply(triple, |run, terms| {
            errors[run] = std::array::from_fn(|k| errors[run][k] + terms[k]);
        });
        let [squares] = weighted_sums(weights, [target], |[y]| [y * y]);
        let target_rms = L::splat((squares / plan.total_weight).sqrt());
        for run in (0..runs.len()).step_by(L::WIDTH) {
            rule.choose(by_lane(&errors[run..]), target_rms).store(spans, run);
        }

        if rule.overshoots {
            let [from, to] = plan.inner;
            spans[..=to].iter_mut().for_each(|span| *span = span.at_most(MAX_TRANSIENT_SPAN));
            // Only these runs lie between the middle and a window that leaves them out.
            let inner = [&runs.weights[from..=to], &spans[from..=to]];
            let [sum] = weighted_sums(None, inner, |[weight, span]| [weight * span]);
            if sum > MAX_MEAN_SPAN * plan.total_weight {
                return;
            }
        }
        let single: &mut [RunSums<1>] = bytemuck::cast_slice_mut(sums);
        plan.running_line(1, spans, single);
        for run in (0..runs.len()).step_by(L::WIDTH) {
            let span = clip(L::load(spans, run));
            span.store(spans, run);
            interpolate(span, by_lane(&fits[run..])).store(values, run);
        }

        plan.running_line(0, values, single);
        runs.expand(values, self.out);
        if let Some(by_row) = self.spans {
            runs.expand(spans, by_row);
        }
        *self.done = true;
    }
}

/// The first `L::WIDTH` runs' values, as one vector for each span.
#[inline(always)]
fn by_lane<L: Lanes>(runs: &[BySpan]) -> [L; 3] {
    let runs = &runs[..L::WIDTH];
    let [short, middle] = L::pairs(|lane| &runs[lane].as_chunks().0[0]);
    [short, middle, L::pairs(|lane| &runs[lane].as_chunks().0[1])[0]]
}
