//! The updating running line of `smooth::slide`, along all the lanes of a braid at once.

use super::braid::{Braid, Chunk};
use super::totals::{Source, Span, Tally};
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, prefetch};

/// How many rows ahead to fetch what is read only once.
const SOON: usize = 32;

/// What a window says at its own point. The fit is `level + away * cross / squares`.
pub struct Line<L, const K: usize> {
    pub levels: [L; K],
    /// The centred sums of x y and of x^2.
    pub crosses: [L; K],
    pub squares: L,
    /// The point's x less the window's mean.
    pub away: L,
    /// One over the number of points.
    pub share: L,
}

impl<L: Lanes, const K: usize> Line<L, K> {
    #[inline(always)]
    pub fn fits(&self) -> [L; K] {
        let (tilt, mut fits) = (self.away / self.squares, self.levels);
        for (fit, cross) in fits.iter_mut().zip(self.crosses) {
            *fit = tilt.times_plus(cross, *fit);
        }
        fits
    }
}

/// What to do with each line while it is still in registers.
pub trait Then<const K: usize, const I: usize, const O: usize> {
    /// Updates the point's `outs`. Implementations must be `#[inline(always)]`.
    fn take<L: Lanes>(&mut self, line: Line<L, K>, ins: [L; I], outs: &mut [L; O]);
}

/// One span's windows on a braid.
#[derive(Clone, Copy)]
pub struct Sweep<'a, const K: usize> {
    pub braid: &'a Braid,
    pub span: Span,
    pub x: Source<'a>,
    pub sources: [Source<'a>; K],
}

impl<const K: usize> Sweep<'_, K> {
    /// `ins` are whole strands and `outs` the chunk's parts. Returns the tally of the first of those.
    pub fn run<const I: usize, const O: usize>(
        &self,
        chunk: Chunk,
        ins: [&[f64]; I],
        outs: [&mut [f64]; O],
        then: impl Then<K, I, O>,
    ) -> Tally {
        let mut tally = [[0.0; MAX_LANES]; 2];
        self.braid.width.run(Slide { sweep: self, chunk, ins, outs, then, tally: &mut tally });
        tally
    }
}

struct Slide<'a, 'b, const K: usize, const I: usize, const O: usize, T> {
    sweep: &'a Sweep<'a, K>,
    chunk: Chunk,
    ins: [&'a [f64]; I],
    outs: [&'b mut [f64]; O],
    then: T,
    tally: &'a mut Tally,
}

impl<const K: usize, const I: usize, const O: usize, T: Then<K, I, O>> SimdKernel
    for Slide<'_, '_, K, I, O, T>
{
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { sweep, chunk, ins, mut outs, mut then, tally } = self;
        let &Sweep { braid, span, ref x, ref sources } = sweep;
        let (half, stop) = (span.half as isize, (braid.points - span.half) as isize);
        let (zero, share) = (L::splat(0.0), L::splat(1.0 / (2 * half + 1) as f64));
        let starts =
            L::load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0) * L::splat(braid.rows() as f64);
        let (mut first, last) = (chunk.first, chunk.first + chunk.len);

        let points = starts + L::splat(first as f64);
        let [mut d, mut dd] = x.initial(braid, span, chunk, points);
        let mut sums = [[zero; 2]; K];
        for (sums, source) in sums.iter_mut().zip(sources) {
            *sums = source.initial(braid, span, chunk, points);
        }
        let fetch = |row: &L::Row, ahead| prefetch(std::ptr::from_ref(row).wrapping_add(ahead));
        let next_group = chunk.len;
        let (mut total, mut product) = (zero, zero);
        // Between these rows, neither which lanes move nor where their edges lie changes.
        let cuts = [half + 1, stop, -half].map(|point| braid.place(point).0);
        while first < last {
            let len = cuts.into_iter().filter(|&cut| cut > first).fold(last, usize::min) - first;
            let points = starts + L::splat(first as f64);
            let begun = points.if_above(L::splat(half as f64), L::splat(1.0), zero);
            let moving = L::splat(stop as f64).if_above(points, begun, zero);
            let leaving = zero - moving;
            let [here, ahead, behind] =
                [0, half, -half - 1].map(|offset| braid.place(first as isize + offset).1);

            let own = L::rows(x.values, here, len);
            let (x_in, x_out) = (L::rows(x.values, ahead, len), L::rows(x.values, behind, len));
            let (mut y_in, mut y_out, mut inputs) = ([own; K], [own; K], [own; I]);
            for (k, source) in sources.iter().enumerate() {
                y_in[k] = L::rows(source.values, ahead, len);
                y_out[k] = L::rows(source.values, behind, len);
            }
            for (input, values) in inputs.iter_mut().zip(ins) {
                *input = L::rows(values, here, len);
            }
            let mut outputs: [&mut [L::Row]; O] = [(); O].map(|()| Default::default());
            for (output, values) in outputs.iter_mut().zip(&mut outs) {
                *output = L::rows_mut(values, L::WIDTH * (first - chunk.first), len);
            }

            for row in 0..len {
                let (new, old, own) =
                    (L::read(&x_in[row]), L::read(&x_out[row]), L::read(&own[row]));
                fetch(&x_in[row], next_group);
                let (plus, minus) = (new * moving, old * leaving);
                d = d + (plus + minus);
                dd = minus.times_plus(old, plus.times_plus(new, dd));
                let offset = d * (zero - share);
                let (squares, away) = (offset.times_plus(d, dd), own + offset);
                let mut line = Line { levels: [zero; K], crosses: [zero; K], squares, away, share };
                for (k, [y, dy]) in sums.iter_mut().enumerate() {
                    let (new, old) = (L::read(&y_in[k][row]), L::read(&y_out[k][row]));
                    fetch(&y_in[k][row], next_group);
                    *y = (new - old).times_plus(moving, *y);
                    *dy = minus.times_plus(old, plus.times_plus(new, *dy));
                    (line.levels[k], line.crosses[k]) = (share * *y, offset.times_plus(*y, *dy));
                }
                let (mut given, mut results) = ([zero; I], [zero; O]);
                for (value, input) in given.iter_mut().zip(&inputs) {
                    *value = L::read(&input[row]);
                    fetch(&input[row], SOON);
                }
                for (value, output) in results.iter_mut().zip(&outputs) {
                    *value = L::read(&output[row]);
                    fetch(&output[row], SOON);
                }
                then.take(line, given, &mut results);
                for (value, output) in results.iter().zip(&mut outputs) {
                    value.write(&mut output[row]);
                }
                (total, product) = (total + results[0], own.times_plus(results[0], product));
            }
            first += len;
        }
        total.store(&mut tally[0], 0);
        product.store(&mut tally[1], 0);
    }
}
