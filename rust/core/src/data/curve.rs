//! A fitted transformation, apart from the data it came from.

use std::sync::OnceLock;

use super::table::{Column, Kind, TILE, Tile, tiles};
use crate::base::locate::Locator;
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};
use crate::smooth::Points;

/// Straight between knots and flat beyond them, unless it is extended or its kind is periodic.
#[derive(Debug, Clone, Default)]
pub struct Curve {
    /// Strictly ascending.
    pub knots: Vec<f64>,
    pub values: Vec<f64>,
    /// Whether the end pieces go on past the knots.
    pub extended: bool,
    /// By level; zero for one that the fit never saw.
    pub scores: Vec<f64>,
    /// Each level's share of the weight.
    pub shares: Vec<f64>,
}

impl Curve {
    /// The line through the first and the last point.
    pub fn line(points: &Points, values: &[f64]) -> Self {
        Self { extended: true, ..Self::at(points, values, [0, points.len() - 1]) }
    }

    /// Through every distinct point if there are at most `most`. Otherwise through about that many,
    /// at ranks that crowd toward the ends, where curves bend most, and on both sides of long ties.
    pub fn through(points: &Points, values: &[f64], most: usize) -> Self {
        let (x, len) = (&points.x, points.len());
        if len <= most && points.scale == 1.0 && points.ties().is_empty() {
            return Self { knots: x.clone(), values: values.to_vec(), ..Self::default() };
        }
        let distinct: Vec<usize> = points.runs().take(most + 1).map(|run| run.start).collect();
        if distinct.len() <= most {
            return Self::at(points, values, distinct);
        }
        let mut picks = Vec::new();
        for k in 0..most {
            let share = 0.5 - 0.5 * (std::f64::consts::PI * k as f64 / (most - 1) as f64).cos();
            let pick = (share * (len - 1) as f64 + 0.25) as usize;
            let pick = if k + 1 == most { len - 1 } else { pick };
            let reach = 4 * len / most;
            if x[pick.saturating_sub(reach)] == x[pick] || x[(pick + reach).min(len - 1)] == x[pick]
            {
                picks.push(x.partition_point(|&v| v < x[pick]).saturating_sub(1));
                picks.push(x.partition_point(|&v| v <= x[pick]).min(len - 1));
            }
            picks.push(pick);
        }
        picks.sort_unstable();
        Self::at(points, values, picks)
    }

    fn at(points: &Points, values: &[f64], picks: impl IntoIterator<Item = usize>) -> Self {
        let picks = picks.into_iter();
        let room = || Vec::with_capacity(picks.size_hint().0);
        let mut curve = Self { knots: room(), values: room(), ..Self::default() };
        for pick in picks {
            let knot = points.x[pick] / points.scale;
            if curve.knots.last().is_none_or(|&last| knot > last) {
                curve.knots.push(knot);
                curve.values.push(values[pick]);
            }
        }
        curve
    }

    /// Replaces the curve f by `(f - shift) * factor`.
    pub fn adjust(&mut self, shift: f64, factor: f64) {
        let seen = self.scores.iter_mut().zip(&self.shares).filter(|(_, share)| **share > 0.0);
        for value in self.values.iter_mut().chain(seen.map(|(score, _)| score)) {
            *value = (*value - shift) * factor;
        }
    }
}

/// A curve laid out for evaluation.
pub struct Evaluator {
    kind: Kind,
    /// Made on first use, since rows whose cells are known need none.
    locator: OnceLock<Locator>,
    /// Knot, value and slope, by the number of knots at or below x.
    pieces: Vec<[f64; 3]>,
    /// Whether some knots are so close that the slope between them has overflowed.
    pub steep: bool,
    /// By level, and then zero for an unseen one.
    scores: Vec<f64>,
}

impl Evaluator {
    /// A missing response has no transformation, and gives NaN.
    pub fn new(curve: &Curve, kind: &Kind, response: bool) -> Self {
        let nodes = || curve.knots.iter().copied().zip(curve.values.iter().copied());
        let slope = |(x0, y0): (f64, f64), (x1, y1): (f64, f64)| {
            if x1 > x0 { ((y1 - y0) / (x1 - x0)).clamp(f64::MIN, f64::MAX) } else { 0.0 }
        };
        let (mut pieces, count) = (Vec::with_capacity(curve.knots.len() + 1), curve.knots.len());
        pieces.push([0.0; 3]);
        if let (Some(first), Some(last)) = (nodes().next(), nodes().next_back()) {
            pieces.extend(nodes().zip(nodes().skip(1)).map(|(a, b)| [a.0, a.1, slope(a, b)]));
            let [before, after] = match kind.period() {
                Some(period) => [slope((last.0 - period, last.1), first); 2],
                None if curve.extended && count > 1 => [pieces[1][2], pieces[count - 1][2]],
                None => [0.0; 2],
            };
            pieces[0] = [first.0, first.1, before];
            pieces.push([last.0, last.1, after]);
        }
        let mut scores = curve.scores.clone();
        scores.resize(kind.levels() + 1, 0.0);
        if response {
            scores[kind.levels() - 1] = f64::NAN;
        }
        let steep = pieces.iter().any(|piece| piece[2].abs() == f64::MAX);
        Self { kind: kind.clone(), locator: OnceLock::new(), pieces, steep, scores }
    }

