//! Confidence bands for a regression, by the wild bootstrap (Härdle 1989).
//!
//! Write S for the estimate's smoother and P for a wider local linear pilot. The bias is estimated
//! as (S - I) P y, so the bands surround L y with L = S - (S - I) P. Each resample goes through all
//! of L, which lets the bands carry the noise of the bias estimate too, and is divided by a local
//! scale from a second draw, which lets them carry the noise of the residuals as Student's t does.
//! (With the same draw, large errors would cancel themselves and leave the tails too light.)

use super::Data;
use super::convolve::{Filter, Sites};
use super::draws::binomial;
use super::estimate::{Estimate, Target};
use super::grid::Grid;
use super::local::LocalFit;
use super::score::ALONE;
use crate::base::random::{Random, unit};
use crate::base::{Control, Error, Result, buffer, parallel};

/// The most nodes times resamples.
pub const MAX_RESAMPLED_VALUES: usize = 1 << 27;
/// Up to this many, counted observations get the very draws that rows of their own would.
const MAX_SINGLE_DRAWS: f64 = 262_144.0;

const ROOT_FIVE: f64 = 2.236_067_977_499_79;
/// The two multipliers and the chance of the first: mean 0, and second and third moments 1.
const MULTIPLIERS: [f64; 2] = [(1.0 - ROOT_FIVE) / 2.0, (1.0 + ROOT_FIVE) / 2.0];
const FIRST_CHANCE: f64 = (5.0 + ROOT_FIVE) / 10.0;
/// The share of a squared residual that is pooled over all rows, as a multiple of its leverage.
const POOLING: f64 = 10.0;
/// The share of the estimated bias added to each side, because the pilot flattens what it measures.
const BIAS_ALLOWANCE: f64 = 0.5;

pub struct Settings {
    pub level: f64,
    pub simultaneous: bool,
    pub resamples: usize,
    /// The pilot's bandwidth, as a multiple of the estimate's.
    pub pilot: f64,
    pub seed: u64,
}

impl Settings {
    /// For each resample, a value at each of the `nodes`.
    pub(super) fn room_for_pivots(&self, nodes: usize) -> Result<Vec<f32>> {
        let resamples = self.resamples;
        if nodes.saturating_mul(resamples) > MAX_RESAMPLED_VALUES {
            return Err(Error::Invalid(format!(
                "{resamples} resamples of {nodes} nodes are over the limit of \
                 {MAX_RESAMPLED_VALUES} values; lower n_resamples, or widen the bandwidth"
            )));
        }
        buffer::zeroed(nodes * resamples)
    }

    /// At each node, the upper and the lower limit of the pivots.
    pub(super) fn quantiles(
        &self,
        pivots: &[f32],
        nodes: usize,
        control: &Control,
    ) -> Result<Vec<[f64; 2]>> {
        let limits = if self.simultaneous { simultaneous } else { pointwise };
        limits(pivots, nodes, self.level, control)
    }
}

