//! Each column's fine cells, for its main effect, and the coarse ones that its pairs are made of.

use crate::base::locate::Locator;
use crate::base::random::{hash, unit};
use crate::base::{Control, Result, buffer, parallel};
use crate::data::Column;
use crate::data::curve::by_block;
use crate::data::table::{TILE, tiles};

/// The most coarse cells of a column.
pub const MAX_COARSE: usize = 16;
const MAX_RANGES: usize = 8;
const MAX_FINE_PER_RANGE: usize = 16;
/// With the fine cells of numbers and the pooled levels, their codes fit a byte.
const MAX_FINE_LEVELS: usize = 120;
const MAX_SAMPLE_ROWS: usize = 4096;

/// The coarse cells: ranges of numbers, then single levels, then the other levels if there are any.
pub struct Layout {
    /// Where each range but the first begins.
    pub edges: Vec<f64>,
    pub ranges: usize,
    pub levels: Vec<usize>,
}

pub struct Cells {
    /// Each row's fine cell.
    pub codes: Vec<u8>,
    /// Each fine cell's coarse one.
    pub coarse: [u8; 256],
    pub layout: Layout,
}

impl Cells {
    /// The number of coarse cells. The last is for pooled levels, and may be empty.
    pub fn size(&self) -> usize {
        self.layout.ranges + self.layout.levels.len() + 1
    }
}

/// How a column's values become codes: numbers by the locator, and levels by the list.
struct Coder {
    locator: Locator,
    by_level: Vec<u8>,
}

pub fn cut(
    columns: &[Column],
    weights: Option<&[f64]>,
    counts: bool,
    control: &Control,
) -> Result<Vec<Cells>> {
    let rows = columns[0].values.len;
    let (sample, observations) = sample(rows, weights, counts);
    let ranges = ((0.75 * observations.powf(0.25)).round() as usize).clamp(3, MAX_RANGES);
    // The main effects together may use up a twentieth of the observations.
    let each = (observations / (20 * ranges * columns.len()) as f64) as usize;
    let plans = parallel::try_map(columns, |column| {
        control.check().map(|()| plan(column, &sample, ranges, each.clamp(1, MAX_FINE_PER_RANGE)))
    })?;

    let (mut codes, block) = (buffer::zeroed::<u8>(rows * columns.len())?, 64 * TILE);
    let pieces = parallel::ranges(rows, block).zip(by_block(&mut codes, rows, block));
    parallel::try_map(pieces, |(block, mut parts)| {
        let (mut spare, mut found) = ([0.0; TILE], [0; TILE]);
        for range in tiles(block.clone()) {
            control.check()?;
            for ((column, (coder, _)), part) in columns.iter().zip(&plans).zip(&mut parts) {
                let tile = column.read(range.clone(), &mut spare)?;
                let out = &mut part[range.start - block.start..][..range.len()];
                coder.locator.find(tile.values, &mut found[..range.len()]);
                out.iter_mut().zip(found).for_each(|(code, cell)| *code = cell as u8);
                for (code, &x) in out.iter_mut().zip(tile.values).filter(|_| !tile.plain) {
                    *code = column.kind.level(x).map_or(*code, |level| coder.by_level[level]);
                }
            }
        }
        Ok(())
    })?;
    let own = |((_, cells), codes): ((Coder, Cells), &[u8])| {
        Ok(Cells { codes: buffer::copied(codes)?, ..cells })
    };
    plans.into_iter().zip(codes.chunks(rows)).map(own).collect()
}

/// Some live rows, each with the observations that it stands for; and how many there are in all.
fn sample(rows: usize, weights: Option<&[f64]>, counts: bool) -> (Vec<(usize, f64)>, f64) {
    let live = weights.map(|w| (0..rows).filter(|&row| w[row] > 0.0).collect::<Vec<_>>());
    let len = live.as_ref().map_or(rows, Vec::len);
    let counted = weights.filter(|_| counts);
    let stretch = (len as f64 / MAX_SAMPLE_ROWS as f64).max(1.0);
    let picks = (0..len.min(MAX_SAMPLE_ROWS)).map(|k| {
        let place = (((k as f64 + unit(hash(0, k as u64))) * stretch) as usize).min(len - 1);
        let row = live.as_ref().map_or(place, |live| live[place]);
        (row, counted.map_or(1.0, |counts| counts[row]))
    });
    (picks.collect(), counted.map_or(len as f64, |counts| counts.iter().sum()))
}

/// The cells, as yet without codes: up to `ranges` coarse ones of numbers, each cut in `each`.
fn plan(column: &Column, sample: &[(usize, f64)], ranges: usize, each: usize) -> (Coder, Cells) {
    let (mut numbers, mut shares) = (Vec::new(), vec![0.0; column.kind.levels() + 1]);
    for &(row, weight) in sample {
        let x = column.unchecked(row..row + 1, &mut [0.0; TILE])[0];
        match column.kind.level(x) {
            Some(level) => shares[level] += weight,
            None => numbers.push((x, weight)),
        }
    }
    numbers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let merged = |run: &[(f64, f64)]| (run[0].0, run.iter().map(|value| value.1).sum());
    let distinct: Vec<(f64, f64)> = numbers.chunk_by(|a, b| a.0 == b.0).map(merged).collect();
    let (mut edges, mut fine_edges, mut coarse) = (Vec::new(), Vec::new(), [0; 256]);
    let parts = split(&distinct, ranges);
    for (range, part) in parts.iter().enumerate() {
        edges.extend((range > 0).then_some(part[0].0));
        for (k, fine) in split(part, each).iter().enumerate() {
            fine_edges.extend((range + k > 0).then_some(fine[0].0));
            coarse[fine_edges.len()] = range as u8;
        }
    }

    let mut common: Vec<usize> = (0..shares.len()).filter(|&level| shares[level] > 0.0).collect();
    common.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
    common.truncate(MAX_FINE_LEVELS);
    let mut levels = common[..common.len().min(MAX_COARSE - 1 - parts.len())].to_vec();
    levels.sort_unstable();
    let (first, pooled) = (fine_edges.len() + 1, (parts.len() + levels.len()) as u8);
    let mut by_level = vec![(first + common.len()) as u8; shares.len()];
    coarse[first..].fill(pooled);
    for (k, &level) in common.iter().enumerate() {
        by_level[level] = (first + k) as u8;
        if let Ok(place) = levels.binary_search(&level) {
            coarse[first + k] = (parts.len() + place) as u8;
        }
    }
    if parts.is_empty() {
        coarse[0] = pooled;
    }
    let layout = Layout { edges, ranges: parts.len(), levels };
    (
        Coder { locator: Locator::new(&fine_edges), by_level },
        Cells { codes: Vec::new(), coarse, layout },
    )
}

/// Distinct values with their weights, in at most `most` runs of about equal weight.
fn split(mut values: &[(f64, f64)], most: usize) -> Vec<&[(f64, f64)]> {
    let mut parts = Vec::new();
    while !values.is_empty() {
        let open = most - parts.len();
        let share = values.iter().map(|value| value.1).sum::<f64>() / open as f64;
        let (mut taken, mut filled) = (1, values[0].1);
        // A value joins the run that holds its middle, while there are values for the other runs.
        while taken + open <= values.len() && (open == 1 || filled + 0.5 * values[taken].1 < share)
        {
            (taken, filled) = (taken + 1, filled + values[taken].1);
        }
        parts.push(&values[..taken]);
        values = &values[taken..];
    }
    parts
}
