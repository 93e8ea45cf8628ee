//! Rounding rows to bins. Only non-empty bins are kept, so memory never follows the data's range.

use std::ops::Range;

use super::{Data, Key, MAX_DIMS};
use crate::base::sort::sort;
use crate::base::{Control, Result, buffer, lanes, parallel};

/// Bin numbers are clamped to this; beyond it, floats no longer tell neighbouring bins apart.
pub const FARTHEST: i64 = 1 << 50;
/// The most cells of a table that rows are added into directly.
const MAX_TABLE_CELLS: usize = 1 << 22;

/// Along each axis, bin k covers [`edge` + k `width`, `edge` + (k + 1) `width`).
#[derive(Clone, Copy)]
pub struct Mesh {
    pub edge: [f64; MAX_DIMS],
    pub width: [f64; MAX_DIMS],
}

impl Mesh {
    /// The paper's mesh: bin k is centred on k `width`.
    pub fn centred(widths: &[f64]) -> Self {
        let width = std::array::from_fn(|axis| widths.get(axis).copied().unwrap_or(1.0));
        Self { edge: width.map(|width| -0.5 * width), width }
    }

    #[inline(always)]
    pub fn bin(&self, axis: usize, value: f64) -> i64 {
        floor((value - self.edge[axis]) / self.width[axis])
    }

    #[inline(always)]
    fn bins<const D: usize>(&self, point: &[f64; D]) -> [i64; D] {
        let mut key = [0; D];
        for (axis, number) in key.iter_mut().enumerate() {
            *number = self.bin(axis, point[axis]);
        }
        key
    }

    #[inline(always)]
    pub fn key(&self, point: &[f64]) -> Key {
        std::array::from_fn(|axis| point.get(axis).map_or(0, |&value| self.bin(axis, value)))
    }
}

/// Clamps and rounds down. `f64::floor` is a library call on baseline x86-64.
#[inline(always)]
pub fn floor(value: f64) -> i64 {
    // Adding this leaves the nearest integer in the low bits.
    const SHIFT: f64 = (3u64 << 51) as f64;
    let value = value.clamp(-FARTHEST as f64, FARTHEST as f64);
    let shifted = value + SHIFT;
    (shifted.to_bits() as i64 - SHIFT.to_bits() as i64) - i64::from(shifted - SHIFT > value)
}

/// The non-empty bins in ascending order, and `C` sums for each. The first sum is the weight.
pub struct Bins<const C: usize> {
    pub keys: Vec<Key>,
    pub sums: [Vec<f64>; C],
}

impl<const C: usize> Bins<C> {
    /// Adds up `terms(row)` within each bin of the `mesh`.
    pub fn new(
        data: Data,
        mesh: &Mesh,
        terms: impl Fn(usize) -> [f64; C] + Sync,
        control: &Control,
    ) -> Result<Self> {
        let sample = data.sample(1000).map(|row| mesh.key(data.point(row))).collect();
        let table = Table::around(sample, data.dims, data.rows());
        // A dimension known to the compiler makes the pass over the rows twice as fast.
        match data.dims {
            1 => table.fill(data.x.as_chunks::<1>().0, |point| mesh.bins(point), terms, control),
            2 => table.fill(data.x.as_chunks::<2>().0, |point| mesh.bins(point), terms, control),
            3 => table.fill(data.x.as_chunks::<3>().0, |point| mesh.bins(point), terms, control),
            _ => table.fill(data.x.as_chunks::<4>().0, |point| mesh.bins(point), terms, control),
        }
    }

    /// Joins 2^`shifts[axis]` neighbouring bins along each axis.
    pub fn merged(&self, dims: usize, shifts: [u32; MAX_DIMS], control: &Control) -> Result<Self> {
        let len = self.keys.len();
        let key = |fine: &Key| -> Key { std::array::from_fn(|j| fine[j] >> shifts[j]) };
        let sample = self.keys.iter().step_by(len / 1000 + 1).map(key).collect();
        let table = Table::around(sample, dims, len);
        table.fill(&self.keys, key, |bin| std::array::from_fn(|c| self.sums[c][bin]), control)
    }
}