/// The lower and upper limit at each node of the `estimate`'s `grid`; NaN where its window is empty.
pub fn bands(
    data: Data,
    estimate: &Estimate,
    grid: &Grid,
    settings: &Settings,
    control: &Control,
) -> Result<Vec<[f64; 2]>> {
    let nodes = grid.nodes();
    let mut pivots = settings.room_for_pivots(nodes)?;
    let places = grid.places(estimate.keys, control)?;
    let sites = Sites::Grid(grid, places.clone());
    let (weights, kernel) = (estimate.weights, estimate.taps(1.0));
    let linear = estimate.target == Target::LocalLine;
    let smoother = LocalFit::level(&sites, weights, &kernel, linear, control)?;
    let pilot = LocalFit::level(&sites, weights, &estimate.taps(settings.pilot), true, control)?;
    let corrected = |totals: &[f64]| {
        let wide = pilot.apply(totals, control)?;
        let rest = |bin: usize| totals[bin] - weights[bin] * wide[places[bin]];
        let detail = smoother.apply(&buffer::tabulate(totals.len(), control, rest)?, control)?;
        buffer::tabulate(nodes, control, |node| wide[node] + detail[node])
    };

    let fits = smoother.apply(estimate.totals, control)?;
    let residuals = residuals(data, estimate, &smoother, &fits, &places, control)?;
    // `multipliers` gives a row's sum of one draw for each observation, and of another's squares.
    let resample = |multipliers: &mut dyn FnMut(usize) -> [f64; 2]| -> Result<[Vec<f64>; 2]> {
        let (mut totals, mut squares) =
            (buffer::zeroed::<f64>(places.len())?, buffer::zeroed::<f64>(places.len())?);
        for block in parallel::ranges(residuals.len(), parallel::BLOCK) {
            control.check()?;
            for (row, &(bin, residual)) in block.clone().zip(&residuals[block]) {
                let [sum, square] = multipliers(row);
                totals[bin] += residual * sum;
                squares[bin] += residual * residual * square;
            }
        }
        let filter = Filter { values: &squares, taps: kernel.clone() };
        Ok([totals, sites.convolve(&[filter], control)?.remove(0)])
    };
    let [_, observed] = resample(&mut |row| [data.weight(row) / data.weight_each(row); 2])?;
    let singly = data.effective_rows() <= MAX_SINGLE_DRAWS;
    parallel::try_map(pivots.chunks_mut(nodes).zip(0..), |(pivots, index)| {
        let mut random = Random::new(settings.seed, index);
        let [totals, variances] = if data.counts {
            resample(&mut |row| counted_multipliers(&mut random, data.weight(row), singly))?
        } else {
            resample(&mut |_| multipliers(&mut random))?
        };
        for (node, noise) in corrected(&totals)?.into_iter().enumerate() {
            let ratio = if variances[node] > 0.0 { observed[node] / variances[node] } else { 1.0 };
            pivots[node] = (noise * ratio.sqrt()) as f32;
        }
        Ok(())
    })?;

    let centre = corrected(estimate.totals)?;
    let mut limits = settings.quantiles(&pivots, nodes, control)?;
    for (node, limits) in limits.iter_mut().enumerate() {
        let allowance = BIAS_ALLOWANCE * (fits[node] - centre[node]).abs();
        *limits = [centre[node] - limits[0] - allowance, centre[node] - limits[1] + allowance];
    }
    Ok(limits)
}

/// One multiplier, and the square of another.
#[inline(always)]
fn multipliers(random: &mut Random) -> [f64; 2] {
    let bits = random.bits();
    let [one, other] =
        [bits, bits << 32].map(|half| MULTIPLIERS[usize::from(unit(half) >= FIRST_CHANCE)]);
    [one, other * other]
}

/// The sums of `count` draws of `multipliers`, made `singly` or all at once.
fn counted_multipliers(random: &mut Random, count: f64, singly: bool) -> [f64; 2] {
    if singly {
        let draws = (0..count as usize).map(|_| multipliers(random));
        return draws.fold([0.0; 2], |sums, draw| [sums[0] + draw[0], sums[1] + draw[1]]);
    }
    [1, 2].map(|power| {
        let first = binomial(random, count, FIRST_CHANCE);
        first * MULTIPLIERS[0].powi(power) + (count - first) * MULTIPLIERS[1].powi(power)
    })
}

