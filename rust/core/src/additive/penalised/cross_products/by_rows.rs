//! Cross products from the rows, for a table with few rows beside its pairs of cells.
//!
//! The functions are laid out at a few thousand rows, in strips of sixteen that stay in cache. Each
//! later column sums a strip by its cells, in registers, and multiplies the sums by its own basis.
//! Every function has mean 0, so the sum of the heaviest cell follows from the others'. That spares
//! most of the rows of a dummy or a heap.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{CrossProducts, Placed, Side, Wanted};
use crate::additive::codes::{Code, Codes, Rows, with_codes};
use crate::base::dense::Dense;
use crate::base::lanes::wide;
use crate::base::linalg::add_scaled;
use crate::base::{Result, parallel};

const STRIP: usize = 16;
const MAX_ROWS: usize = 3072;
const MAX_KEPT_ROWS: usize = 1 << 15;

/// The share of a column's weight whose rows are read.
pub(super) fn share_read(weights: &[f64]) -> f64 {
    1.0 - weights[heaviest(weights.iter().copied())] / weights.iter().sum::<f64>()
}

fn heaviest(weights: impl Iterator<Item = f64>) -> usize {
    weights.enumerate().fold((0, 0.0), |best, own| if own.1 > best.1 { own } else { best }).0
}

/// Some rows in order of their codes, counted from the first and without the heaviest cell's.
struct Order {
    rows: Vec<u16>,
    /// By code, where its rows end.
    ends: Vec<u16>,
}

/// The orders found so far, by variable and first row. Only a short table's are kept.
#[derive(Default)]
pub struct Orders(BTreeMap<(usize, usize), Order>);

impl Orders {
    pub(super) fn has(&self, variable: usize) -> bool {
        self.0.contains_key(&(variable, 0))
    }
}

/// A column that the functions are summed by.
struct Grouping<'a> {
    variable: usize,
    codes: &'a Codes,
    width: usize,
    /// The code of each point.
    points: &'a [usize],
    heaviest: usize,
    /// `None` for the response, whose sums are wanted as they are.
    block: Option<Placed<'a>>,
    /// How many of the first functions it is crossed with.
    functions: usize,
}

impl Grouping<'_> {
    /// How many products each function has with it.
    fn size(&self) -> usize {
        self.block.map_or(self.points.len(), |own| own.place.len())
    }

    fn sorted(&self, rows: Range<usize>) -> Order {
        let (mut read, mut count, mut ends) = (vec![0; rows.len()], 0, vec![0u16; self.width + 1]);
        let skipped = self.points[self.heaviest];
        with_codes!(self.codes, codes => {
            let codes = &codes[rows];
            for (row, code) in codes.iter().enumerate() {
                read[count] = row as u16;
                count += usize::from(code.index() != skipped);
            }
            let (read, mut order) = (&read[..count], vec![0; count]);
            read.iter().for_each(|&row| ends[codes[usize::from(row)].index() + 1] += 1);
            ends.iter_mut().fold(0, |before, end| {
                *end += before;
                *end
            });
            for &row in read {
                let next = &mut ends[codes[usize::from(row)].index()];
                order[usize::from(*next)] = row;
                *next += 1;
            }
            Order { rows: order, ends }
        })
    }

    /// Writes the sums of the `values` by point.
    #[inline(never)]
    fn sum(&self, Order { rows: order, ends }: &Order, values: &[[f64; STRIP]], sums: &mut Dense) {
        let sums = &mut sums.as_arrays_mut::<STRIP>()[..self.points.len()];
        wide(
            #[inline(always)]
            || {
                let mut rest = [0.0; STRIP];
                for (&code, out) in self.points.iter().zip(&mut *sums) {
                    let start = code.checked_sub(1).map_or(0, |before| ends[before]);
                    let mut sum = [0.0; STRIP];
                    for &row in &order[usize::from(start)..usize::from(ends[code])] {
                        let own = &values[usize::from(row)];
                        (0..STRIP).for_each(|k| sum[k] += own[k]);
                    }
                    (0..STRIP).for_each(|k| rest[k] -= sum[k]);
                    *out = sum;
                }
                sums[self.heaviest] = rest;
            },
        );
    }
}

