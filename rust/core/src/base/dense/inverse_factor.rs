//! The inverse of a symmetric positive definite matrix A, as `X X'` with X upper triangular.
//!
//! With `A = L L'`, X is the transposed inverse of L. Both are stored in panels of twelve rows, and
//! one routine finds both: a panel of L solves `P L' = A`, and one of X solves `P L' = I`.

use std::ops::Range;

use super::{Aligned, Dense};
use crate::base::lanes::{Lanes, Quad, on_quads};

const HEIGHT: usize = 12;

/// One column of a panel.
type Slice = [[f64; 4]; 3];
/// Four columns of a panel, in registers.
type Tile<L> = [[Quad<L>; 3]; 4];
/// By row, a 4 by 4 block on the diagonal of L, with the diagonal itself inverted.
type Pivots = [[f64; 4]; 4];

#[derive(Default)]
pub struct InverseFactor {
    size: usize,
    /// The panels of X in turn, each from its first row's column up to `width`.
    panels: Aligned,
    /// The diagonal of the inverse.
    diagonal: Vec<f64>,
}

fn slices(values: &mut Aligned) -> &mut [Slice] {
    values.values_mut().as_chunks_mut().0.as_chunks_mut().0
}

impl InverseFactor {
    /// Of the `active` rows and columns of a symmetric `matrix`, with `ridge` added to their
    /// diagonal. `None` if that is not positive definite to rounding.
    pub fn new(matrix: &Dense, active: &[usize], ridge: &[f64]) -> Option<Self> {
        let mut factor = Self { size: active.len(), ..Self::default() };
        let count = factor.size.div_ceil(HEIGHT);
        // Both grow a panel at a time, so that each is cleared while it is in the nearest cache.
        let mut lower = Aligned::with_capacity(HEIGHT * lower_start(count));
        let mut pivots = Vec::with_capacity(factor.width() / 4);
        for panel in 0..count {
            lower.resize(HEIGHT * lower_start(panel + 1));
            let (before, own) = slices(&mut lower).split_at_mut(lower_start(panel));
            let own = &mut own[..factor.width().min(HEIGHT * (panel + 1))];
            gather(matrix, active, ridge, HEIGHT * panel, own);
            on_quads!(factorise_panel(own, HEIGHT * panel, before, &mut pivots))?;
        }
        let lower = slices(&mut lower);
        factor.panels = Aligned::with_capacity(HEIGHT * factor.start(count));
        factor.diagonal.reserve_exact(HEIGHT * count);
        for panel in 0..count {
            let range = factor.start(panel)..factor.start(panel + 1);
            factor.panels.resize(HEIGHT * range.end);
            let own = &mut slices(&mut factor.panels)[range];
            let squares = on_quads!(invert_panel(own, HEIGHT * panel, lower, &pivots));
            factor.diagonal.extend(squares.as_flattened());
        }
        factor.diagonal.truncate(factor.size);
        Some(factor)
    }

    /// The size, padded with a unit diagonal to whole tiles.
    fn width(&self) -> usize {
        self.size.next_multiple_of(4)
    }

    /// How many slices the panels of X before this one hold.
    fn start(&self, panel: usize) -> usize {
        panel * self.width() - lower_start(panel.saturating_sub(1))
    }