/// Each row's bin, and one observation's weight times its leave-one-out residual.
///
/// A few residuals say little about a window's noise, and a row alone in its window has none. So
/// each square moves toward the mean square of all rows, by a share that grows with its leverage
/// and vanishes as windows fill.
fn residuals(
    data: Data,
    estimate: &Estimate,
    smoother: &LocalFit,
    fits: &[f64],
    places: &[usize],
    control: &Control,
) -> Result<Vec<(usize, f64)>> {
    let bins = estimate.bins_of_rows(data, control)?;
    let misfit = |row: usize| data.response(row) - fits[places[bins[row]]];
    let leverage =
        |row: usize| (data.weight_each(row) * smoother.leverage(places[bins[row]])).min(1.0);
    let [squares, freedom] = parallel::sums(data.rows(), |rows| {
        rows.fold([0.0; 2], |[squares, freedom], row| {
            let weight = data.weight(row);
            [
                squares + weight * misfit(row).powi(2),
                freedom + weight * (1.0 - leverage(row)).powi(2),
            ]
        })
    });
    if freedom < ALONE {
        return Err(Error::Invalid(
            "the fit passes through every row, so there are no residuals to resample; \
             widen the bandwidth"
                .into(),
        ));
    }
    buffer::tabulate(data.rows(), control, |row| {
        let pooled = (POOLING * leverage(row)).min(1.0);
        // A uniform window of exactly `POOLING` rows must not take its sign from rounding error.
        let own = if pooled < 1.0 - 1e-9 { misfit(row) / (1.0 - leverage(row)) } else { 0.0 };
        let size = ((1.0 - pooled) * own * own + pooled * squares / freedom).sqrt();
        (bins[row], data.weight_each(row) * size.copysign(own))
    })
}

/// The upper and the lower quantile of the pivots at each node.
pub(super) fn pointwise(
    pivots: &[f32],
    nodes: usize,
    level: f64,
    control: &Control,
) -> Result<Vec<[f64; 2]>> {
    let mut limits = buffer::zeroed(nodes)?;
    parallel::try_map(limits.chunks_mut(16).enumerate(), |(piece, limits)| {
        control.check()?;
        for (node, limits) in (16 * piece..).zip(limits) {
            let mut values: Vec<f32> = pivots[node..].iter().step_by(nodes).copied().collect();
            let upper = rank((1.0 + level) / 2.0, values.len());
            *limits = [upper, values.len() - 1 - upper]
                .map(|rank| f64::from(*values.select_nth_unstable_by(rank, f32::total_cmp).1));
        }
        Ok(())
    })?;
    Ok(limits)
}

/// The multiple of each node's root mean square that holds `level` of the resamples at all nodes.
fn simultaneous(
    pivots: &[f32],
    nodes: usize,
    level: f64,
    control: &Control,
) -> Result<Vec<[f64; 2]>> {
    let resamples = pivots.chunks(nodes);
    let mut sizes = buffer::zeroed::<f64>(nodes)?;
    for resample in resamples.clone() {
        control.check()?;
        sizes.iter_mut().zip(resample).for_each(|(sum, &pivot)| *sum += f64::from(pivot).powi(2));
    }
    sizes.iter_mut().for_each(|sum| *sum = (*sum / resamples.len() as f64).sqrt());
    let mut largest = parallel::try_map(resamples, |resample| {
        control.check()?;
        // `max` passes over the NaN of an empty window, and of 0 / 0.
        Ok(resample
            .iter()
            .zip(&sizes)
            .map(|(&p, size)| f64::from(p).abs() / size)
            .fold(0.0, f64::max))
    })?;
    largest.sort_unstable_by(f64::total_cmp);
    let multiple = largest[rank(level, largest.len())];
    buffer::tabulate(nodes, control, |node| [multiple * sizes[node], -multiple * sizes[node]])
}

/// The index of the order statistic that a further draw stays under with chance `level` or more.
fn rank(level: f64, count: usize) -> usize {
    ((level * (count + 1) as f64 - 1e-9).ceil() as usize).clamp(1, count) - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multipliers_keep_three_moments_of_a_residual() {
        let [low, high] = MULTIPLIERS;
        for (power, expected) in [(1, 0.0), (2, 1.0), (3, 1.0)] {
            let moment = FIRST_CHANCE * low.powi(power) + (1.0 - FIRST_CHANCE) * high.powi(power);
            assert!((moment - expected).abs() < 1e-14);
        }
    }
}