/// Sixteen of the functions.
struct Strip<'a> {
    /// For each block that has some of them, its codes, their values by code, and which they are.
    parts: Vec<(&'a Codes, Dense, Range<usize>)>,
    /// The first grouping that wants any of them.
    first: usize,
    /// Their products with that grouping and each later one.
    products: Dense,
}

impl Strip<'_> {
    /// The functions at these rows, times their weights.
    #[inline(never)]
    fn lay_out(&mut self, rows: Range<usize>, weights: Option<&[f64]>) -> Dense {
        // A few rows at a time, which stay in the nearest cache.
        const STEP: usize = 64;
        let mut all = Dense::with_room(STRIP, rows.len());
        wide(
            #[inline(always)]
            || {
                for done in (0..rows.len()).step_by(STEP) {
                    let (start, end) = (rows.start + done, rows.end.min(rows.start + done + STEP));
                    let (codes, values, _) = &mut self.parts[0];
                    let values = &*values.as_arrays_mut::<STRIP>();
                    with_codes!(*codes, codes => all.extend(codes[start..end].iter().map(|code| values[code.index()])));
                    let out = &mut all.as_arrays_mut::<STRIP>()[done..];
                    for (codes, values, lanes) in &mut self.parts[1..] {
                        let values = &*values.as_arrays_mut::<STRIP>();
                        with_codes!(*codes, codes => match lanes.len() {
                            ..=4 => add_lanes::<4>(&codes[start..], values, lanes.start, out),
                            5..=8 => add_lanes::<8>(&codes[start..], values, lanes.start, out),
                            _ => add_lanes::<STRIP>(&codes[start..], values, 0, out),
                        });
                    }
                    for (out, &weight) in
                        out.iter_mut().zip(weights.map_or(&[][..], |w| &w[start..]))
                    {
                        out.iter_mut().for_each(|value| *value *= weight);
                    }
                }
            },
        );
        all
    }
}

/// Adds `N` of each row's `values`, which include those from the `first` on that are not zero.
#[inline(always)]
fn add_lanes<const N: usize>(
    codes: &[impl Code],
    values: &[[f64; STRIP]],
    first: usize,
    out: &mut [[f64; STRIP]],
) {
    let first = first.min(STRIP - N);
    for (out, code) in out.iter_mut().zip(codes) {
        let (mut own, out) = ([0.0; N], &mut out[first..first + N]);
        own.copy_from_slice(&values[code.index()][first..first + N]);
        (0..N).for_each(|k| own[k] += out[k]);
        out.copy_from_slice(&own);
    }
}

