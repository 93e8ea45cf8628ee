//! The points as four stretches side by side, one in each vector lane.
//!
//! A running sum within a vector takes a dozen shuffles and additions; across four separate
//! stretches it takes one addition. So the points are laid out as rows of four, the k-th quarter of
//! them in lane k. The point `s` further on is then in a later row, some lanes to the right.
//!
//! The sums are taken about one anchor and know nothing of weights, ties or periods, so this serves
//! only points that have none, and whose windows are all wide enough beside their range.

use std::ops::Range;

use super::sweep::{Line, Slide, Then};
use crate::lanes::{Kernel, Lanes, dispatch, weighted_sums};
use crate::smooth::Points;
use crate::{Control, Result, buffer, parallel};

/// About how many rows are in a unit of parallel work.
const CHUNK: usize = 640;
/// The three half-spans are 1, 4 and 10 tenths of a lane. Chunks a tenth apart therefore read each
/// other's rows, and when they are visited together those come from memory once, not three times.
const CYCLE: usize = 10;
const LEAST_POINTS: usize = 64;
/// The sum of squares of all x over that of any window; rounding errors grow by this factor.
const MOST_CONDITION: f64 = 1e6;
/// Values before and after the rows, for loads whose outer lanes are past the end and ignored.
pub const MARGIN: usize = 4;

pub struct Braid {
    pub points: usize,
    pub rows: usize,
    /// Rows in a tile, whose totals let a chunk start sliding anywhere: a power of two.
    tile: usize,
    /// The rows at which chunks begin and end.
    chunks: Vec<usize>,
    x: Vec<f64>,
    x_totals: Totals,
}

/// The sums of y and x y over all the points before each tile, lane after lane.
pub struct Totals(Vec<[f64; 2]>);

/// By tile, each lane's sum of y, and of x y.
pub type Tallies = Vec<[[f64; 4]; 2]>;

/// One value a point, braided and with margins.
#[derive(Clone, Copy)]
pub struct Strand<'a> {
    pub values: &'a [f64],
    pub totals: &'a Totals,
}

impl Totals {
    pub fn of<'a>(chunks: impl Iterator<Item = &'a Tallies> + Clone) -> Self {
        let mut totals = Vec::with_capacity(4 * chunks.clone().map(Vec::len).sum::<usize>() + 1);
        let mut sums = [0.0; 2];
        totals.push(sums);
        for lane in 0..4 {
            for tallies in chunks.clone() {
                totals.extend(tallies.iter().map(|[y, xy]| {
                    sums = [sums[0] + y[lane], sums[1] + xy[lane]];
                    sums
                }));
            }
        }
        Self(totals)
    }

    pub fn sum(&self) -> f64 {
        self.0[self.0.len() - 1][0]
    }
}

impl Braid {
    /// `None` if the points do not suit it, for windows of `least_span` and a slope's `floor`.
    pub fn new(
        points: &Points,
        least_span: f64,
        floor: f64,
        control: &Control,
    ) -> Result<Option<Self>> {
        let (own, len) = (&points.x, points.len());
        if len < LEAST_POINTS || points.weights.is_some() || points.period.is_some() {
            return Ok(None);
        }
        let [ties] = parallel::sums(len - 1, |range| {
            let pairs = [&own[range.clone()], &own[1..][range]];
            weighted_sums(None, pairs, |[a, b]| [if a == b { 1.0 } else { 0.0 }])
        });
        if ties > 0.0 {
            return Ok(None);
        }
        let rows = len.div_ceil(4);
        let tile = if rows > CHUNK { 32 } else { 8 };
        let count = if rows < 4 * CHUNK {
            rows.div_ceil(CHUNK)
        } else {
            rows.div_ceil(CYCLE * CHUNK) * CYCLE
        };
        let bound = |k: usize| (k * rows / count).next_multiple_of(tile).min(rows);
        let chunks = (0..=count).map(bound).collect();
        let mut braid =
            Self { points: len, rows, tile, chunks, x: Vec::new(), x_totals: Totals(Vec::new()) };
        let mut x = buffer::zeroed(braid.padded())?;
        braid.each_chunk([&mut x], control, |rows, [x]| braid.weave(own, own[len / 2], rows, x))?;
        braid.x = x;
        let tally = |rows: Range<usize>, []: [&mut [f64]; 0]| {
            braid.tally(rows.clone(), part(&braid.x, rows))
        };
        braid.x_totals = Totals::of(braid.each_chunk([], control, tally)?.iter());

        let least = floor.max(braid.before(braid.strand(), len)[1] / MOST_CONDITION);
        let narrow = braid.each_chunk([], control, |rows, []| {
            let mut found = [0.0; 4];
            let then = Narrow { least, found: &mut found };
            dispatch(Slide { braid: &braid, span: least_span, rows, strands: [], then });
            found != [0.0; 4]
        })?;
        Ok((!narrow.contains(&true)).then_some(braid))
    }

    /// The length of a strand's values.
    pub fn padded(&self) -> usize {
        4 * self.rows + 2 * MARGIN
    }

