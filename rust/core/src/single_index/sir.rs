//! Sliced inverse regression.
//!
//! The rows are cut into slices by the response. With S the covariance of x, and B that of the
//! slices' means of x, the directions solve `B v = lambda S v`. One pass sums x by slice and x x'
//! over all, at O(n p^2). It needs two slices, and roughly elliptical x.
//!
//! Source: Li (1991), Sliced inverse regression for dimension reduction, Journal of the American
//! Statistical Association 86, 316-327.

use super::Features;
use crate::base::linalg::{self, Independent, Matrix};
use crate::base::sort::{from_ordinal, ordinal, sort};
use crate::base::{Control, Result, buffer};
use crate::data::{Curve, Table};

pub struct Directions {
    /// Descending: the share of each projection's variance that lies between the slices.
    pub eigenvalues: Vec<f64>,
    /// The leading ones, each with a projection of unit variance.
    pub directions: Vec<Vec<f64>>,
    pub slices: usize,
    /// The features that are not combinations of earlier ones.
    pub kept: Vec<usize>,
}

/// At most `wanted` directions from at most `slices` slices. The response's own curve is not used.
pub fn fit(
    table: &Table,
    curves: &[Curve],
    slices: usize,
    wanted: usize,
    control: &Control,
) -> Result<Directions> {
    let (features, width) = (Features::new(table, curves), curves.len() - 1);
    let tops = slice_tops(&features, slices, control)?;
    control.advance();
    let (slices, y) = (tops.len(), table.columns[0].values);
    let size = width * width + slices * (width + 1);
    let sums = linalg::sum_over_rows(table.rows(), size, control, &|tile, sums| {
        let (square, by_slice) = sums.split_at_mut(width * width);
        let mut x = features.read(tile.clone())?;
        // The response's place is taken by ones, whose sums are the slices' weights.
        x.col_as_slice_mut(0).fill(1.0);
        let slice = |row: usize| tops.partition_point(|&top| top < y.get(row)).min(slices - 1);
        let places: Vec<_> = tile.clone().map(|row| (slice(row), features.weight(row))).collect();
        for (j, sums) in by_slice.chunks_mut(slices).enumerate() {
            places.iter().zip(x.col_as_slice(j)).for_each(|(&(slice, w), x)| sums[slice] += w * x);
        }
        features.weigh(tile, &mut x);
        linalg::add_gram(square, x.subcols(1, width));
        Ok(())
    })?;
    control.advance();

    let (weights, by_slice) = sums[width * width..].split_at(slices);
    let total: f64 = weights.iter().sum();
    let means: Vec<f64> = by_slice.chunks(slices).map(|x| x.iter().sum::<f64>() / total).collect();
    let covariance = Matrix::from_fn(width, width, |i, j| {
        sums[i.max(j) + width * i.min(j)] / total - means[i] * means[j]
    });
    let factor = Independent::new(covariance.as_ref(), control)?;
    let rank = factor.columns.len();
    let mut between = Matrix::zeros(rank, slices);
    for (slice, weight) in weights.iter().enumerate() {
        control.check()?;
        let root = (weight / total).sqrt();
        let mean = factor.whiten(|j| root * (by_slice[j * slices + slice] / weight - means[j]));
        between.col_as_slice_mut(slice).copy_from_slice(&mean);
    }
    // M M' and M' M share their eigenvalues, so the smaller of the two is decomposed.
    let tall = rank > slices;
    let short = if tall { between.transpose() } else { between.as_ref() };
    let (values, vectors) = match rank {
        0 => (Vec::new(), Matrix::zeros(0, 0)),
        _ => linalg::symmetric_eigen(linalg::product(short, short.transpose()).as_ref())?,
    };
    let direction = |k: usize| {
        let mut vector = vectors.col_as_slice(k).to_vec();
        if tall {
            vector = linalg::apply(between.as_ref(), &vector);
            let length = linalg::dot(&vector, &vector).sqrt().max(1e-300);
            vector.iter_mut().for_each(|entry| *entry /= length);
        }
        factor.coefficients(vector, width)
    };
    let leading = || (0..values.len()).rev().take(slices - 1);
    let mut eigenvalues: Vec<f64> = leading().map(|k| values[k].clamp(0.0, 1.0)).collect();
    eigenvalues.resize(width, 0.0);
    let directions = leading().take(wanted).map(direction).collect();
    Ok(Directions { eigenvalues, directions, slices, kept: factor.columns })
}

/// The largest response in each slice. A slice closes once it has its share of the weight that is
/// left. Ties stay together, and a value that would fill a slice has one to itself.
fn slice_tops(features: &Features, slices: usize, control: &Control) -> Result<Vec<f64>> {
    let y = features.table.columns[0].values;
    let mut order = buffer::reserved(y.len)?;
    let live = (0..y.len).filter(|&row| features.weight(row) > 0.0);
    order.extend(live.map(|row| (ordinal(y.get(row)), features.weight(row).to_bits())));
    sort(&mut order, control)?;
    let weight = |run: &[(i64, u64)]| run.iter().map(|item| f64::from_bits(item.1)).sum::<f64>();
    let runs = || order.chunk_by(|a, b| a.0 == b.0);
    let few = runs().nth(slices).is_none();
    let (mut tops, mut left, mut filled, mut last) = (Vec::new(), weight(&order), 0.0_f64, 0.0);
    for run in runs() {
        let (own, open) = (weight(run), slices - tops.len());
        let share = (1.0 - 1e-10) * left / open as f64;
        if filled > 0.0 && open > 1 && (few || filled.max(own) >= share) {
            tops.push(last);
            (left, filled) = (left - filled, 0.0);
        }
        (filled, last) = (filled + own, from_ordinal(run[0].0));
    }
    tops.push(last);
    Ok(tops)
}
