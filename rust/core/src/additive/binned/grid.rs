//! Where a variable's cells lie, and the variable that their sums make.
//!
//! Codes run through the cells of ordinary numbers, then the levels, then one for rows outside the
//! fit. Cells hold about equal weight, but shrink toward the tails, where curves bend most; a value
//! that holds much of the weight has a cell to itself.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::distinct::{Counted, distinct};
use super::heaps::heaps;
use crate::additive::variable::{Cells, Levels, Variable};
use crate::base::locate::Locator;
use crate::base::{Control, Result, parallel};
use crate::data::table::{Column, Kind, TILE, Table, tiles};
use crate::smooth::{Points, Settings};

/// Leaves room in a byte for the outer cells, "missing" and rows outside the fit.
const MAX_CELLS: usize = 250;
const MIN_FINE_CELLS: usize = 100;
/// With fewer, the outer cells of x and y can hold the same rows, and fit each other perfectly.
const MIN_TAIL_ROWS: f64 = 6.0;

/// By code, the sums of w, w^2 and w (x - base).
pub type Margins = Vec<[f64; 3]>;

#[derive(Clone)]
pub struct CellGrid {
    pub kind: Kind,
    pub locator: Locator,
    /// By code, what x is measured from: the cell's lower edge, so a single value sums exactly.
    pub bases: Vec<f64>,
    /// For fine cells, the least and the greatest number in the sample.
    pub range: Option<[f64; 2]>,
}

/// How finely a column is cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Resolution {
    /// For smoothers that may follow single cells: each holds several rows.
    Coarse,
    /// For the penalised fit, whose penalty makes a cell of one row harmless.
    Fine,
}

impl Resolution {
    /// How many cells `rows` rows deserve: the rounding error then stays below the sampling error.
    fn cells(self, rows: usize) -> usize {
        match self {
            Self::Coarse => (rows.isqrt() / 2).clamp(64, MAX_CELLS).min(rows / 4).max(3),
            Self::Fine if rows <= MAX_CELLS => MAX_CELLS,
            Self::Fine => (rows.isqrt() / 2).clamp(MIN_FINE_CELLS, MAX_CELLS),
        }
    }
}

/// From a weighted sample of `rows` live rows.
pub fn grids(
    sample: &Table,
    rows: usize,
    resolution: Resolution,
    control: &Control,
) -> Result<Vec<CellGrid>> {
    parallel::try_map(&sample.columns, |column| {
        let (x, weights) = numbers(column, sample.weights)?;
        let values = distinct(&x, weights.as_deref(), control)?;
        let end = |value: Option<&Counted>, or: f64| value.map_or(or, |value| value.0);
        let range = (resolution == Resolution::Fine)
            .then(|| [end(values.first(), f64::MAX), end(values.last(), f64::MIN)]);
        let edges = edges(&values, rows, resolution);
        control.check().map(|()| CellGrid { range, ..CellGrid::new(column.kind.clone(), &edges) })
    })
}

type Numbers<'a> = Cow<'a, [f64]>;

/// A column's ordinary numbers and their weights, copied only if they must be.
fn numbers<'a>(
    column: &'a Column,
    weights: Option<&'a [f64]>,
) -> Result<(Numbers<'a>, Option<Numbers<'a>>)> {
    let (rows, mut spare) =
        (if column.kind.is_categorical() { 0 } else { column.values.len }, [0.0; TILE]);
    if let Some(x) = column.values.slice(0..rows).filter(|_| column.kind.period().is_none())
        && tiles(0..rows).all(|range| column.read(range, &mut spare).is_ok_and(|tile| tile.plain))
    {
        return Ok((x.into(), weights.map(Cow::from)));
    }
    let (mut x, mut kept) = (Vec::with_capacity(rows), Vec::new());
    for range in tiles(0..rows) {
        for (row, &value) in range.clone().zip(column.read(range, &mut spare)?.values) {
            if column.kind.level(value).is_none() {
                x.push(value);
                kept.extend(weights.map(|weights| weights[row]));
            }
        }
    }
    Ok((x.into(), weights.map(|_| kept.into())))
}

