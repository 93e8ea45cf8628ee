//! The updating running line of `smooth::slide`, along all four lanes of a braid at once.

use std::ops::Range;

use super::braid::{Braid, Strand};
use crate::lanes::{Kernel, Lanes};
use crate::smooth::window::half_width;

/// What a window says at its own point.
pub struct Line<L, const K: usize> {
    pub fits: [L; K],
    pub influence: L,
    /// The centred sum of squares of x.
    pub squares: L,
}

/// What to do with each line while it is still in registers.
pub trait Then<const K: usize> {
    /// `place` counts values from the first row's. Implementations must be `#[inline(always)]`.
    fn take<L: Lanes>(&mut self, place: usize, line: Line<L, K>);
}

pub struct Slide<'a, const K: usize, T> {
    pub braid: &'a Braid,
    pub span: f64,
    pub rows: Range<usize>,
    pub strands: [Strand<'a>; K],
    pub then: T,
}

/// Each lane's sums of y and x y over the window of the point before its `row`.
#[inline(never)]
fn initial(braid: &Braid, strand: Strand, half: usize, row: usize) -> [[f64; 4]; 2] {
    let width = 2 * half + 1;
    let lanes = [0, 1, 2, 3].map(|lane| {
        let start = (lane * braid.rows + row).saturating_sub(half + 1).min(braid.points - width);
        let (to, from) = (braid.before(strand, start + width), braid.before(strand, start));
        [to[0] - from[0], to[1] - from[1]]
    });
    [0, 1].map(|k| lanes.map(|sums| sums[k]))
}

#[inline(always)]
fn quads(values: &[f64], at: usize, len: usize) -> &[[f64; 4]] {
    &values[at..].as_chunks().0[..len]
}

impl<const K: usize, T: Then<K>> Kernel for Slide<'_, K, T> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { braid, span, rows, strands, mut then } = self;
        let (half, count) = (half_width(span, braid.points), braid.rows);
        let moving_points = half + 1..braid.points - half;
        let x_sums = initial(braid, braid.strand(), half, rows.start);
        let y_sums = strands.map(|strand| initial(braid, strand, half, rows.start));
        // Between these rows, neither which lanes move nor where their edges lie changes.
        let mut cuts = [moving_points.start, moving_points.end, 4 * count - half]
            .map(|point| braid.place(point).1);
        cuts.sort_unstable();
        let share = L::splat(1.0 / (2 * half + 1) as f64);
        let less = L::splat(0.0) - share;

        for lane in (0..4).step_by(L::WIDTH) {
            let (mut d, mut dd) = (L::load(&x_sums[0], lane), L::load(&x_sums[1], lane));
            let (mut y, mut dy) = ([d; K], [d; K]);
            for k in 0..K {
                (y[k], dy[k]) = (L::load(&y_sums[k][0], lane), L::load(&y_sums[k][1], lane));
            }
            let mut first = rows.start;
            for end in cuts.into_iter().chain([count]).map(|cut| cut.clamp(rows.start, rows.end)) {
                let len = end - first;
                if len == 0 {
                    continue;
                }
                let moves = |lane| f64::from(moving_points.contains(&(lane * count + first)));
                let moving = L::load(&[moves(0), moves(1), moves(2), moves(3)], lane);
                let leaving = L::splat(0.0) - moving;
                // Points count from four laps earlier, which puts them past the margin.
                let (point, place) = (first + 4 * count, |point: usize| {
                    let (lane, row) = braid.place(point);
                    4 * row + lane
                });
                let (ahead, behind) = (place(point + half), place(point - half - 1));
                let own = braid.strand().values;
                let (x, x_in, x_out) = (
                    quads(own, 4 * first + 4, len),
                    quads(own, ahead, len),
                    quads(own, behind, len),
                );
                let (mut y_in, mut y_out) = ([x; K], [x; K]);
                for (k, strand) in strands.iter().enumerate() {
                    (y_in[k], y_out[k]) =
                        (quads(strand.values, ahead, len), quads(strand.values, behind, len));
                }
                for row in 0..len {
                    let (new, old) = (L::load(&x_in[row], lane), L::load(&x_out[row], lane));
                    let (plus, minus) = (new * moving, old * leaving);
                    d = d + (plus + minus);
                    dd = dd + plus.times_plus(new, minus * old);
                    let offset = d * less;
                    let (squares, away) =
                        (offset.times_plus(d, dd), L::load(&x[row], lane) + offset);
                    let tilt = away / squares;
                    let mut fits = [tilt; K];
                    for k in 0..K {
                        let (new, old) =
                            (L::load(&y_in[k][row], lane), L::load(&y_out[k][row], lane));
                        y[k] = (new - old).times_plus(moving, y[k]);
                        dy[k] = dy[k] + plus.times_plus(new, minus * old);
                        fits[k] = tilt.times_plus(offset.times_plus(y[k], dy[k]), share * y[k]);
                    }
                    let line = Line { fits, influence: tilt.times_plus(away, share), squares };
                    then.take(4 * (first - rows.start + row) + lane, line);
                }
                first = end;
            }
        }
    }
}
