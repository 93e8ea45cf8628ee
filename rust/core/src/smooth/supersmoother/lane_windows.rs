//! The updating running line of `smooth::slide`, in all the lanes of a `LaneLayout` at once.

use super::lane_layout::{Chunk, LaneLayout};
use super::prefix_sums::{ChunkSums, Span, Summed};
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, prefetch};

/// How many rows ahead to prefetch the arrays that are read only once.
const PREFETCH_ROWS: usize = 32;

/// The least-squares lines of one window. The fit at its point is `mean + deviation * cross_product
/// / squares`.
pub struct WindowLine<L, const K: usize> {
    pub means: [L; K],
    /// The centred sums of x y and of x^2.
    pub cross_products: [L; K],
    pub squares: L,
    /// The point's x less the window's mean.
    pub deviation: L,
    /// One over the number of points.
    pub share: L,
}

impl<L: Lanes, const K: usize> WindowLine<L, K> {
    #[inline(always)]
    pub fn fits(&self) -> [L; K] {
        let (slope_weight, mut fits) = (self.deviation / self.squares, self.means);
        for (fit, cross) in fits.iter_mut().zip(self.cross_products) {
            *fit = slope_weight.times_plus(cross, *fit);
        }
        fits
    }
}

/// What to do with each line while it is still in registers.
pub trait PointStep<const K: usize, const I: usize, const O: usize> {
    /// Updates the point's `outs`. Implementations must be `#[inline(always)]`.
    fn apply<L: Lanes>(&mut self, line: WindowLine<L, K>, ins: [L; I], outs: &mut [L; O]);
}

/// One span's windows over `K` interleaved arrays.
#[derive(Clone, Copy)]
pub struct LaneWindows<'a, const K: usize> {
    pub layout: &'a LaneLayout,
    pub span: Span,
    pub x: Summed<'a>,
    pub sources: [Summed<'a>; K],
}

impl<const K: usize> LaneWindows<'_, K> {
    /// Applies `step` at each point of a chunk. `ins` are whole arrays, and `outs` the chunk's
    /// parts of others. Returns the chunk's sums of `outs[0]`.
    pub fn run<const I: usize, const O: usize>(
        &self,
        chunk: Chunk,
        ins: [&[f64]; I],
        outs: [&mut [f64]; O],
        step: impl PointStep<K, I, O>,
    ) -> ChunkSums {
        let mut chunk_sums = [[0.0; MAX_LANES]; 2];
        self.layout.width.run(Slide {
            windows: self,
            chunk,
            ins,
            outs,
            step,
            chunk_sums: &mut chunk_sums,
        });
        chunk_sums
    }
}

struct Slide<'a, 'b, const K: usize, const I: usize, const O: usize, T> {
    windows: &'a LaneWindows<'a, K>,
    chunk: Chunk,
    ins: [&'a [f64]; I],
    outs: [&'b mut [f64]; O],
    step: T,
    chunk_sums: &'a mut ChunkSums,
}

impl<const K: usize, const I: usize, const O: usize, T: PointStep<K, I, O>> SimdKernel
    for Slide<'_, '_, K, I, O, T>
{
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { windows, chunk, ins, mut outs, mut step, chunk_sums } = self;
        let &LaneWindows { layout, span, ref x, ref sources } = windows;
        let (half, stop) = (span.half as isize, (layout.points - span.half) as isize);
        let (zero, share) = (L::splat(0.0), L::splat(1.0 / (2 * half + 1) as f64));
        let starts =
            L::load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0) * L::splat(layout.rows() as f64);
        let (mut first, last) = (chunk.first, chunk.first + chunk.len);

        let points = starts + L::splat(first as f64);
        let [mut d, mut dd] = x.initial(layout, span, chunk, points);
        let mut sums = [[zero; 2]; K];
        for (sums, source) in sums.iter_mut().zip(sources) {
            *sums = source.initial(layout, span, chunk, points);
        }
        let fetch = |row: &L::Row, ahead| prefetch(std::ptr::from_ref(row).wrapping_add(ahead));
        let next_group = chunk.len;
        let (mut total, mut product) = (zero, zero);
        // Between these rows, neither which lanes move nor where their edges lie changes.
        let cuts = [half + 1, stop, -half].map(|point| layout.place(point).0);
        while first < last {
            let len = cuts.into_iter().filter(|&cut| cut > first).fold(last, usize::min) - first;
            let points = starts + L::splat(first as f64);
            let begun = points.if_above(L::splat(half as f64), L::splat(1.0), zero);
            let moving = L::splat(stop as f64).if_above(points, begun, zero);
            let leaving = zero - moving;
            let [here, ahead, behind] =
                [0, half, -half - 1].map(|offset| layout.place(first as isize + offset).1);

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
                let (squares, deviation) = (offset.times_plus(d, dd), own + offset);
                let mut line = WindowLine {
                    means: [zero; K],
                    cross_products: [zero; K],
                    squares,
                    deviation,
                    share,
                };
                for (k, [y, dy]) in sums.iter_mut().enumerate() {
                    let (new, old) = (L::read(&y_in[k][row]), L::read(&y_out[k][row]));
                    fetch(&y_in[k][row], next_group);
                    *y = (new - old).times_plus(moving, *y);
                    *dy = minus.times_plus(old, plus.times_plus(new, *dy));
                    (line.means[k], line.cross_products[k]) =
                        (share * *y, offset.times_plus(*y, *dy));
                }
                let (mut given, mut results) = ([zero; I], [zero; O]);
                for (value, input) in given.iter_mut().zip(&inputs) {
                    *value = L::read(&input[row]);
                    fetch(&input[row], PREFETCH_ROWS);
                }
                for (value, output) in results.iter_mut().zip(&outputs) {
                    *value = L::read(&output[row]);
                    fetch(&output[row], PREFETCH_ROWS);
                }
                step.apply(line, given, &mut results);
                for (value, output) in results.iter().zip(&mut outputs) {
                    value.write(&mut output[row]);
                }
                (total, product) = (total + results[0], own.times_plus(results[0], product));
            }
            first += len;
        }
        total.store(&mut chunk_sums[0], 0);
        product.store(&mut chunk_sums[1], 0);
    }
}