/// The cells' edges for `live` rows, from the distinct `values` of a sample.
pub fn edges(values: &[Counted], live: usize, resolution: Resolution) -> Vec<f64> {
    let (budget, coarse) = (resolution.cells(live), resolution == Resolution::Coarse);
    let mut edges = Vec::with_capacity(values.len().min(budget) + 4);
    if values.len() <= budget {
        edges.extend(values.iter().map(|value| value.0));
        edges.extend(values.last().map(|value| value.0.next_up()));
        return edges;
    }
    let total = sum_by_fours(values, |value| value.1);
    // The nudges here and below keep rounding from deciding a case that lies just on a boundary.
    let heavy = (2.0 - 1e-9) * total / budget as f64;
    let light_weight = sum_by_fours(values, |value| if value.1 < heavy { value.1 } else { 0.0 });
    let light = values.iter().filter(|value| value.1 < heavy);
    let (light_count, light_rows) =
        light.fold((0, 0), |(count, n), value| (count + 1, n + value.2));
    let cells = budget.saturating_sub(2 * (values.len() - light_count));
    let cells = cells.min((light_rows / if coarse { 4 } else { 1 }).max(3)).max(1);

    // Light values are cut evenly in the mean of their cumulative share u and its arcsine.
    let tail = (if coarse { MIN_TAIL_ROWS } else { 1.0 } / live as f64).min(0.1);
    let cuts: Vec<f64> = SHARES.with_borrow_mut(|known| {
        let shares = known
            .entry(cells)
            .or_insert_with(|| (1..cells).map(|k| share_at(k as f64 / cells as f64)).collect());
        shares.iter().map(|share| light_weight * (share.clamp(tail, 1.0 - tail) - 1e-9)).collect()
    });
    let wide_gap = values.first().zip(values.last()).map_or(0.0, |(a, b)| 0.251 * (b.0 - a.0));
    let (mut passed, mut cell, mut after_heavy) = (0.0, 0, None::<f64>);
    for (k, &(x, weight, _)) in values.iter().enumerate() {
        if weight >= heavy {
            edges.push(x);
            after_heavy = Some(x);
            continue;
        }
        let before = cell;
        cell += cuts[cell..].iter().take_while(|&&cut| cut <= passed + 0.5 * weight).count();
        // A cell that straddled the gap between two clusters would blur them together.
        let parts_clusters = x - values[k.saturating_sub(1)].0 > wide_gap
            && (0.02 * light_weight..0.98 * light_weight).contains(&passed);
        passed += weight;
        match after_heavy.take() {
            Some(last) => edges.push(last.next_up()),
            None if (cell > before && k > 0) || parts_clusters => edges.push(x),
            None => {}
        }
    }
    // Values beyond those sampled must not dilute a cell that is one value's own.
    edges.extend(after_heavy.map(f64::next_up));
    edges
}

/// In four parts, so that no addition waits for the last.
fn sum_by_fours(values: &[Counted], term: impl Fn(&Counted) -> f64) -> f64 {
    let (groups, rest) = values.as_chunks::<4>();
    let add =
        |sums: [f64; 4], group: &[Counted; 4]| std::array::from_fn(|k| sums[k] + term(&group[k]));
    groups.iter().fold([0.0; 4], add).into_iter().chain(rest.iter().map(&term)).sum()
}

thread_local! {
    /// By number of cells, the shares at which they are cut: slow to find beside a small fit.
    static SHARES: RefCell<BTreeMap<usize, Vec<f64>>> = const { RefCell::new(BTreeMap::new()) };
}

/// Solves `(u + asin(2 u - 1) / pi + 1 / 2) / 2 = t` for u, by Newton's method in the angle.
fn share_at(t: f64) -> f64 {
    let mut angle = PI * (t - 0.5);
    for _ in 0..6 {
        angle -=
            (0.25 * angle.sin() + 0.5 * angle / PI + 0.5 - t) / (0.25 * angle.cos() + 0.5 / PI);
    }
    0.5 + 0.5 * angle.sin()
}

impl CellGrid {
    pub fn new(kind: Kind, edges: &[f64]) -> Self {
        let mut bases = Vec::with_capacity(edges.len() + 1);
        if !kind.is_categorical() {
            bases.push(edges.first().copied().unwrap_or(0.0));
            bases.extend(edges);
        }
        Self { kind, locator: Locator::new(edges), bases, range: None }
    }

    pub fn edges(&self) -> &[f64] {
        self.locator.edges()
    }

    /// The number of cells of ordinary numbers.
    pub fn numbers(&self) -> usize {
        self.bases.len()
    }

    pub fn width(&self) -> usize {
        self.numbers() + self.kind.levels() + 1
    }

    /// The mean x of a cell, kept inside it whatever rounding or overflow did to its sum.
    pub fn mean(&self, cell: usize, weight: f64, sum: f64) -> f64 {
        let limit = crate::data::table::LARGEST;
        let low = cell.checked_sub(1).map_or(-limit, |edge| self.edges()[edge]);
        let high = self.edges().get(cell).map_or(limit, |edge| edge.next_down());
        (self.bases[cell] + sum / weight).min(high).max(low)
    }

    pub fn variable(
        &self,
        margins: &[[f64; 3]],
        smoother: &Settings,
        control: &Control,
    ) -> Result<Variable> {
        let mut codes = Vec::with_capacity(self.width());
        codes.extend((0..self.width() - 1).filter(|&code| margins[code][0] > 0.0));
        let (numbers, levels) =
            codes.split_at(codes.partition_point(|&code| code < self.numbers()));
        let part = |codes: &[usize], k: usize| {
            codes.iter().map(|&code| margins[code][k]).collect::<Vec<_>>()
        };
        let x = numbers
            .iter()
            .map(|&cell| self.mean(cell, margins[cell][0], margins[cell][2]))
            .collect();
        let (weights, squares) = (part(numbers, 0), part(numbers, 1));
        let single = |point: usize| margins[numbers[point]][2] == 0.0;
        let heaps = self.range.map_or(Vec::new(), |_| heaps(&weights, &squares, single));
        let numbers = Points::cells(x, weights, squares, self.kind.period());
        let levels = Levels {
            names: levels.iter().map(|code| code - self.numbers()).collect(),
            runs: (0..levels.len()).map(|point| point..point + 1).collect(),
            weights: Some(part(levels, 0)),
        };
        let [weight, squared_weight, between] = codes.iter().fold([0.0; 3], |sums, &code| {
            let [weight, square, _] = margins[code];
            [sums[0] + weight, sums[1] + square, sums[2] + square / weight]
        });
        let (freedom, range) = (1.0 - between / weight, self.range);
        let cells =
            Some(Cells { codes, width: self.width(), freedom, squared_weight, range, heaps });
        Variable::new(self.kind.clone(), numbers, levels, cells, smoother, control)
    }
}