pub(super) fn fill(wanted: &Wanted, products: &mut CrossProducts) -> Result<()> {
    let rows = wanted.engine.rows()?;
    // Each fresh function, as its block and its number there.
    let functions: Vec<(Placed, usize)> = (wanted.fresh.iter())
        .flat_map(|fresh| fresh.functions.clone().map(|k| (fresh.own, k)))
        .collect();
    let groupings: Vec<_> = wanted.sides.iter().map(|side| grouping(wanted, rows, side)).collect();
    let strip = |(at, own)| strip(wanted, rows, own, &groupings, STRIP * at);
    let mut strips = parallel::map(functions.chunks(STRIP).enumerate(), strip);
    let most_points = groupings.iter().map(|own| own.points.len()).max().unwrap_or(0);
    let step = rows.len().div_ceil(rows.len().div_ceil(MAX_ROWS));
    for range in parallel::ranges(rows.len(), step) {
        let (orders, key) = (&mut products.orders.0, |own: &Grouping| (own.variable, range.start));
        let missing = groupings.iter().filter(|own| !orders.contains_key(&key(own)));
        let found = parallel::map(missing, |own| (key(own), own.sorted(range.clone())));
        orders.extend(found);
        parallel::try_map(&mut strips, |strip| {
            let mut values = strip.lay_out(range.clone(), rows.weights);
            let (mut sums, mut column) = (Dense::zeros(STRIP, most_points), 0);
            for own in &groupings[strip.first..] {
                own.sum(&orders[&key(own)], values.as_arrays_mut(), &mut sums);
                match own.block {
                    Some(own) => {
                        sums.add_times(&own.block.basis.matrix, &mut strip.products, column)
                    }
                    None => {
                        let totals =
                            strip.products.as_arrays_mut::<STRIP>()[column..].as_flattened_mut();
                        add_scaled(totals, 1.0, sums.as_arrays_mut::<STRIP>().as_flattened());
                    }
                }
                column += own.size();
            }
            wanted.control.check()
        })?;
        if rows.len() > MAX_KEPT_ROWS {
            orders.clear();
        }
    }
    let places: Vec<usize> = functions.iter().map(|(own, k)| own.place.start + k).collect();
    for (at, (strip, places)) in strips.iter_mut().zip(places.chunks(STRIP)).enumerate() {
        let mut found = &*strip.products.as_arrays_mut::<STRIP>();
        for own in &groupings[strip.first..] {
            let part = found.split_off(..own.size()).unwrap_or_default();
            let places = &places[..places.len().min(own.functions - STRIP * at)];
            put(part, places, own.block.map(|own| own.place.clone()), products);
        }
    }
    Ok(())
}

/// Stores the products of the coefficients at `places` with a block's, or with the response's points.
fn put(
    part: &[[f64; STRIP]],
    places: &[usize],
    block: Option<Range<usize>>,
    to: &mut CrossProducts,
) {
    for (k, &place) in places.iter().enumerate() {
        let out = match block.clone() {
            Some(block) => &mut to.gram.column_mut(place)[block],
            None => to.by_response.column_mut(place),
        };
        out.iter_mut().zip(part).for_each(|(out, values)| *out = values[k]);
    }
    for (column, values) in block.unwrap_or_default().zip(part) {
        let out = to.gram.column_mut(column);
        places.iter().zip(values).for_each(|(&place, &value)| out[place] = value);
    }
}

fn grouping<'a>(wanted: &'a Wanted, rows: &'a Rows, side: &Side<'a>) -> Grouping<'a> {
    let variable = &wanted.engine.variables[side.variable];
    Grouping {
        variable: side.variable,
        codes: &rows.codes[side.variable],
        width: variable.width(),
        points: variable.codes(),
        heaviest: heaviest((0..variable.len()).map(|point| variable.weight(point))),
        block: side.block,
        functions: wanted.fresh[..side.wants].iter().map(|fresh| fresh.functions.len()).sum(),
    }
}

/// The strip of these `functions`, which follow so many `before` them.
fn strip<'a>(
    wanted: &Wanted,
    rows: &'a Rows,
    functions: &[(Placed, usize)],
    groupings: &[Grouping],
    before: usize,
) -> Strip<'a> {
    let (mut parts, mut lane) = (Vec::new(), 0);
    for part in functions.chunk_by(|a, b| a.0.place == b.0.place) {
        let block = part[0].0.block;
        let variable = &wanted.engine.variables[block.variable];
        let mut values = Dense::zeros(STRIP, variable.width());
        let by_code = values.as_arrays_mut::<STRIP>();
        for &(_, k) in part {
            for (&code, value) in variable.codes().iter().zip(block.basis.function(k)) {
                by_code[code][lane] = wanted.unit * value;
            }
            lane += 1;
        }
        parts.push((&*rows.codes[block.variable], values, lane - part.len()..lane));
    }
    let first = groupings.partition_point(|own| own.functions <= before);
    let size = groupings[first..].iter().map(Grouping::size).sum();
    // The first part is copied whole, so it should be the widest.
    parts.sort_by_key(|part| std::cmp::Reverse(part.2.len()));
    Strip { parts, first, products: Dense::zeros(STRIP, size) }
}
