//! What every running line over the same rows shares: the ties, the least sum of squares that gives
//! a slope, and the division of the rows into chunks and tiles.
//!
//! A chunk is the unit of parallel work and never splits a run of equal x, so it can pool its own
//! ties. A tile is a sixteenth of a chunk. With a series' totals by tile, the sums over any window
//! cost little, so a chunk can start sliding anywhere without a pass over what precedes it.

use std::ops::Range;
use std::sync::Arc;

use super::points::{Points, pool};
use crate::base::lanes::weighted_sums;
use crate::base::{Control, Result, buffer, parallel};

const MIN_CHUNK: usize = 8192;
const MAX_CHUNKS: usize = 256;
const TILES: usize = 16;

pub struct Axis {
    pub points: Arc<Points>,
    /// Each point's weight replaced by the mean of its run, where that differs from its own.
    pooled_weights: Option<Vec<f64>>,
    /// A window has a slope only if its sum of squares of x is above this.
    pub floor: f64,
    pub chunks: Vec<usize>,
    /// By chunk, the runs of equal x, counted from the chunk's start.
    ties: Vec<Vec<Range<usize>>>,
    /// Tile bounds; empty if there is a single chunk, which has no use for them.
    tiles: Vec<usize>,
    /// By tile, the weighted sums of 1, d and d^2, with d measured from the tile's first x.
    moments: Vec<[f64; 3]>,
}

/// One value a point, with the weighted sums of y and d y in each tile.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    pub values: &'a [f64],
    pub totals: &'a [[f64; 2]],
}

impl Axis {
    pub fn new(points: Arc<Points>, control: &Control) -> Result<Self> {
        let (x, len) = (&points.x, points.len());
        let size = MIN_CHUNK.max(len / MAX_CHUNKS);
        let mut chunks = vec![0];
        while chunks[chunks.len() - 1] < len {
            let last = x[(chunks[chunks.len() - 1] + size).min(len) - 1];
            chunks.push(x.partition_point(|&x| x <= last));
        }
        let ties = parallel::try_map(chunks.windows(2), |chunk| {
            control.check()?;
            find_ties(&x[chunk[0]..chunk[1]])
        })?;
        let mut tiles = Vec::new();
        if chunks.len() > 2 {
            let cut = |c: &[usize], k| c[0] + (c[1] - c[0]) * k / TILES;
            tiles.extend(chunks.windows(2).flat_map(|c| (0..TILES).map(move |k| cut(c, k))));
            tiles.push(len);
        }
        let floor = slope_floor(x);
        let mut axis =
            Self { points, pooled_weights: None, floor, chunks, ties, tiles, moments: Vec::new() };
        if let Some(own) = axis.points.weights.as_deref().filter(|_| axis.has_ties()) {
            let mut pooled = buffer::copied(own)?;
            axis.each_chunk([&mut pooled], control, |chunk, [weights]| {
                axis.pool(chunk, weights);
                Ok(())
            })?;
            axis.pooled_weights = Some(pooled);
        }
        axis.moments = parallel::map(axis.tiles.windows(2), |tile| {
            axis.direct_moments(tile[0]..tile[1], axis.points.x[tile[0]])
        });
        Ok(axis)
    }

    pub fn has_ties(&self) -> bool {
        self.ties.iter().any(|runs| !runs.is_empty())
    }

    /// The weights that windows use, equal within each run.
    pub fn weights(&self) -> Option<&[f64]> {
        self.pooled_weights.as_deref().or(self.points.weights.as_deref())
    }

    pub fn range(&self, chunk: usize) -> Range<usize> {
        self.chunks[chunk]..self.chunks[chunk + 1]
    }

    /// Runs `work` on every chunk, with that chunk's part of each of `outs`.
    pub fn each_chunk<const N: usize, R: Send>(
        &self,
        outs: [&mut [f64]; N],
        control: &Control,
        work: impl Fn(usize, [&mut [f64]; N]) -> Result<R> + Sync + Send,
    ) -> Result<Vec<R>> {
        let mut parts = outs.map(|out| parallel::split(out, &self.chunks));
        let items = (0..self.chunks.len() - 1)
            .map(|chunk| (chunk, parts.each_mut().map(|part| part.next().unwrap_or_default())));
        parallel::try_map(items, |(chunk, parts)| {
            control.check()?;
            work(chunk, parts)
        })
    }

    /// Averages a chunk's values within each run, for values that came out of windows.
    pub fn pool(&self, chunk: usize, values: &mut [f64]) {
        pool(&self.ties[chunk], None, values);
    }

    /// Averages a chunk's values within each run, for values that belong to single rows.
    pub fn pool_rows(&self, chunk: usize, values: &mut [f64]) {
        pool(&self.ties[chunk], self.points.weights_in(self.range(chunk)), values);
    }

