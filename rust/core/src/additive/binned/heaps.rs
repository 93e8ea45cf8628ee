//! Heaps: values that hold far more rows than their neighbours, such as zero for "none".
//!
//! A heap is often a different kind of case, so it gets a score of its own beside the curve.

use crate::additive::variable::Heap;

/// A heap holds at least this share of the weight, this many rows, and this many times the weight
/// of either neighbour.
const MIN_SHARE: f64 = 0.05;
const MIN_ROWS: f64 = 5.0;
const MIN_EXCESS: f64 = 3.0;
/// With fewer cells, the curve can already give each its own value.
const MIN_CELLS: usize = 6;

/// By cell: the sum of the weights, that of their squares, and whether it holds one value only.
pub fn heaps(weights: &[f64], squares: &[f64], single: impl Fn(usize) -> bool) -> Vec<Heap> {
    let least = (MIN_SHARE - 1e-9) * weights.iter().sum::<f64>();
    let heap = |point: usize| {
        let (weight, sides) = (weights[point], [point.wrapping_sub(1), point + 1]);
        let stands_out = |&side: &usize| {
            weights.get(side).is_none_or(|other| weight > (MIN_EXCESS + 1e-9) * other)
        };
        let common = weight * weight >= (MIN_ROWS - 1e-9) * squares[point];
        let found = common && single(point) && sides.iter().all(stands_out);
        // A neighbour that holds one value is a step of the column's scale if it is common, and
        // otherwise only the nearest of many values.
        let rare = |side: usize| weights[side] * weights[side] < MIN_ROWS * squares[side];
        let beside_range = sides.map(|side| side < weights.len() && (!single(side) || rare(side)));
        found.then_some(Heap { point, beside_range })
    };
    if weights.len() < MIN_CELLS {
        Vec::new()
    } else {
        (0..weights.len()).filter(|&point| weights[point] >= least).filter_map(heap).collect()
    }
}
