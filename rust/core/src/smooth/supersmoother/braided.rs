//! The four passes on a braid.

use super::braid::{Braid, Strand, Totals, part};
use super::steps::{Rule, SPANS, clip, interpolate, leave_one_out};
use super::sweep::{Line, Slide, Then};
use crate::Result;
use crate::lanes::{Lanes, dispatch, weighted_sums};
use crate::smooth::{Task, room};

/// Spans that have overshot to a larger mean than this would spoil the sums about one anchor.
const MOST_MEAN_SPAN: f64 = 10.0;

/// False, with nothing written, if the general passes must do it after all.
pub fn smooth(braid: &Braid, rule: Rule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
    let Task { target, scratch, control, .. } = task;
    let len = braid.padded();
    let [f0, f1, f2] = scratch.fits.each_mut().map(|buffer| room(buffer, len));
    let [r0, r1, r2] = scratch.residuals.each_mut().map(|buffer| room(buffer, len));
    let (y, f0, f1, f2, r0, r1, r2) =
        (room(&mut scratch.pooled, len)?, f0?, f1?, f2?, r0?, r1?, r2?);

    let parts = braid.each_chunk([y], control, |rows, [y]| {
        braid.weave(target, 0.0, rows.clone(), y);
        (braid.tally(rows, y), weighted_sums(None, [y], |[y]| [y * y])[0])
    })?;
    let size = (parts.iter().map(|part| part.1).sum::<f64>() / braid.points as f64).sqrt();
    let strand = Strand { values: y, totals: &Totals::of(parts.iter().map(|part| &part.0)) };

    let tallies =
        braid.each_chunk([f0, r0, f1, r1, f2, r2], control, |rows, [f0, r0, f1, r1, f2, r2]| {
            [(SPANS[0], f0, r0), (SPANS[1], f1, r1), (SPANS[2], f2, r2)].map(
                |(span, fit, residual)| {
                    let then = Residuals { target: part(y, rows.clone()), fit, residual };
                    dispatch(Slide { braid, span, rows: rows.clone(), strands: [strand], then });
                    braid.tally(rows.clone(), residual)
                },
            )
        })?;
    let totals = [0, 1, 2].map(|k| Totals::of(tallies.iter().map(move |tallies| &tallies[k])));

    // The target is done with, so its buffer takes the chosen spans.
    let strands = [0, 1, 2].map(|k| Strand { values: [&*r0, r1, r2][k], totals: &totals[k] });
    let tallies = braid.each_chunk([y], control, |rows, [chosen]| {
        dispatch(Slide {
            braid,
            span: SPANS[1],
            rows: rows.clone(),
            strands,
            then: Choose { rule, size, chosen },
        });
        braid.tally(rows, chosen)
    })?;
    let strands = [Strand { values: y, totals: &Totals::of(tallies.iter()) }];
    if strands[0].totals.sum() > MOST_MEAN_SPAN * braid.points as f64 {
        return Ok(false);
    }

    let tallies = braid.each_chunk([r0, f1], control, |rows, [spans, middle]| {
        let [short, long] = [&*f0, f2].map(|fit| part(fit, rows.clone()));
        let then = Blend { short, middle, long, spans: (!rule.overshoots).then_some(spans) };
        dispatch(Slide { braid, span: SPANS[1], rows: rows.clone(), strands, then });
        braid.tally(rows, middle)
    })?;
    let strands = [Strand { values: f1, totals: &Totals::of(tallies.iter()) }];

    braid.unweave(out, control, |rows, fit| {
        dispatch(Slide { braid, span: SPANS[0], rows, strands, then: Keep(fit) });
    })?;
    if !rule.overshoots {
        scratch.spans = std::mem::take(&mut scratch.pooled);
        scratch.spans.truncate(braid.points);
        braid.unweave(&mut scratch.spans, control, |rows, spans| {
            spans.copy_from_slice(part(r0, rows))
        })?;
    }
    Ok(true)
}

/// The target's line, with its absolute leave-one-out residuals.
struct Residuals<'a> {
    target: &'a [f64],
    fit: &'a mut [f64],
    residual: &'a mut [f64],
}

impl Then<1> for Residuals<'_> {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, place: usize, Line { fits: [fit], influence, .. }: Line<L, 1>) {
        fit.store(self.fit, place);
        leave_one_out(L::load(self.target, place), fit, influence).store(self.residual, place);
    }
}

/// The span that the residuals' lines speak for.
struct Choose<'a> {
    rule: Rule,
    size: f64,
    chosen: &'a mut [f64],
}

impl Then<3> for Choose<'_> {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, place: usize, line: Line<L, 3>) {
        self.rule.choose(line.fits, self.size).store(self.chosen, place);
    }
}

/// The middle fit replaced by the one at the smoothed span.
struct Blend<'a> {
    short: &'a [f64],
    middle: &'a mut [f64],
    long: &'a [f64],
    spans: Option<&'a mut [f64]>,
}

impl Then<1> for Blend<'_> {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, place: usize, line: Line<L, 1>) {
        let span = clip(line.fits[0]);
        let fits =
            [L::load(self.short, place), L::load(self.middle, place), L::load(self.long, place)];
        interpolate(span, fits).store(self.middle, place);
        if let Some(spans) = &mut self.spans {
            span.store(spans, place);
        }
    }
}

struct Keep<'a>(&'a mut [f64]);

impl Then<1> for Keep<'_> {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, place: usize, line: Line<L, 1>) {
        line.fits[0].store(self.0, place);
    }
}
