//! The four passes on a few unweighted points, tied or not, with `StoredWindows`.

use super::steps::{SpanRule, clip, interpolate};
use super::stored_windows::{LEAD, StoredWindows};
use super::{Centred, MAX_MEAN_SPAN};
use crate::base::Result;
use crate::base::lanes::{Lanes, SimdKernel, Width, weighted_sums};
use crate::smooth::{Task, work_arrays};

pub struct Stored(Box<StoredWindows>);

impl Stored {
    /// `None` if some window is too narrow.
    pub fn new(centred: Centred, tied: bool) -> Result<Option<Self>> {
        Ok(StoredWindows::new(centred, tied)?.map(|windows| Self(Box::new(windows))))
    }

    /// Returns false, with nothing written, if this target needs the `General` passes.
    pub fn smooth(&self, rule: SpanRule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
        let work = work_arrays(&mut task.scratch.arena, self.0.work_len())?;
        let spans = task.scratch.wants_spans.then_some(&mut task.scratch.spans);
        let (windows, target, mut done) = (&*self.0, task.target, false);
        Width::widest().run(Passes { windows, rule, target, work, spans, out, done: &mut done });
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
        values[LEAD..][..points].copy_from_slice(target);
        // The last errors are written only once the target has been read for the last time.
        errors[2][..points].copy_from_slice(target);
        windows.ties.pool(&mut values[LEAD..]);
        windows.accumulate::<L>(values, sums);
        for (span, fit) in fits.iter_mut().enumerate() {
            windows.fit::<L>(span, sums, fit);
        }

        for (span, fit) in fits.iter().enumerate() {
            let (y, fit) = (L::rows(errors[2], 0, len), L::rows(fit, 0, len));
            let inflations = &windows.inflations::<L>(span)[..len];
            for (row, residual) in L::rows_mut(values, LEAD, len).iter_mut().enumerate() {
                let distance = (L::read(&y[row]) - L::read(&fit[row])).magnitude();
                (distance * L::read(&inflations[row])).write(residual);
            }
            windows.ties.pool(&mut values[LEAD..]);
            windows.accumulate::<L>(values, sums);
            windows.fit::<L>(1, sums, errors[span]);
        }
        let target_rms = (weighted_sums(None, [target], |[y]| [y * y])[0] / points as f64).sqrt();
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
        let (short, middle) = (L::rows(fits[0], 0, len), L::rows(fits[1], 0, len));
        let (long, smoothed) = (L::rows(fits[2], 0, len), L::rows(spans, 0, len));
        for (row, blend) in L::rows_mut(values, LEAD, len).iter_mut().enumerate() {
            let fits = [L::read(&short[row]), L::read(&middle[row]), L::read(&long[row])];
            interpolate(clip(L::read(&smoothed[row])), fits).write(blend);
        }

        windows.accumulate::<L>(values, sums);
        windows.fit::<L>(0, sums, smooth);
        self.out.copy_from_slice(&smooth[..points]);
        if let Some(wanted) = self.spans {
            *wanted = spans[..points].iter().map(|&span| clip(span)).collect();
        }
        *self.done = true;
    }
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
    let (short, middle) = (L::rows(errors[0], 0, len), L::rows(errors[1], 0, len));
    let long = L::rows(errors[2], 0, len);
    for (row, span) in L::rows_mut(values, LEAD, len).iter_mut().enumerate() {
        let errors = [L::read(&short[row]), L::read(&middle[row]), L::read(&long[row])];
        rule.choose(errors, L::splat(target_rms)).write(span);
    }
}
