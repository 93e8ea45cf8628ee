//! A memory layout that gives each vector lane its own contiguous part of the points.
//!
//! A running sum within a vector takes a dozen shuffles and additions, but separate running sums in
//! its lanes take one addition. So the points are cut into one part for each lane, and the parts
//! are interleaved: row r of an array holds the r-th point of every part.
//!
//! The points also form 40 equal blocks, since the three half-spans are 1, 4 and 10 fortieths of
//! them, give or take ten points. A chunk is a range of rows within one block of each lane, and a
//! group is the chunks that lie at the same offset in their blocks. The edges of a chunk's windows
//! fall in other chunks of its group, so a group is read from memory once; and its first windows
//! end next to the starts of those chunks, where the prefix sums are known.

use std::ops::Range;

use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, Width, prefetch};
use crate::base::{Control, Result, parallel};

pub const BLOCKS: usize = 40;
/// The most rows in a chunk.
pub const MAX_CHUNK_ROWS: usize = 192;
/// Values before and after the rows, for loads whose outer lanes are past the end and ignored.
pub const MARGIN: usize = MAX_LANES;

pub struct LaneLayout {
    pub width: Width,
    pub points: usize,
    /// The points in a block: a fortieth of all, rounded up.
    pub block_len: usize,
    /// Also the number of chunks in a group.
    pub blocks_per_lane: usize,
    /// The offsets within a block at which the groups begin and end.
    pub bounds: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Chunk {
    pub group: usize,
    pub block: usize,
    pub first: usize,
    pub len: usize,
}

impl LaneLayout {
    /// There must be at least 40 * 40 points, so that only the last block is short.
    pub fn new(points: usize, width: Width) -> Self {
        let block_len = points.div_ceil(BLOCKS);
        let groups = block_len.div_ceil(MAX_CHUNK_ROWS);
        let bounds = (0..=groups).map(|k| k * block_len / groups).collect();
        Self { width, points, block_len, blocks_per_lane: BLOCKS / width.lanes(), bounds }
    }

    pub fn rows(&self) -> usize {
        self.blocks_per_lane * self.block_len
    }

    /// The length of an interleaved array: whole blocks, and a margin at each end.
    pub fn padded(&self) -> usize {
        BLOCKS * self.block_len + 2 * MARGIN
    }

    /// The row of a point and its index in an interleaved array. The point may lie a few lanes
    /// outside the data.
    #[inline(always)]
    pub fn place(&self, point: isize) -> (usize, usize) {
        let (mut lane, mut row, rows) = (MARGIN, point, self.rows() as isize);
        while row < 0 {
            (lane, row) = (lane - 1, row + rows);
        }
        while row >= rows {
            (lane, row) = (lane + 1, row - rows);
        }
        (row as usize, self.width.lanes() * row as usize + lane)
    }

    /// Where a chunk lies in an interleaved array.
    pub fn range(&self, chunk: Chunk) -> Range<usize> {
        let lanes = self.width.lanes();
        MARGIN + lanes * chunk.first..MARGIN + lanes * (chunk.first + chunk.len)
    }

    /// Runs `work` on every chunk, with its part of each of the interleaved arrays `outs`. The
    /// results are by group, and then by block.
    pub fn each_chunk<const N: usize, R: Send>(
        &self,
        outs: [&mut [f64]; N],
        control: &Control,
        work: impl Fn(Chunk, [&mut [f64]; N]) -> R + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let mut rests = outs.map(|out| &mut out[MARGIN..]);
        let take =
            |chunk: Chunk| rests.each_mut().map(|rest| take_front(rest, self.range(chunk).len()));
        self.visit(take, control, work)
    }

    /// Runs `work` on every chunk, with the item that `take` gives for it. `take` sees the chunks
    /// in the order of their rows.
    fn visit<T: Send, R: Send>(
        &self,
        mut take: impl FnMut(Chunk) -> T,
        control: &Control,
        work: impl Fn(Chunk, T) -> R + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let mut groups: Vec<_> =
            self.bounds[1..].iter().map(|_| Vec::with_capacity(self.blocks_per_lane)).collect();
        for block in 0..self.blocks_per_lane {
            for (group, bounds) in self.bounds.windows(2).enumerate() {
                let (first, len) = (block * self.block_len + bounds[0], bounds[1] - bounds[0]);
                let chunk = Chunk { group, block, first, len };
                groups[group].push((chunk, take(chunk)));
            }
        }
        parallel::try_map(&mut groups, |chunks| {
            control.check()?;
            Ok(chunks.drain(..).map(|(chunk, item)| work(chunk, item)).collect())
        })
    }

