//! The four passes on many plain points, as a braid.

use super::braid::{Braid, CHUNK, cleared};
use super::steps::{MIN_FREEDOM, Rule, SPANS, clip, interpolate};
use super::sweep::{Line, Sweep, Then};
use super::totals::{Source, Span, Totals, tally};
use super::{MAX_MEAN_SPAN, Plain};
use crate::base::lanes::{Lanes, MAX_LANES, Width};
use crate::base::{Control, Result, buffer};
use crate::smooth::{Task, room, strands};

pub struct Braided {
    braid: Braid,
    x: Vec<f64>,
    x_totals: Totals,
}

impl Braided {
    /// `None` if some window is too narrow.
    pub fn new(plain: Plain, width: Width, control: &Control) -> Result<Option<Self>> {
        let braid = Braid::new(plain.x.len(), width);
        let mut x = buffer::zeroed(braid.padded())?;
        let tallies = braid.each_chunk([&mut x], control, |chunk, [x]| {
            braid.weave(plain.x, chunk, x);
            x.iter_mut().for_each(|x| *x = plain.standard(*x));
            tally(&braid, x, x).0
        })?;
        let plan = Self { x_totals: Totals::of(&braid, &tallies, |tally| tally), braid, x };

        let least = plain.least_squares(plan.x_totals.whole(&plan.braid)[1]);
        let sweep = plan.sweep(0, []);
        let narrow = plan.braid.each_chunk([], control, |chunk, []| {
            sweep.run(chunk, [], [&mut [0.0; CHUNK * MAX_LANES]], Narrow(least))[0]
                != [0.0; MAX_LANES]
        })?;
        Ok((!narrow.concat().contains(&true)).then_some(plan))
    }

    fn sweep<'a, const K: usize>(
        &'a self,
        span: usize,
        strands: [(&'a [f64], &'a Totals); K],
    ) -> Sweep<'a, K> {
        let (braid, span) = (&self.braid, Span::new(SPANS[span], self.braid.points));
        let source = |(values, totals)| Source::new(braid, &self.x, values, totals, span);
        Sweep { braid, span, x: source((&self.x, &self.x_totals)), sources: strands.map(source) }
    }

    /// False, with nothing written, if the general passes must do it after all.
    pub fn smooth(&self, rule: Rule, task: &mut Task, out: &mut [f64]) -> Result<bool> {
        let (Task { target, scratch, control, .. }, braid) = (task, &self.braid);
        let [y, chosen, short, long, r0, r1, r2] =
            strands(&mut scratch.slab, braid.padded())?.map(cleared);

        let sums = braid.each_chunk([y], control, |chunk, [y]| {
            braid.weave(target, chunk, y);
            tally(braid, &self.x[braid.range(chunk)], y)
        })?;
        let squares: f64 = sums.iter().flatten().map(|sums| sums.1).sum();
        let size = (squares / braid.points as f64).sqrt();
        let y_totals = Totals::of(braid, &sums, |sums| &sums.0);

        // The middle fit is not kept: sliding again beside the spans costs less than the memory.
        let sweeps = [0, 1, 2].map(|span| self.sweep(span, [(y, &y_totals)]));
        let tallies = braid.each_chunk(
            [r0, short, r1, r2, long],
            control,
            |chunk, [r0, short, r1, r2, long]| {
                [
                    sweeps[0].run(chunk, [y], [r0, short], Residual),
                    sweeps[1].run(chunk, [y], [r1], Residual),
                    sweeps[2].run(chunk, [y], [r2, long], Residual),
                ]
            },
        )?;
        let totals = [0, 1, 2].map(|k| Totals::of(braid, &tallies, |tallies| &tallies[k]));

        let sweep = self.sweep(1, [(r0, &totals[0]), (r1, &totals[1]), (r2, &totals[2])]);
        let tallies = braid.each_chunk([chosen], control, |chunk, chosen| {
            sweep.run(chunk, [], chosen, Choose { rule, size })
        })?;
        let totals = Totals::of(braid, &tallies, |tally| tally);
        if totals.whole(braid)[0] > MAX_MEAN_SPAN * braid.points as f64 {
            return Ok(false);
        }
        if scratch.wants_spans {
            let sweep = self.sweep(1, [(chosen, &totals)]);
            braid.unweave(room(&mut scratch.spans, braid.points)?, control, |chunk, spans| {
                sweep.run(chunk, [], [spans], Keep([SPANS[0], SPANS[2]]));
            })?;
        }

        let sweep = self.sweep(1, [(chosen, &totals), (y, &y_totals)]);
        let tallies = braid
            .each_chunk([short], control, |chunk, short| sweep.run(chunk, [long], short, Blend))?;
        let totals = Totals::of(braid, &tallies, |tally| tally);

        let sweep = self.sweep(0, [(short, &totals)]);
        braid.unweave(out, control, |chunk, fit| {
            sweep.run(chunk, [], [fit], Keep([f64::MIN, f64::MAX]));
        })?;
        Ok(true)
    }
}

/// One where a window's sum of squares is at most this, and otherwise zero.
struct Narrow(f64);

impl Then<0, 0, 1> for Narrow {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, line: Line<L, 0>, []: [L; 0], [out]: &mut [L; 1]) {
        *out = line.squares.if_above(L::splat(self.0), L::splat(0.0), L::splat(1.0));
    }
}

/// `steps::leave_one_out` and the fit, with one division for both: division is the slowest part.
struct Residual;

impl<const O: usize> Then<1, 1, O> for Residual {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, line: Line<L, 1>, [y]: [L; 1], outs: &mut [L; O]) {
        let Line { levels: [level], crosses: [cross], squares, away, share } = line;
        let freedom = (L::splat(1.0) - share) * squares - away * away;
        let freedom = freedom.at_least(L::splat(MIN_FREEDOM) * squares);
        let inverse = L::splat(1.0) / (squares * freedom);
        let rise = away * cross;
        let miss = ((level - y).times_plus(squares, rise) * squares).magnitude();
        outs.copy_from_slice(&[miss * inverse, (rise * freedom).times_plus(inverse, level)][..O]);
    }
}

/// The span that the residuals' lines speak for.
struct Choose {
    rule: Rule,
    size: f64,
}

impl Then<3, 0, 1> for Choose {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, line: Line<L, 3>, []: [L; 0], [out]: &mut [L; 1]) {
        // The choice ignores a common factor, so nothing is divided by the squares.
        let mut errors = line.levels;
        for (error, cross) in errors.iter_mut().zip(line.crosses) {
            *error = line.away.times_plus(cross, *error * line.squares);
        }
        *out = self.rule.choose(errors, L::splat(self.size) * line.squares);
    }
}

/// The short fit replaced by the one at the smoothed span.
struct Blend;

impl Then<2, 1, 1> for Blend {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, line: Line<L, 2>, [long]: [L; 1], [short]: &mut [L; 1]) {
        let [span, middle] = line.fits();
        *short = interpolate(clip(span), [*short, middle, long]);
    }
}

/// The fit, within these limits.
struct Keep([f64; 2]);

impl Then<1, 0, 1> for Keep {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, line: Line<L, 1>, []: [L; 0], [out]: &mut [L; 1]) {
        *out = line.fits()[0].at_least(L::splat(self.0[0])).at_most(L::splat(self.0[1]));
    }
}