    #[inline(always)]
    fn panel(&self, panel: usize) -> &[Slice] {
        &self.panels.values().as_chunks().0.as_chunks().0[self.start(panel)..self.start(panel + 1)]
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// The diagonal of X, whose product is the inverse's determinant's square root.
    pub fn root_diagonal(&self, k: usize) -> f64 {
        self.panel(k / HEIGHT)[k % HEIGHT].as_flattened()[k % HEIGHT]
    }

    /// A square on the diagonal of the inverse.
    pub fn block(&self, span: Range<usize>) -> Dense {
        let mut rows = Dense::zeros(self.size - span.start, span.len());
        for (row, out) in span.clone().zip(rows.columns_mut()) {
            let (own, lane) = (self.panel(row / HEIGHT), row % HEIGHT);
            let pairs = out[row - span.start..].iter_mut().zip(&own[lane..]);
            pairs.for_each(|(out, slice)| *out = slice.as_flattened()[lane]);
        }
        rows.symmetric_cross(&rows)
    }

    /// The inverse times a vector, which is given by its entries.
    pub fn solve(&self, entries: impl Iterator<Item = f64>) -> Vec<f64> {
        let padded = self.size.next_multiple_of(HEIGHT);
        let mut vector = Vec::with_capacity(padded);
        vector.extend(entries);
        vector.resize(padded, 0.0);
        on_quads!(solve(self, vector.as_chunks_mut().0.as_chunks_mut().0));
        vector.truncate(self.size);
        vector
    }
}

/// How many slices the panels of L before this one hold.
fn lower_start(panel: usize) -> usize {
    HEIGHT * panel * (panel + 1) / 2
}

/// Copies the rows of the system from the `first` on into a panel.
#[inline(never)]
fn gather(matrix: &Dense, active: &[usize], ridge: &[f64], first: usize, panel: &mut [Slice]) {
    let own = &active[first..active.len().min(first + HEIGHT)];
    // By symmetry a row can be read as a column, and so in order.
    let rows: [&[f64]; HEIGHT] =
        std::array::from_fn(|lane| matrix.column(own[lane.min(own.len() - 1)]));
    for (slice, &place) in panel.iter_mut().zip(active) {
        slice.as_flattened_mut().iter_mut().zip(&rows).for_each(|(out, row)| *out = row[place]);
    }
    if own.len() < HEIGHT {
        let kept: [f64; HEIGHT] = std::array::from_fn(|lane| f64::from(lane < own.len()));
        for slice in &mut *panel {
            slice.as_flattened_mut().iter_mut().zip(kept).for_each(|(out, kept)| *out *= kept);
        }
    }
    for (lane, slice) in panel[first..].iter_mut().enumerate() {
        slice.as_flattened_mut()[lane] += ridge.get(first + lane).unwrap_or(&1.0);
    }
}

/// The tile after the `solved` slices, less their products with four rows of L: the `part` of
/// each of the `others`.
#[inline(always)]
fn remainder<L: Lanes>(solved: &[Slice], tile: &[Slice], others: &[Slice], part: usize) -> Tile<L> {
    let (mut sums, part) = ([[Quad::<L>::splat(0.0); 3]; 4], part.min(2));
    for (own, other) in solved.iter().zip(others) {
        let own = [Quad::read(&own[0]), Quad::read(&own[1]), Quad::read(&own[2])];
        for (sums, &factor) in sums.iter_mut().zip(&other[part]) {
            for (sum, own) in sums.iter_mut().zip(own) {
                *sum = own.times_plus(Quad::splat(factor), *sum);
            }
            // The tile fills every register, so a load that the compiler moved up would spill a sum.
            Quad::finish(*sums);
        }
    }
    for (sums, slice) in sums.iter_mut().zip(&tile[..4]) {
        for (sum, own) in sums.iter_mut().zip(slice) {
            *sum = Quad::read(own) - *sum;
        }
    }
    sums
}

/// Writes the remainder divided by a block of the diagonal.
#[inline(always)]
fn divide<L: Lanes>(mut left: Tile<L>, pivots: &Pivots, tile: &mut [Slice]) {
    for (c, out) in tile[..4].iter_mut().enumerate() {
        for (part, out) in out.iter_mut().enumerate() {
            let mut value = left[c][part];
            for earlier in 0..c {
                value = left[earlier][part].times_plus(Quad::splat(-pivots[c][earlier]), value);
            }
            left[c][part] = value * Quad::splat(pivots[c][c]);
            *out = left[c][part].values();
        }
    }
}

/// Solves for a panel's slices, which start at column `first`, against rows of L that are known.
#[inline(always)]
fn substitute<L: Lanes>(panel: &mut [Slice], first: usize, lower: &[Slice], pivots: &[Pivots]) {
    for done in (0..panel.len()).step_by(4) {
        let (column, (solved, tile)) = (first + done, panel.split_at_mut(done));
        let others = &lower[lower_start(column / HEIGHT) + first..];
        divide(
            remainder::<L>(solved, tile, others, column % HEIGHT / 4),
            &pivots[column / 4],
            tile,
        );
    }
}

/// Turns a panel of the system into that of L. Entries above the diagonal are never read.
#[inline(always)]
fn factorise_panel<L: Lanes>(
    panel: &mut [Slice],
    first: usize,
    before: &[Slice],
    pivots: &mut Vec<Pivots>,
) -> Option<()> {
    substitute::<L>(&mut panel[..first], 0, before, pivots);
    for (part, column) in (first..panel.len()).step_by(4).enumerate() {
        let (solved, tile) = panel.split_at_mut(column);
        let left = remainder::<L>(solved, tile, solved, part);
        for (out, [a, b, c]) in tile.iter_mut().zip(left) {
            *out = [a.values(), b.values(), c.values()];
        }
        let mut own: Pivots = std::array::from_fn(|c| tile[c][part]);
        for c in 0..4 {
            let inverse = (own[c][c] > 0.0).then(|| own[c][c].sqrt().recip())?;
            own[c][c] = inverse;
            for row in c + 1..4 {
                own[row][c] = own[c][row] * inverse;
                (c + 1..=row).for_each(|later| own[later][row] -= own[row][c] * own[later][c]);
            }
        }
        divide(left, &own, tile);
        pivots.push(own);
    }
    Some(())
}

/// Fills a zeroed panel of X, and returns its rows' sums of squares.
#[inline(always)]
fn invert_panel<L: Lanes>(
    panel: &mut [Slice],
    first: usize,
    lower: &[Slice],
    pivots: &[Pivots],
) -> Slice {
    for (lane, slice) in panel.iter_mut().take(HEIGHT).enumerate() {
        slice.as_flattened_mut()[lane] = 1.0;
    }
    substitute::<L>(panel, first, lower, pivots);
    let mut sums = [Quad::<L>::splat(0.0); 3];
    for slice in &*panel {
        for (sum, own) in sums.iter_mut().zip(slice) {
            *sum = Quad::read(own).times_plus(Quad::read(own), *sum);
        }
    }
    [sums[0].values(), sums[1].values(), sums[2].values()]
}

/// Replaces b by `X X' b`.
#[inline(always)]
fn solve<L: Lanes>(factor: &InverseFactor, vector: &mut [Slice]) {
    let mut half = vec![0.0; factor.width()];
    for (panel, part) in vector.iter().enumerate().filter(|(_, part)| **part != Slice::default()) {
        let part = [Quad::<L>::read(&part[0]), Quad::read(&part[1]), Quad::read(&part[2])];
        let outs = half[HEIGHT * panel..].as_chunks_mut::<4>().0;
        for (tile, out) in factor.panel(panel).as_chunks::<4>().0.iter().zip(outs) {
            let mut sums = [Quad::splat(0.0); 4];
            for (sum, own) in sums.iter_mut().zip(tile) {
                *sum = Quad::read(&own[0]) * part[0];
                *sum = Quad::read(&own[1]).times_plus(part[1], *sum);
                *sum = Quad::read(&own[2]).times_plus(part[2], *sum);
            }
            *out = (Quad::read(out) + Quad::totals(sums)).values();
        }
    }
    for (panel, out) in vector.iter_mut().enumerate() {
        let mut sums = [[Quad::<L>::splat(0.0); 3]; 2];
        let factors = half[HEIGHT * panel..].as_chunks::<2>().0;
        for (pair, factors) in factor.panel(panel).as_chunks::<2>().0.iter().zip(factors) {
            for (sums, (slice, &factor)) in sums.iter_mut().zip(pair.iter().zip(factors)) {
                for (sum, own) in sums.iter_mut().zip(slice) {
                    *sum = Quad::read(own).times_plus(Quad::splat(factor), *sum);
                }
            }
        }
        for (part, out) in out.iter_mut().enumerate() {
            *out = (sums[0][part] + sums[1][part]).values();
        }
    }
}
