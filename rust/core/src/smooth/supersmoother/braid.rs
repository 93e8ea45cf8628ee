//! The points as stretches side by side, one in each vector lane.
//!
//! A running sum within a vector takes a dozen shuffles and additions; across separate stretches it
//! takes one addition. So the points are laid out as rows, with the k-th stretch in lane k. The point
//! `s` further on is then in another row, some lanes to the right.
//!
//! The three half-spans are 1, 4 and 10 fortieths of the points, give or take ten points. So a chunk
//! of rows reads those whole fortieths away: visited together, as a group, they come from memory
//! once. And its first windows end next to other chunks' starts, where the running totals are known.

use std::ops::Range;

use crate::base::lanes::{Lanes, MAX_LANES, SimdKernel, Width, prefetch};
use crate::base::{Control, Result, parallel};

pub const STEPS: usize = 40;
/// The most rows in a chunk.
pub const CHUNK: usize = 192;
/// Values before and after the rows, for loads whose outer lanes are past the end and ignored.
pub const MARGIN: usize = MAX_LANES;

pub struct Braid {
    pub width: Width,
    pub points: usize,
    /// A fortieth of the points, rounded up.
    pub step: usize,
    /// Steps in a lane, and so chunks in a group.
    pub cycle: usize,
    /// Where within a step each group begins and ends.
    pub bounds: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Chunk {
    pub group: usize,
    pub turn: usize,
    pub first: usize,
    pub len: usize,
}

impl Braid {
    /// There must be at least 40 * 40 points, so that only the last step is short.
    pub fn new(points: usize, width: Width) -> Self {
        let step = points.div_ceil(STEPS);
        let groups = step.div_ceil(CHUNK);
        let bounds = (0..=groups).map(|k| k * step / groups).collect();
        Self { width, points, step, cycle: STEPS / width.lanes(), bounds }
    }

    pub fn rows(&self) -> usize {
        self.cycle * self.step
    }

    /// The length of a strand: one value a point, braided and with margins.
    pub fn padded(&self) -> usize {
        STEPS * self.step + 2 * MARGIN
    }

    /// The row of a point, which may lie a few lanes outside the points, and its place in a strand.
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

    /// Where a chunk lies in a strand.
    pub fn range(&self, chunk: Chunk) -> Range<usize> {
        let lanes = self.width.lanes();
        MARGIN + lanes * chunk.first..MARGIN + lanes * (chunk.first + chunk.len)
    }

    /// Runs `work` on every chunk, with its part of each of the strands `outs`. The results come
    /// group by group.
    pub fn each_chunk<const N: usize, R: Send>(
        &self,
        outs: [&mut [f64]; N],
        control: &Control,
        work: impl Fn(Chunk, [&mut [f64]; N]) -> R + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let mut rests = outs.map(|out| &mut out[MARGIN..]);
        let take = |chunk: Chunk| rests.each_mut().map(|rest| cut(rest, self.range(chunk).len()));
        self.visit(take, control, work)
    }

    /// `take` sees the chunks in the order of their rows.
    fn visit<T: Send, R: Send>(
        &self,
        mut take: impl FnMut(Chunk) -> T,
        control: &Control,
        work: impl Fn(Chunk, T) -> R + Sync,
    ) -> Result<Vec<Vec<R>>> {
        let mut groups: Vec<_> =
            self.bounds[1..].iter().map(|_| Vec::with_capacity(self.cycle)).collect();
        for turn in 0..self.cycle {
            for (group, bounds) in self.bounds.windows(2).enumerate() {
                let (first, len) = (turn * self.step + bounds[0], bounds[1] - bounds[0]);
                let chunk = Chunk { group, turn, first, len };
                groups[group].push((chunk, take(chunk)));
            }
        }
        parallel::try_map(&mut groups, |chunks| {
            control.check()?;
            Ok(chunks.drain(..).map(|(chunk, item)| work(chunk, item)).collect())
        })
    }

    /// A chunk of `values`, braided. The last value stands in for those past the end.
    pub fn weave(&self, values: &[f64], chunk: Chunk, out: &mut [f64]) {
        let lanes = std::array::from_fn(|lane| {
            let rest = &values[(lane * self.rows() + chunk.first).min(self.points)..];
            &rest[..chunk.len.min(rest.len())]
        });
        self.width.run(Weave { lanes, filler: values[self.points - 1], out });
    }

    /// Fills `out`, in the points' own order, with the rows that `make` gives for each chunk.
    pub fn unweave(
        &self,
        mut out: &mut [f64],
        control: &Control,
        make: impl Fn(Chunk, &mut [f64]) + Sync,
    ) -> Result<()> {
        let mut rests: [_; MAX_LANES] = std::array::from_fn(|_| cut(&mut out, self.rows()));
        let take = |chunk: Chunk| rests.each_mut().map(|rest| cut(rest, chunk.len));
        self.visit(take, control, |chunk, lanes| {
            let mut spare = Spare([0.0; CHUNK * MAX_LANES]);
            let rows = &mut spare.0[..self.range(chunk).len()];
            make(chunk, rows);
            self.width.run(Unweave { rows, lanes });
        })?;
        Ok(())
    }
}

/// Ignored lanes are multiplied by zero, so the margins must not hold a NaN from some earlier use.
pub fn cleared(strand: &mut [f64]) -> &mut [f64] {
    let end = strand.len() - MARGIN;
    strand[..MARGIN].fill(0.0);
    strand[end..].fill(0.0);
    strand
}

#[repr(align(64))]
struct Spare([f64; CHUNK * MAX_LANES]);

/// Takes up to `len` values off the front.
fn cut<'a>(rest: &mut &'a mut [f64], len: usize) -> &'a mut [f64] {
    rest.split_off_mut(..len.min(rest.len())).unwrap_or_default()
}

struct Weave<'a> {
    lanes: [&'a [f64]; MAX_LANES],
    filler: f64,
    out: &'a mut [f64],
}

impl SimdKernel for Weave<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { lanes, filler, out } = self;
        let whole = lanes[L::WIDTH - 1].len() / L::WIDTH * L::WIDTH;
        for row in (0..whole).step_by(L::WIDTH) {
            let mut square = [L::splat(0.0); MAX_LANES];
            for lane in 0..L::WIDTH {
                square[lane] = L::load(lanes[lane], row);
                // The next group reads there.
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

struct Unweave<'a, 'b> {
    rows: &'a [f64],
    lanes: [&'b mut [f64]; MAX_LANES],
}

impl SimdKernel for Unweave<'_, '_> {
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
