//! The local median: at each node, the kernel-weighted median of the responses in its window.
//!
//! For a local line, the responses are first moved to the node along the line's slope.

use super::huber;
use crate::base::{Control, Result, buffer, parallel};
use crate::warp::Data;
use crate::warp::convolve::{Filter, Sites, visit};
use crate::warp::estimate::{Estimate, Target};
use crate::warp::local::LocalFit;
use crate::warp::rows::group_sums;

/// The density of the residuals at zero is read from those within this many scales of it.
const NEAR: f64 = 0.5;

/// The rows' responses and weights, bin after bin.
#[derive(Clone, Copy)]
pub struct Samples<'a> {
    /// Where each bin's rows start, and where the last one's end.
    pub starts: &'a [i64],
    pub values: &'a [f64],
    pub weights: &'a [f64],
}

/// The fields of `Samples`.
pub fn samples(
    data: Data,
    estimate: &Estimate,
    control: &Control,
) -> Result<(Vec<i64>, Vec<f64>, Vec<f64>)> {
    let bins = estimate.bins_of_rows(data, control)?;
    let mut starts = buffer::zeroed::<i64>(estimate.keys.len() + 1)?;
    bins.iter().for_each(|&bin| starts[bin + 1] += 1);
    (1..starts.len()).for_each(|bin| starts[bin] += starts[bin - 1]);
    let mut next = buffer::copied(&starts)?;
    let (mut values, mut weights) = (buffer::zeroed(bins.len())?, buffer::zeroed(bins.len())?);
    for block in parallel::ranges(bins.len(), parallel::BLOCK) {
        control.check()?;
        for row in block {
            let at = next[bins[row]] as usize;
            (values[at], weights[at]) = (data.response(row), data.weight(row));
            next[bins[row]] += 1;
        }
    }
    Ok((starts, values, weights))
}

impl Samples<'_> {
    /// The median at each site; NaN where the window is empty.
    pub(in crate::warp) fn medians(
        &self,
        estimate: &Estimate,
        sites: &Sites,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let (kernel, keys) = (estimate.taps(1.0), estimate.keys);
        let reach: Vec<i64> = kernel.iter().map(|taps| taps.len() as i64 / 2).collect();
        let sloped = if estimate.target == Target::LocalLine { kernel.len() } else { 0 };
        let slope = |axis| {
            LocalFit::line(sites, estimate.weights, &kernel, Some(axis), control)?
                .apply(estimate.totals, control)
        };
        let slopes = (0..sloped).map(slope).collect::<Result<Vec<_>>>()?;
        let piece = (parallel::BLOCK * keys.len() / self.values.len()).clamp(1, 256);
        let mut medians = buffer::zeroed(sites.count())?;
        parallel::try_map(medians.chunks_mut(piece).enumerate(), |(index, medians)| {
            let mut window = Vec::new();
            for (site, median) in (index * piece..).zip(medians) {
                control.check()?;
                let node = sites.key(site);
                window.clear();
                visit(keys, 0, &node, &reach, 0, &mut |bin| {
                    let offset = |j: usize| keys[bin][j] - node[j];
                    let tap: f64 = (0..reach.len())
                        .map(|j| kernel[j][(offset(j) + reach[j]) as usize])
                        .product();
                    let rise: f64 = (0..sloped).map(|j| slopes[j][site] * offset(j) as f64).sum();
                    let rows = self.starts[bin] as usize..self.starts[bin + 1] as usize;
                    window
                        .extend(rows.map(|row| (self.values[row] - rise, tap * self.weights[row])));
                });
                *median = weighted_median(&mut window);
            }
            Ok(())
        })?;
        Ok(medians)
    }
}

/// The median, plus the sign of the residual over twice the residuals' density at zero.
pub(super) fn pseudo_values(
    data: Data,
    estimate: &Estimate,
    bins: &[usize],
    start: &huber::Fit,
    control: &Control,
) -> Result<Vec<f64>> {
    let sites = Sites::bins(estimate.keys, data.dims, control)?;
    let totals = &start.totals(data, bins, control)?;
    let medians = Estimate { totals, ..*estimate }.at_sites(&sites, None, control)?;
    let residual = |row: usize| data.response(row) - medians[bins[row]];
    // Rounding must not break the tie between a row and a median that is that row.
    let tied = |row: usize| residual(row).abs() <= 1e-9 * start.scales[bins[row]];
    let [signs, ties, near] = group_sums(bins, medians.len(), control, |row| {
        let near = residual(row).abs() < NEAR * start.scales[bins[row]];
        let sign = if tied(row) { 0.0 } else { residual(row).signum() };
        [sign, f64::from(tied(row)), f64::from(near)].map(|term| term * data.weight(row))
    })?;
    let share = (near.iter().sum::<f64>() / estimate.weights.iter().sum::<f64>()).max(0.1);
    let filters = [&signs, &ties].map(|values| Filter { values, taps: estimate.taps(1.0) });
    let sums = sites.convolve(&filters, control)?;
    buffer::tabulate(bins.len(), control, |row| {
        let bin = bins[row];
        // Rows at the median take whatever sign balances their window.
        let sign = if tied(row) {
            (-sums[0][bin] / sums[1][bin]).clamp(-1.0, 1.0)
        } else {
            residual(row).signum()
        };
        medians[bin] + sign * NEAR * start.scales[bin] / share
    })
}

/// The median of (value, weight) pairs, or the midpoint of the medians; NaN if there are none.
pub(super) fn weighted_median(items: &mut [(f64, f64)]) -> f64 {
    let weight = |items: &[(f64, f64)]| items.iter().map(|item| item.1).sum::<f64>();
    let half = weight(items) / 2.0;
    let (slack, mut passed, mut range) = (1e-11 * half, 0.0, 0..items.len());
    while !range.is_empty() {
        let middle = range.start + range.len() / 2;
        items[range.clone()].select_nth_unstable_by(range.len() / 2, |a, b| a.0.total_cmp(&b.0));
        let below = passed + weight(&items[range.start..middle]);
        let (value, through) = (items[middle].0, below + items[middle].1);
        if below >= half - slack && middle > range.start {
            range.end = middle;
        } else if through < half - slack && middle + 1 < range.end {
            (range.start, passed) = (middle + 1, through);
        } else if through <= half + slack {
            let next = items[middle + 1..].iter().map(|item| item.0).reduce(f64::min);
            return value.midpoint(next.unwrap_or(value));
        } else {
            return value;
        }
    }
    f64::NAN
}