    pub fn strand(&self) -> Strand<'_> {
        Strand { values: &self.x, totals: &self.x_totals }
    }

    /// Runs `work` on every chunk of rows, with that chunk's part of each of the strands `outs`.
    pub fn each_chunk<const N: usize, R: Send>(
        &self,
        outs: [&mut [f64]; N],
        control: &Control,
        work: impl Fn(Range<usize>, [&mut [f64]; N]) -> R + Sync + Send,
    ) -> Result<Vec<R>> {
        let mut parts = outs.map(|out| &mut out[MARGIN..]);
        self.visit(
            |rows| {
                parts
                    .each_mut()
                    .map(|part| part.split_off_mut(..4 * rows.len()).unwrap_or_default())
            },
            control,
            work,
        )
    }

    /// Runs `work` on every chunk with what `take` gives for it; those come in order, as do the results.
    fn visit<T: Send, R: Send>(
        &self,
        mut take: impl FnMut(Range<usize>) -> T,
        control: &Control,
        work: impl Fn(Range<usize>, T) -> R + Sync + Send,
    ) -> Result<Vec<R>> {
        if let [start, end] = self.chunks[..] {
            return Ok(vec![work(start..end, take(start..end))]);
        }
        let rows = |k: usize| self.chunks[k]..self.chunks[k + 1];
        let mut items: Vec<_> = (0..self.chunks.len() - 1).map(|k| (k, take(rows(k)))).collect();
        let stride = items.len().div_ceil(CYCLE);
        items.sort_by_key(|(k, _)| k % stride);
        let mut results = parallel::try_map(items, |(k, item)| {
            control.check().map(|()| (k, work(rows(k), item)))
        })?;
        results.sort_by_key(|(k, _)| *k);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }

    /// Some rows of `values` less `origin`, braided; zero past the last point.
    pub fn weave(&self, values: &[f64], origin: f64, rows: Range<usize>, out: &mut [f64]) {
        let lane = |k: usize| &values[(k * self.rows + rows.start).min(self.points)..];
        let ([a, b, c, d], out) = ([0, 1, 2, 3].map(lane), out.as_chunks_mut::<4>().0);
        let whole = d.len().min(out.len());
        for ((((out, a), b), c), d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *out = [a - origin, b - origin, c - origin, d - origin];
        }
        for (row, out) in out.iter_mut().enumerate().skip(whole) {
            *out = [a[row] - origin, b[row] - origin, c[row] - origin, 0.0];
        }
    }

    /// Fills `out`, in the points' own order, with the rows that `make` gives for each chunk.
    pub fn unweave(
        &self,
        out: &mut [f64],
        control: &Control,
        make: impl Fn(Range<usize>, &mut [f64]) + Sync + Send,
    ) -> Result<()> {
        let mut quarters = out.chunks_mut(self.rows);
        let mut lanes: [_; 4] = std::array::from_fn(|_| quarters.next().unwrap_or_default());
        let take = |rows: Range<usize>| {
            lanes
                .each_mut()
                .map(|lane| lane.split_off_mut(..rows.len().min(lane.len())).unwrap_or_default())
        };
        self.visit(take, control, |rows, [a, b, c, d]| {
            let mut spare = vec![0.0; 4 * rows.len()];
            make(rows, &mut spare);
            let rows = spare.as_chunks::<4>().0;
            for (((row, a), b), c) in rows.iter().zip(a).zip(b).zip(c) {
                [*a, *b, *c, _] = *row;
            }
            d.iter_mut().zip(rows).for_each(|(d, row)| *d = row[3]);
        })?;
        Ok(())
    }

    /// Of a chunk's `values`.
    pub fn tally(&self, rows: Range<usize>, values: &[f64]) -> Tallies {
        let mut tallies = vec![[[0.0; 4]; 2]; rows.len().div_ceil(self.tile)];
        dispatch(Tally { x: part(&self.x, rows), values, tile: self.tile, tallies: &mut tallies });
        tallies
    }

    /// The lane and the row of a point in the first sixteen laps. On few points, dividing would cost
    /// as much as sliding.
    #[inline(always)]
    pub fn place(&self, point: usize) -> (usize, usize) {
        let more = |lane: usize, step: usize| {
            lane + step * usize::from(point >= (lane + step) * self.rows)
        };
        let lane = more(more(more(more(0, 8), 4), 2), 1);
        (lane, point - lane * self.rows)
    }

    /// The sums of y and x y over the points before `point`.
    #[inline(always)]
    pub fn before(&self, strand: Strand, point: usize) -> [f64; 2] {
        let ((lane, row), shift) = (self.place(point), self.tile.trailing_zeros());
        let mut sums =
            strand.totals.0[lane * ((self.rows + self.tile - 1) >> shift) + (row >> shift)];
        for at in (row >> shift << shift..row).map(|row| MARGIN + 4 * row + lane) {
            sums = [sums[0] + strand.values[at], sums[1] + strand.values[at] * self.x[at]];
        }
        sums
    }
}

/// Some rows of a strand's values.
pub fn part(values: &[f64], rows: Range<usize>) -> &[f64] {
    &values[MARGIN..][4 * rows.start..4 * rows.end]
}

struct Tally<'a> {
    x: &'a [f64],
    values: &'a [f64],
    tile: usize,
    tallies: &'a mut Tallies,
}

impl Kernel for Tally<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let [x, y] = [self.x, self.values].map(|of| of.as_chunks::<4>().0.chunks(self.tile));
        for ((x, y), [sums, products]) in x.zip(y).zip(self.tallies) {
            for lane in (0..4).step_by(L::WIDTH) {
                let (mut sum, mut product) = (L::splat(0.0), L::splat(0.0));
                for (x, y) in x.iter().zip(y) {
                    sum = sum + L::load(y, lane);
                    product = product + L::load(x, lane) * L::load(y, lane);
                }
                sum.store(sums, lane);
                product.store(products, lane);
            }
        }
    }
}

/// Whether any window's sum of squares is at most `least`.
struct Narrow<'a> {
    least: f64,
    found: &'a mut [f64; 4],
}

impl Then<0> for Narrow<'_> {
    #[inline(always)]
    fn take<L: Lanes>(&mut self, _: usize, line: Line<L, 0>) {
        line.squares
            .if_above(L::splat(self.least), L::load(self.found, 0), L::splat(1.0))
            .store(self.found, 0);
    }
}