/// A box of bins around the bulk of the data. Rows inside are added up in place; the rest are sorted.
#[derive(Clone, Copy)]
struct Table {
    corner: Key,
    shape: [usize; MAX_DIMS],
}

impl Table {
    fn around(mut sample: Vec<Key>, dims: usize, rows: usize) -> Self {
        let mut table = Self { corner: [0; MAX_DIMS], shape: [1; MAX_DIMS] };
        for (trim, margin) in [(0, 2), (0, 8), (sample.len() / 100, 8), (sample.len() / 10, 8)] {
            for axis in 0..dims {
                sample.sort_unstable_by_key(|key| key[axis]);
                let (low, high) = (sample[trim][axis], sample[sample.len() - 1 - trim][axis]);
                let extra = (high - low) / margin;
                table.corner[axis] = low - extra;
                table.shape[axis] = (high - low + 2 * extra + 1) as usize;
            }
            if table.cells() <= MAX_TABLE_CELLS.min(8 * rows) {
                return table;
            }
        }
        Self { shape: [0; MAX_DIMS], ..table }
    }

    fn cells(&self) -> usize {
        self.shape.iter().fold(1, |cells, &len| cells.saturating_mul(len))
    }

    /// The cell that holds `key`, or a number past the last cell.
    #[inline(always)]
    fn cell<const D: usize>(&self, key: [i64; D]) -> usize {
        let (mut cell, mut inside) = (0usize, true);
        for (axis, number) in key.into_iter().enumerate() {
            let at = (number - self.corner[axis]) as usize;
            inside &= at < self.shape[axis];
            cell = cell.wrapping_mul(self.shape[axis]).wrapping_add(at);
        }
        if inside { cell } else { usize::MAX }
    }

    /// Adds the `rows` that lie in the box to `table`, and lists the others in `strays`.
    #[inline(always)]
    fn add_rows<P, const D: usize, const C: usize>(
        self,
        points: &[P],
        rows: Range<usize>,
        key: impl Fn(&P) -> [i64; D],
        terms: impl Fn(usize) -> [f64; C],
        table: &mut [[f64; C]],
        strays: &mut Vec<usize>,
    ) {
        // Finding the cells is a loop of its own, because only that one can be vectorised.
        const BATCH: usize = 256;
        let mut cells = [0; BATCH];
        for (start, points) in rows.clone().step_by(BATCH).zip(points[rows].chunks(BATCH)) {
            for (cell, point) in cells.iter_mut().zip(points) {
                *cell = self.cell(key(point));
            }
            for (row, &cell) in (start..).zip(&cells[..points.len()]) {
                match table.get_mut(cell) {
                    Some(sums) => add(sums, terms(row)),
                    None => strays.push(row),
                }
            }
        }
    }

    fn key(&self, mut cell: usize) -> Key {
        let mut key = self.corner;
        for axis in (0..MAX_DIMS).rev() {
            key[axis] += (cell % self.shape[axis]) as i64;
            cell /= self.shape[axis];
        }
        key
    }

