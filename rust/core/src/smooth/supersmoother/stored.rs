//! The four passes on a few unweighted points, tied or not, with `StoredWindows`.

use super::steps::{SpanRule, clip, interpolate};
use super::stored_windows::{LEAD, StoredWindows};
use super::{Centred, MAX_MEAN_SPAN};
use crate::base::Result;
use crate::base::lanes::{Lanes, SimdKernel, Width};
use crate::smooth::{Task, work_arrays};

pub struct Stored {
    windows: Box<StoredWindows>,
    width: Width,
}

impl Stored {
    /// `None` if some window is too narrow.
    pub fn new(centred: Centred, tied: bool, width: Width) -> Result<Option<Self>> {
        let windows = StoredWindows::new(centred, tied, width)?;
        Ok(windows.map(|windows| Self { windows: Box::new(windows), width }))
    }

    /// Returns false, with nothing written, if this target needs the `General` passes.
    pub fn smooth(&self, rule: SpanRule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
        let work = work_arrays(&mut task.scratch.arena, self.windows.work_len())?;
        let spans = task.scratch.wants_spans.then_some(&mut task.scratch.spans);
        let (windows, target, mut done) = (&*self.windows, task.target, false);
        self.width.run(Passes { windows, rule, target, work, spans, out, done: &mut done });
        Ok(done)
    }
}

struct Passes<'a> {
    windows: &'a StoredWindows,
    rule: SpanRule,
    target: &'a [f64],
    work: [&'a mut [f64]; 9],
    spans: Option<&'a mut Vec<f64>>,
    out: &'a mut [f64],
    done: &'a mut bool,
}

impl SimdKernel for Passes<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { windows, rule, target, work: [values, f0, f1, f2, e0, e1, e2, a, b], .. } = self;
        let (points, len, sums) = (target.len(), target.len().div_ceil(L::WIDTH), &mut [a, b]);
        let (mut fits, errors) = ([f0, f1, f2], [e0, e1, e2]);

        values[..LEAD].fill(0.0);
        // The last errors are written only once the target has been read for the last time.
        let squares = copy_twice::<L>(target, [&mut values[LEAD..], &mut errors[2][LEAD..]]);
        windows.ties.pool(&mut values[LEAD..]);
        windows.accumulate::<L>(values, sums);
        for (span, fit) in fits.iter_mut().enumerate() {
            windows.fit::<L>(span, sums, fit);
        }

        for (span, fit) in fits.iter().enumerate() {
            let (y, fit) = (L::rows(errors[2], LEAD, len), L::rows(fit, LEAD, len));
            let inflations = windows.inflations::<L>(span, len);
            for (row, residual) in L::rows_mut(values, LEAD, len).iter_mut().enumerate() {
                let distance = (L::read(&y[row]) - L::read(&fit[row])).magnitude();
                (distance * L::read(&inflations[row])).write(residual);
            }
            windows.ties.pool(&mut values[LEAD..]);
            windows.accumulate::<L>(values, sums);
            windows.fit::<L>(1, sums, errors[span]);
        }
        let target_rms = (squares / points as f64).sqrt();
        // With the default bass as a constant, the loop has no branch or call in it.
        match rule.bass == 5.0 {
            true => choose::<L>(SpanRule { bass: 5.0, ..rule }, &errors, target_rms, len, values),
            false => choose::<L>(rule, &errors, target_rms, len, values),
        }

        if windows.accumulate::<L>(values, sums) > MAX_MEAN_SPAN * points as f64 {
            return;
        }
        let [spans, smooth, _] = errors;
        windows.fit::<L>(1, sums, spans);
        let (short, middle) = (L::rows(fits[0], LEAD, len), L::rows(fits[1], LEAD, len));
        let (long, smoothed) = (L::rows(fits[2], LEAD, len), L::rows(spans, LEAD, len));
        for (row, blend) in L::rows_mut(values, LEAD, len).iter_mut().enumerate() {
            let fits = [L::read(&short[row]), L::read(&middle[row]), L::read(&long[row])];
            interpolate(clip(L::read(&smoothed[row])), fits).write(blend);
        }

        windows.accumulate::<L>(values, sums);
        windows.fit::<L>(0, sums, smooth);
        self.out.copy_from_slice(&smooth[LEAD..][..points]);
        if let Some(wanted) = self.spans {
            *wanted = spans[LEAD..][..points].iter().map(|&span| clip(span)).collect();
        }
        *self.done = true;
    }
}

/// Copies the values to the start of both arrays, and returns the sum of their squares.
#[inline(always)]
fn copy_twice<L: Lanes>(values: &[f64], [first, second]: [&mut [f64]; 2]) -> f64 {
    let (len, mut squares) = (values.len() / L::WIDTH, [L::splat(0.0); 2]);
    let outs = L::rows_mut(first, 0, len).iter_mut().zip(L::rows_mut(second, 0, len));
    for (row, (first, second)) in L::rows(values, 0, len).iter().zip(outs) {
        (*first, *second) = (*row, *row);
        squares = [squares[1], L::read(row).times_plus(L::read(row), squares[0])];
    }
    let mut squares = (squares[0] + squares[1]).total();
    for (at, &value) in values.iter().enumerate().skip(len * L::WIDTH) {
        (first[at], second[at], squares) = (value, value, squares + value * value);
    }
    squares
}

/// Writes `len` vectors of the chosen spans, after the `LEAD` of `values`.
#[inline(always)]
fn choose<L: Lanes>(
    rule: SpanRule,
    errors: &[&mut [f64]; 3],
    target_rms: f64,
    len: usize,
    values: &mut [f64],
) {
    let (short, middle) = (L::rows(errors[0], LEAD, len), L::rows(errors[1], LEAD, len));
    let long = L::rows(errors[2], LEAD, len);
    for (row, span) in L::rows_mut(values, LEAD, len).iter_mut().enumerate() {
        let errors = [L::read(&short[row]), L::read(&middle[row]), L::read(&long[row])];
        rule.choose(errors, L::splat(target_rms)).write(span);
    }
}