    /// Writes a chunk of `values` interleaved. The last value stands in for those past the end.
    pub fn interleave(&self, values: &[f64], chunk: Chunk, out: &mut [f64]) {
        let lanes = std::array::from_fn(|lane| {
            let rest = &values[(lane * self.rows() + chunk.first).min(self.points)..];
            &rest[..chunk.len.min(rest.len())]
        });
        self.width.run(Interleave { lanes, filler: values[self.points - 1], out });
    }

    /// Fills `out`, in the points' own order, with the rows that `make` gives for each chunk.
    pub fn deinterleave(
        &self,
        mut out: &mut [f64],
        control: &Control,
        make: impl Fn(Chunk, &mut [f64]) + Sync,
    ) -> Result<()> {
        let mut rests: [_; MAX_LANES] = std::array::from_fn(|_| take_front(&mut out, self.rows()));
        let take = |chunk: Chunk| rests.each_mut().map(|rest| take_front(rest, chunk.len));
        self.visit(take, control, |chunk, lanes| {
            let mut spare = AlignedRows([0.0; MAX_CHUNK_ROWS * MAX_LANES]);
            let rows = &mut spare.0[..self.range(chunk).len()];
            make(chunk, rows);
            self.width.run(Deinterleave { rows, lanes });
        })?;
        Ok(())
    }
}

/// Ignored lanes are multiplied by zero, so the margins must not hold a NaN from some earlier use.
pub fn with_zero_margins(array: &mut [f64]) -> &mut [f64] {
    let end = array.len() - MARGIN;
    array[..MARGIN].fill(0.0);
    array[end..].fill(0.0);
    array
}

#[repr(align(64))]
struct AlignedRows([f64; MAX_CHUNK_ROWS * MAX_LANES]);

/// Takes up to `len` values off the front.
fn take_front<'a>(rest: &mut &'a mut [f64], len: usize) -> &'a mut [f64] {
    rest.split_off_mut(..len.min(rest.len())).unwrap_or_default()
}

struct Interleave<'a> {
    lanes: [&'a [f64]; MAX_LANES],
    filler: f64,
    out: &'a mut [f64],
}

impl SimdKernel for Interleave<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { lanes, filler, out } = self;
        let whole = lanes[L::WIDTH - 1].len() / L::WIDTH * L::WIDTH;
        for row in (0..whole).step_by(L::WIDTH) {
            let mut square = [L::splat(0.0); MAX_LANES];
            for lane in 0..L::WIDTH {
                square[lane] = L::load(lanes[lane], row);
                // The next group of chunks will read this address.
                prefetch(lanes[lane].as_ptr().wrapping_add(row + lanes[0].len()));
            }
            for (values, out) in
                L::transposed(square).iter().zip(L::rows_mut(out, L::WIDTH * row, L::WIDTH))
            {
                values.write(out);
            }
        }
        for (row, out) in out.chunks_exact_mut(L::WIDTH).enumerate().skip(whole) {
            for (out, lane) in out.iter_mut().zip(&lanes) {
                *out = lane.get(row).copied().unwrap_or(filler);
            }
        }
    }
}

struct Deinterleave<'a, 'b> {
    rows: &'a [f64],
    lanes: [&'b mut [f64]; MAX_LANES],
}

impl SimdKernel for Deinterleave<'_, '_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { rows, mut lanes } = self;
        let whole = lanes[L::WIDTH - 1].len() / L::WIDTH * L::WIDTH;
        for row in (0..whole).step_by(L::WIDTH) {
            let mut square = [L::splat(0.0); MAX_LANES];
            for (values, row) in square.iter_mut().zip(L::rows(rows, L::WIDTH * row, L::WIDTH)) {
                *values = L::read(row);
            }
            let square = L::transposed(square);
            for lane in 0..L::WIDTH {
                square[lane].store(lanes[lane], row);
                prefetch(lanes[lane].as_ptr().wrapping_add(row + whole));
            }
        }
        for (lane, out) in lanes.iter_mut().enumerate().take(L::WIDTH) {
            for (row, out) in out.iter_mut().enumerate().skip(whole) {
                *out = rows[L::WIDTH * row + lane];
            }
        }
    }
}
