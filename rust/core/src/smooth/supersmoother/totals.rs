//! The running totals of a strand at every chunk's start, from which any chunk can start sliding.

use super::braid::{Braid, Chunk, MARGIN, STEPS};
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, prefetch};
use crate::smooth::window::half_width;

/// A chunk's sums of y and of x y, by lane.
pub type Tally = [[f64; MAX_LANES]; 2];

/// The sums of y and of x y over all earlier points: by chunk, for each lane and for one more.
pub struct Totals([Vec<f64>; 2]);

impl Totals {
    /// From the results of `Braid::each_chunk`.
    pub fn of<R>(braid: &Braid, groups: &[Vec<R>], tally: impl Fn(&R) -> &Tally) -> Self {
        let lanes = braid.width.lanes();
        let mut totals =
            [0; 2].map(|_| vec![0.0; groups.len() * braid.cycle * (lanes + 1) + 2 * MARGIN]);
        let mut sums = [0.0; 2];
        for lane in 0..lanes {
            for turn in 0..braid.cycle {
                for (group, chunks) in groups.iter().enumerate() {
                    let at = MARGIN + (group * braid.cycle + turn) * (lanes + 1) + lane;
                    for k in 0..2 {
                        totals[k][at] = sums[k];
                        sums[k] += tally(&chunks[turn])[k][lane];
                    }
                }
            }
        }
        [totals[0][MARGIN + lanes], totals[1][MARGIN + lanes]] = sums;
        Self(totals)
    }

    /// Of y and x y over every point, and the few that fill the last step.
    pub fn whole(&self, braid: &Braid) -> [f64; 2] {
        [0, 1].map(|k| self.0[k][MARGIN + braid.width.lanes()])
    }
}

#[derive(Clone, Copy)]
pub struct Span {
    pub half: usize,
    /// The nearest whole number of steps.
    steps: isize,
}

impl Span {
    pub fn new(span: f64, points: usize) -> Self {
        Self { half: half_width(span, points), steps: (0.5 * span * STEPS as f64).round() as isize }
    }
}

/// A strand that is ready to slide over at one span.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub values: &'a [f64],
    x: &'a [f64],
    totals: &'a Totals,
    /// The sums over the first window and over the last.
    ends: [[f64; 2]; 2],
}

impl<'a> Source<'a> {
    pub fn new(
        braid: &Braid,
        x: &'a [f64],
        values: &'a [f64],
        totals: &'a Totals,
        span: Span,
    ) -> Self {
        let source = Self { values, x, totals, ends: [[0.0; 2]; 2] };
        let (len, points, last) =
            (2 * span.half as isize + 1, braid.points as isize, STEPS as isize);
        let [first, from, to] =
            [(2 * span.steps, len), (last - 2 * span.steps, points - len), (last, points)]
                .map(|(step, point)| source.before::<f64>(braid, 0, step, point));
        Self { ends: [first, [to[0] - from[0], to[1] - from[1]]], ..source }
    }

    /// The sums over all that precedes `point`, and likewise in each further lane. It lies close to
    /// the start of `group` in `step`. Lanes that fall outside the points hold nonsense.
    #[inline(always)]
    fn before<L: Lanes>(&self, braid: &Braid, group: usize, step: isize, point: isize) -> [L; 2] {
        let (cycle, shifted) =
            (braid.cycle as u32, (step + (MARGIN * braid.cycle) as isize) as u32);
        let chunk = group * braid.cycle + (shifted % cycle) as usize;
        let at = chunk * (braid.width.lanes() + 1) + (shifted / cycle) as usize;
        let known = step * braid.step as isize + braid.bounds[group] as isize;
        let (mut y, mut xy) = (L::load(&self.totals.0[0], at), L::load(&self.totals.0[1], at));
        let sign = L::splat(if point < known { -1.0 } else { 1.0 });
        for between in point.min(known)..point.max(known) {
            let at = braid.place(between).1;
            let value = sign * L::load(self.values, at);
            (y, xy) = (y + value, value.times_plus(L::load(self.x, at), xy));
        }
        [y, xy]
    }

    /// Each lane's sums over the window of the point before a chunk. `points` are the chunk's first.
    #[inline(always)]
    pub fn initial<L: Lanes>(&self, braid: &Braid, span: Span, chunk: Chunk, points: L) -> [L; 2] {
        let (turn, first, half) = (chunk.turn as isize, chunk.first as isize, span.half as isize);
        let to = self.before::<L>(braid, chunk.group, turn + span.steps, first + half);
        let from = self.before::<L>(braid, chunk.group, turn - span.steps, first - half - 1);
        let (low, high) = ((half + 1) as f64, (braid.points - span.half) as f64);
        let mut sums = to;
        for k in 0..2 {
            let inner = points.if_above(L::splat(low), to[k] - from[k], L::splat(self.ends[0][k]));
            sums[k] = L::splat(high).if_above(points, inner, L::splat(self.ends[1][k]));
        }
        sums
    }
}

/// The tally of a chunk's values, and the sum of their squares.
pub fn tally(braid: &Braid, x: &[f64], values: &[f64]) -> (Tally, f64) {
    let mut sums = [[0.0; MAX_LANES]; 3];
    braid.width.run(Sums { x, values, sums: &mut sums });
    ([sums[0], sums[1]], sums[2].iter().sum())
}

struct Sums<'a> {
    x: &'a [f64],
    values: &'a [f64],
    sums: &'a mut [[f64; MAX_LANES]; 3],
}

impl SimdKernel for Sums<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let (len, mut sums) = (self.x.len() / L::WIDTH, [L::splat(0.0); 3]);
        for (x, y) in L::rows(self.x, 0, len).iter().zip(L::rows(self.values, 0, len)) {
            prefetch(std::ptr::from_ref(x).wrapping_add(len));
            prefetch(std::ptr::from_ref(y).wrapping_add(len));
            let (x, y) = (L::read(x), L::read(y));
            sums = [sums[0] + y, x.times_plus(y, sums[1]), y.times_plus(y, sums[2])];
        }
        for (sum, out) in sums.iter().zip(self.sums) {
            sum.store(out, 0);
        }
    }
}