    /// For a curve that belongs to no column.
    pub fn plain(curve: &Curve) -> Self {
        Self::new(curve, &Kind { shape: super::Shape::Smooth, special: Vec::new() }, false)
    }

    fn locator(&self) -> &Locator {
        let knots = || Vec::from_iter(self.pieces[1..].iter().map(|piece| piece[0]));
        self.locator.get_or_init(|| Locator::new(&knots()))
    }

    pub fn score(&self, level: usize) -> f64 {
        self.scores[level]
    }

    pub fn pieces(&self) -> &[[f64; 3]] {
        &self.pieces
    }

    /// Writes the values on overflowed pieces again, by shares of their width.
    #[cold]
    fn mend(&self, values: &[f64], out: &mut [f64]) {
        self.locator().each(values, |i, x, piece| {
            if let Some(&[[left, low, slope], [right, high, _]]) = self.pieces.get(piece..piece + 2)
                && right > left
                && slope.abs() == f64::MAX
            {
                out[i] = low + (x - left) / (right - left) * (high - low);
            }
        });
    }

    #[inline]
    pub fn evaluate(&self, tile: &Tile, out: &mut [f64]) {
        let (pieces, out) = (self.pieces.as_slice(), &mut out[..tile.values.len()]);
        if !self.kind.is_categorical() {
            self.locator().each(tile.values, |i, x, piece| {
                let [knot, value, slope] = pieces[piece];
                out[i] = value + (x - knot) * slope;
            });
        }
        if self.steep {
            self.mend(tile.values, out);
        }
        if !tile.plain {
            for (out, &x) in out.iter_mut().zip(tile.values) {
                if let Some(level) = self.kind.level(x) {
                    *out = self.scores[level];
                }
            }
        }
    }
}

/// Each curve at its column, one column after another; or with `summed`, their sum.
pub fn transform(
    columns: &[Column],
    curves: &[Curve],
    response: bool,
    summed: bool,
    control: &Control,
) -> Result<Vec<f64>> {
    let rows = columns[0].values.len;
    let width = if summed { 1 } else { columns.len() };
    let evaluators: Vec<Evaluator> = columns
        .iter()
        .zip(curves)
        .map(|(c, curve)| Evaluator::new(curve, &c.kind, response))
        .collect();
    let mut out = buffer::zeroed(rows * width)?;
    let pieces = parallel::ranges(rows, 4 * BLOCK).zip(by_block(&mut out, rows, 4 * BLOCK));
    parallel::try_map(pieces, |(block, mut parts)| {
        let (mut spare, mut term) = ([0.0; TILE], [0.0; TILE]);
        for tile in tiles(block.clone()) {
            control.check()?;
            let within = tile.start - block.start..tile.end - block.start;
            for (j, (column, evaluator)) in columns.iter().zip(&evaluators).enumerate() {
                let input = column.read(tile.clone(), &mut spare)?;
                if summed && j > 0 {
                    evaluator.evaluate(&input, &mut term);
                    parts[0][within.clone()]
                        .iter_mut()
                        .zip(&term)
                        .for_each(|(sum, term)| *sum += term);
                } else {
                    evaluator.evaluate(&input, &mut parts[j][within.clone()]);
                }
            }
        }
        Ok(())
    })?;
    Ok(out)
}

/// Columns of `rows` values laid end to end, regrouped so that each block has its part of each.
pub fn by_block<T>(columns: &mut [T], rows: usize, block: usize) -> Vec<Vec<&mut [T]>> {
    let mut blocks: Vec<Vec<&mut [T]>> = (0..rows.div_ceil(block)).map(|_| Vec::new()).collect();
    for column in columns.chunks_mut(rows.max(1)) {
        blocks.iter_mut().zip(column.chunks_mut(block)).for_each(|(parts, part)| parts.push(part));
    }
    blocks
}
