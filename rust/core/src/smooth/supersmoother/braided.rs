//! The four passes on a braid.

use std::ops::Range;

use super::braid::{Braid, Strand, Totals, part};
use super::steps::{LEAST_FREEDOM, Rule, SPANS, choose, interpolate};
use crate::Result;
use crate::lanes::{Kernel, Lanes, dispatch, weighted_sums};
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
                    dispatch(Residuals { braid, span, rows: rows.clone(), strand, fit, residual });
                    braid.tally(rows.clone(), residual)
                },
            )
        })?;
    let totals = [0, 1, 2].map(|k| Totals::of(tallies.iter().map(move |tallies| &tallies[k])));

    // The target is done with, so its buffer takes the chosen spans.
    let strands = [0, 1, 2].map(|k| Strand { values: [&*r0, r1, r2][k], totals: &totals[k] });
    let tallies = braid.each_chunk([y], control, |rows, [chosen]| {
        let mut longer = vec![0.0; 2 * chosen.len()];
        let (middle, long) = longer.split_at_mut(chosen.len());
        let fits = [&mut *chosen, middle, long];
        dispatch(Lines { braid, span: SPANS[1], rows: rows.clone(), strands, fits });
        choose(chosen, middle, long, rule, size);
        braid.tally(rows, chosen)
    })?;
    let strands = [Strand { values: y, totals: &Totals::of(tallies.iter()) }];
    if strands[0].totals.sum() > MOST_MEAN_SPAN * braid.points as f64 {
        return Ok(false);
    }

    let tallies = braid.each_chunk([r0, r1], control, |rows, [spans, blend]| {
        dispatch(Lines { braid, span: SPANS[1], rows: rows.clone(), strands, fits: [spans] });
        interpolate(spans, [&*f0, f1, f2].map(|fit| part(fit, rows.clone())), blend);
        braid.tally(rows, blend)
    })?;
    let strands = [Strand { values: r1, totals: &Totals::of(tallies.iter()) }];

    let last = |rows, fit: &mut [f64]| {
        dispatch(Lines { braid, span: SPANS[0], rows, strands, fits: [fit] })
    };
    braid.unweave(out, control, last, r2)?;
    if !rule.overshoots {
        scratch.spans = std::mem::take(&mut scratch.pooled);
        scratch.spans.truncate(braid.points);
        braid.unweave(
            &mut scratch.spans,
            control,
            |rows, spans| spans.copy_from_slice(part(r0, rows)),
            r2,
        )?;
    }
    Ok(true)
}

/// The running lines of several strands.
struct Lines<'a, 'b, const K: usize> {
    braid: &'a Braid,
    span: f64,
    rows: Range<usize>,
    strands: [Strand<'a>; K],
    fits: [&'b mut [f64]; K],
}

impl<const K: usize> Kernel for Lines<'_, '_, K> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { braid, span, rows, strands, mut fits } = self;
        braid.slide::<L, K>(
            span,
            rows,
            strands,
            #[inline(always)]
            |place, lines, _, _| {
                for (line, fit) in lines.into_iter().zip(&mut fits) {
                    line.store(fit, place);
                }
            },
        );
    }
}

/// One running line, with its absolute leave-one-out residuals.
struct Residuals<'a, 'b> {
    braid: &'a Braid,
    span: f64,
    rows: Range<usize>,
    strand: Strand<'a>,
    fit: &'b mut [f64],
    residual: &'b mut [f64],
}

impl Kernel for Residuals<'_, '_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { braid, span, rows, strand, fit, residual } = self;
        let target = part(strand.values, rows.clone());
        let (fit, residual) = (&mut fit[..target.len()], &mut residual[..target.len()]);
        braid.slide::<L, 1>(
            span,
            rows,
            [strand],
            #[inline(always)]
            |place, [line], influence, _| {
                let freedom = (L::splat(1.0) - influence).at_least(L::splat(LEAST_FREEDOM));
                let miss = (L::load(target, place) - line).magnitude();
                line.store(fit, place);
                (miss / freedom).store(residual, place);
            },
        );
    }
}