    /// The weighted sums of y and d y in each tile of a chunk, for `Series::totals`.
    pub fn tile_sums(&self, chunk: usize, values: &[f64]) -> Vec<[f64; 2]> {
        let start = self.chunks[chunk];
        let tiles = self.tiles.get(chunk * TILES..=(chunk + 1) * TILES).unwrap_or_default();
        let total = |tile: &[usize]| {
            let values = &values[tile[0] - start..tile[1] - start];
            self.direct_sums(tile[0]..tile[1], self.points.x[tile[0]], values)
        };
        tiles.windows(2).map(total).collect()
    }

    /// The weighted sums of 1, d and d^2 over a window, with d = x - `anchor`.
    pub fn window_moments(&self, start: isize, len: usize, anchor: f64) -> [f64; 3] {
        self.over_window(
            (start, len, anchor),
            |range, anchor| self.direct_moments(range, anchor),
            |tile, d| {
                let [weight, sum, squares] = self.moments[tile];
                [weight, sum + d * weight, squares + d * (2.0 * sum + d * weight)]
            },
        )
    }

    /// The weighted sums of y and d y over a window, with d = x - `anchor`.
    pub fn window_sums(&self, start: isize, len: usize, anchor: f64, series: Series) -> [f64; 2] {
        self.over_window(
            (start, len, anchor),
            |range, anchor| self.direct_sums(range.clone(), anchor, &series.values[range]),
            |tile, d| {
                let [sum, cross] = series.totals[tile];
                [sum, cross + d * sum]
            },
        )
    }

    /// The point at `index`, which may lie up to one period outside the data, and what to add to
    /// its x.
    #[inline]
    pub fn wrapped(&self, index: isize) -> (usize, f64) {
        let (len, period) = (self.points.len() as isize, self.points.period.unwrap_or(0.0));
        match index {
            ..0 => ((index + len) as usize, -period),
            _ if index >= len => ((index - len) as usize, period),
            _ => (index as usize, 0.0),
        }
    }

    fn over_window<const K: usize>(
        &self,
        (mut start, mut len, anchor): (isize, usize, f64),
        direct: impl Fn(Range<usize>, f64) -> [f64; K],
        whole_tile: impl Fn(usize, f64) -> [f64; K],
    ) -> [f64; K] {
        let mut sums = [0.0; K];
        let mut add = |part: [f64; K]| sums.iter_mut().zip(part).for_each(|(sum, p)| *sum += p);
        while len > 0 {
            let (from, shift) = self.wrapped(start);
            let (to, anchor) = (self.points.len().min(from + len), anchor - shift);
            let first = self.tiles.partition_point(|&bound| bound < from);
            let last = self.tiles.partition_point(|&bound| bound <= to).saturating_sub(1);
            if first < last {
                add(direct(from..self.tiles[first], anchor));
                for tile in first..last {
                    add(whole_tile(tile, self.points.x[self.tiles[tile]] - anchor));
                }
                add(direct(self.tiles[last]..to, anchor));
            } else {
                add(direct(from..to, anchor));
            }
            (start, len) = (start + (to - from) as isize, len - (to - from));
        }
        sums
    }

    fn direct_moments(&self, range: Range<usize>, anchor: f64) -> [f64; 3] {
        let weights = self.weights().map(|weights| &weights[range.clone()]);
        weighted_sums(weights, [&self.points.x[range]], |[x]| {
            [1.0, x - anchor, (x - anchor) * (x - anchor)]
        })
    }

    fn direct_sums(&self, range: Range<usize>, anchor: f64, values: &[f64]) -> [f64; 2] {
        let weights = self.weights().map(|weights| &weights[range.clone()]);
        weighted_sums(weights, [&self.points.x[range], values], |[x, y]| [y, (x - anchor) * y])
    }
}

fn find_ties(x: &[f64]) -> Result<Vec<Range<usize>>> {
    let repeats = x.iter().zip(&x[1..]).filter(|(a, b)| a == b).count();
    if repeats == 0 {
        return Ok(Vec::new());
    }
    let mut ties = buffer::reserved(repeats.min(x.len() - repeats))?;
    let mut start = 0;
    for run in x.chunk_by(|a, b| a == b) {
        if run.len() > 1 {
            ties.push(start..start + run.len());
        }
        start += run.len();
    }
    Ok(ties)
}

/// The sum of squares of x that a window must exceed to have a slope: (q / 1000)^2, where q is the
/// interquartile range, widened until it is positive.
pub fn slope_floor(x: &[f64]) -> f64 {
    let quarter = x.len() / 4;
    let (mut low, mut high) = (quarter.max(1) - 1, (3 * quarter).max(1) - 1);
    while x[high] == x[low] && (low > 0 || high + 1 < x.len()) {
        (low, high) = (low.saturating_sub(1), (high + 1).min(x.len() - 1));
    }
    // The least floor keeps the reciprocal of a sum of squares finite.
    (1e-3 * (x[high] - x[low])).powi(2).max(1e-200)
}
