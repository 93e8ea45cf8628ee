//! Prefix sums of one interleaved array at the chunk boundaries, so that each chunk can start its
//! windows independently.

use super::lane_layout::{BLOCKS, Chunk, LaneLayout, MARGIN};
use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, prefetch};
use crate::smooth::window::half_width;

/// A chunk's sums of y and of x y, by lane.
pub type ChunkSums = [[f64; MAX_LANES]; 2];

/// The sums of y and of x y over all earlier points: by chunk, for each lane and for one more.
pub struct PrefixSums([Vec<f64>; 2]);

impl PrefixSums {
    /// From the results of `LaneLayout::each_chunk`, in which `chunk_sums` finds each chunk's sums.
    pub fn of<R>(
        layout: &LaneLayout,
        groups: &[Vec<R>],
        chunk_sums: impl Fn(&R) -> &ChunkSums,
    ) -> Self {
        let lanes = layout.width.lanes();
        let mut prefix_sums = [0; 2]
            .map(|_| vec![0.0; groups.len() * layout.blocks_per_lane * (lanes + 1) + 2 * MARGIN]);
        let mut sums = [0.0; 2];
        for lane in 0..lanes {
            for block in 0..layout.blocks_per_lane {
                for (group, chunks) in groups.iter().enumerate() {
                    let at = MARGIN + (group * layout.blocks_per_lane + block) * (lanes + 1) + lane;
                    for k in 0..2 {
                        prefix_sums[k][at] = sums[k];
                        sums[k] += chunk_sums(&chunks[block])[k][lane];
                    }
                }
            }
        }
        [prefix_sums[0][MARGIN + lanes], prefix_sums[1][MARGIN + lanes]] = sums;
        Self(prefix_sums)
    }

    /// The sums of y and x y over every point, and the few copies that fill the last block.
    pub fn whole(&self, layout: &LaneLayout) -> [f64; 2] {
        [0, 1].map(|k| self.0[k][MARGIN + layout.width.lanes()])
    }
}

#[derive(Clone, Copy)]
pub struct Span {
    pub half: usize,
    /// `half`, as the nearest whole number of blocks.
    blocks: isize,
}

impl Span {
    pub fn new(span: f64, points: usize) -> Self {
        Self {
            half: half_width(span, points),
            blocks: (0.5 * span * BLOCKS as f64).round() as isize,
        }
    }
}

/// An interleaved array with its prefix sums, ready for the windows of one span.
#[derive(Clone, Copy)]
pub struct Summed<'a> {
    pub values: &'a [f64],
    x: &'a [f64],
    prefix_sums: &'a PrefixSums,
    /// The sums over the first window and over the last.
    ends: [[f64; 2]; 2],
}

impl<'a> Summed<'a> {
    pub fn new(
        layout: &LaneLayout,
        x: &'a [f64],
        values: &'a [f64],
        prefix_sums: &'a PrefixSums,
        span: Span,
    ) -> Self {
        let source = Self { values, x, prefix_sums, ends: [[0.0; 2]; 2] };
        let (len, points, last) =
            (2 * span.half as isize + 1, layout.points as isize, BLOCKS as isize);
        let [first, from, to] =
            [(2 * span.blocks, len), (last - 2 * span.blocks, points - len), (last, points)]
                .map(|(block, point)| source.before::<f64>(layout, 0, block, point));
        Self { ends: [first, [to[0] - from[0], to[1] - from[1]]], ..source }
    }

    /// The sums over all that precedes `point`, and likewise in each further lane. `point` must lie
    /// close to the start of `group` in `block`. Lanes that fall outside the data are undefined.
    #[inline(always)]
    fn before<L: Lanes>(
        &self,
        layout: &LaneLayout,
        group: usize,
        block: isize,
        point: isize,
    ) -> [L; 2] {
        let (blocks_per_lane, shifted) = (
            layout.blocks_per_lane as u32,
            (block + (MARGIN * layout.blocks_per_lane) as isize) as u32,
        );
        let chunk = group * layout.blocks_per_lane + (shifted % blocks_per_lane) as usize;
        let at = chunk * (layout.width.lanes() + 1) + (shifted / blocks_per_lane) as usize;
        let known = block * layout.block_len as isize + layout.bounds[group] as isize;
        let (mut y, mut xy) =
            (L::load(&self.prefix_sums.0[0], at), L::load(&self.prefix_sums.0[1], at));
        let sign = L::splat(if point < known { -1.0 } else { 1.0 });
        for between in point.min(known)..point.max(known) {
            let at = layout.place(between).1;
            let value = sign * L::load(self.values, at);
            (y, xy) = (y + value, value.times_plus(L::load(self.x, at), xy));
        }
        [y, xy]
    }

    /// Each lane's sums over the window of the point before a chunk. `points` are the chunk's first.
    #[inline(always)]
    pub fn initial<L: Lanes>(
        &self,
        layout: &LaneLayout,
        span: Span,
        chunk: Chunk,
        points: L,
    ) -> [L; 2] {
        let (block, first, half) = (chunk.block as isize, chunk.first as isize, span.half as isize);
        let to = self.before::<L>(layout, chunk.group, block + span.blocks, first + half);
        let from = self.before::<L>(layout, chunk.group, block - span.blocks, first - half - 1);
        let (low, high) = ((half + 1) as f64, (layout.points - span.half) as f64);
        let mut sums = to;
        for k in 0..2 {
            let inner = points.if_above(L::splat(low), to[k] - from[k], L::splat(self.ends[0][k]));
            sums[k] = L::splat(high).if_above(points, inner, L::splat(self.ends[1][k]));
        }
        sums
    }
}

/// A chunk's sums of `values` and of x times them, and the sum of their squares.
pub fn chunk_sums(layout: &LaneLayout, x: &[f64], values: &[f64]) -> (ChunkSums, f64) {
    let mut sums = [[0.0; MAX_LANES]; 3];
    layout.width.run(Sums { x, values, sums: &mut sums });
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