    fn fill<P: Sync, const D: usize, const C: usize>(
        self,
        points: &[P],
        key: impl Fn(&P) -> [i64; D] + Sync,
        terms: impl Fn(usize) -> [f64; C] + Sync,
        control: &Control,
    ) -> Result<Bins<C>> {
        // Each piece has a table of its own, so pieces are long beside the table.
        let piece = (8 * self.cells()).max(4 * parallel::BLOCK).max(points.len() / 64);
        let parts = parallel::try_map(parallel::ranges(points.len(), piece), |range| {
            let mut table = buffer::reserved(self.cells())?;
            table.resize(self.cells(), [0.0; C]);
            let (mut outside, mut strays) = (Vec::new(), Vec::new());
            for block in parallel::ranges(range.len(), parallel::BLOCK) {
                control.check()?;
                let rows = range.start + block.start..range.start + block.end;
                lanes::wide(
                    #[inline(always)]
                    || self.add_rows(points, rows, &key, &terms, &mut table, &mut strays),
                );
                outside.push(buffer::copied(&strays)?);
                strays.clear();
            }
            Ok((table, outside))
        })?;
        let (mut tables, outside): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let mut table = tables.remove(0);
        for other in tables {
            control.check()?;
            table.iter_mut().zip(other).for_each(|(sums, terms)| add(sums, terms));
        }

        let mut strays = buffer::reserved(outside.iter().flatten().map(Vec::len).sum())?;
        for block in outside.into_iter().flatten() {
            control.check()?;
            strays.extend(block.into_iter().map(|row| (key(&points[row]), row)));
        }
        sort(&mut strays, control)?;

        let inside = table.iter().enumerate().filter(|(_, sums)| sums[0] > 0.0);
        let runs = strays.chunk_by(|a, b| a.0 == b.0);
        let mut bins = Bins::with_room(inside.clone().count() + runs.clone().count())?;
        let mut inside = inside.map(|(cell, &sums)| (self.key(cell), sums)).peekable();
        for (index, run) in runs.enumerate() {
            if index % parallel::BLOCK == 0 {
                control.check()?;
            }
            let key: Key = std::array::from_fn(|axis| run[0].0.get(axis).copied().unwrap_or(0));
            while let Some(bin) = inside.next_if(|bin| bin.0 < key) {
                bins.push(bin);
            }
            let mut sums = [0.0; C];
            run.iter().for_each(|&(_, row)| add(&mut sums, terms(row)));
            bins.push((key, sums));
        }
        inside.for_each(|bin| bins.push(bin));
        Ok(bins)
    }
}

impl<const C: usize> Bins<C> {
    fn with_room(len: usize) -> Result<Self> {
        let mut sums = std::array::from_fn(|_| Vec::new());
        for channel in &mut sums {
            *channel = buffer::reserved(len)?;
        }
        Ok(Self { keys: buffer::reserved(len)?, sums })
    }

    fn push(&mut self, (key, sums): (Key, [f64; C])) {
        self.keys.push(key);
        self.sums.iter_mut().zip(sums).for_each(|(channel, sum)| channel.push(sum));
    }
}

#[inline(always)]
fn add<const C: usize>(sums: &mut [f64; C], terms: [f64; C]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::base::random::Random;

    #[test]
    fn floor_agrees_with_the_library() {
        for value in [-2.5, -2.0, -1e-300, 0.0, 0.5, 1.5, 2.5, 0.999_999_999_999_999_9, 1e14 + 0.5]
        {
            assert_eq!(floor(value), value.floor() as i64);
        }
        assert_eq!([f64::NEG_INFINITY, 1e300].map(floor), [-FARTHEST, FARTHEST]);
    }

    #[test]
    fn heavy_tails_are_counted_like_the_bulk() {
        let (mut random, control) = (Random::new(2, 0), Control::default());
        for dims in 1..=MAX_DIMS {
            let x: Vec<f64> =
                (0..70_000 * dims).map(|_| random.normal() / random.normal()).collect();
            let data = Data { x: &x, dims, y: None, weights: None, counts: false };
            let mesh = Mesh::centred(&vec![0.5; dims]);
            let fine = Bins::new(data, &mesh, |_| [1.0], &control).unwrap();
            let coarse = fine.merged(dims, [2; MAX_DIMS], &control).unwrap();
            for (bins, shift) in [(fine, 0), (coarse, 2)] {
                let mut counts = BTreeMap::new();
                for point in x.chunks(dims) {
                    *counts.entry(mesh.key(point).map(|k| k >> shift)).or_insert(0.0) += 1.0;
                }
                assert!(counts.keys().eq(&bins.keys) && counts.values().eq(&bins.sums[0]));
            }
        }
    }
}
