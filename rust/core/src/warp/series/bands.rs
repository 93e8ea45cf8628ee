//! Bootstrap bands for a spectrum.
//!
//! A resample multiplies a pilot, the estimate smoothed once more, by exponential draws. As for a
//! regression, the bands surround the estimate less the bias that it shows on the pilot, here in
//! logarithms, and each resample goes through that correction too. Runs of ordinates get one gamma
//! draw, so the cost follows the number of windows and not the length of the series.

use super::spectrum::{TINY, runs, smooth};
use crate::base::random::Random;
use crate::base::{Control, Result, buffer, parallel};
use crate::warp::bands::Settings;
use crate::warp::draws::gamma;

/// Runs in a bandwidth, at least.
const RUNS: usize = 8;
/// The share of the estimated bias added to each side. The pilot flattens a spectrum's sharp peaks.
const BIAS_ALLOWANCE: f64 = 1.0;

/// The lower and upper limit at each ordinate. `settings.pilot` is not used.
pub fn bands(
    ordinates: &[f64],
    n: usize,
    taps: &[f64],
    taper: f64,
    settings: &Settings,
    control: &Control,
) -> Result<Vec<[f64; 2]>> {
    let [estimate, pilot, centre] = corrected(ordinates, n, taps, control)?;
    let (reach, size) = (taps.len() / 2, (taps.len() / 2 / RUNS).max(1));
    let (means, short) = runs(&pilot, n, size);
    let run_reach = ((reach + size / 2) / size).min(means.len());
    let mut run_taps = vec![0.0; 2 * run_reach + 1];
    for (at, tap) in taps.iter().enumerate() {
        let run = ((at.abs_diff(reach) + size / 2) / size).min(run_reach);
        run_taps[if at < reach { run_reach - run } else { run_reach + run }] += tap;
    }
    // A taper makes neighbouring ordinates alike, so that they count for fewer.
    let shape = size as f64 * (1.0 - 1.25 * taper).powi(2) / (1.0 - 93.0 / 64.0 * taper);
    let [.., expected] = corrected(&means, short, &run_taps, control)?;
    let mut pivots = settings.room_for_pivots(means.len())?;
    parallel::try_map(pivots.chunks_mut(means.len()).zip(0..), |(pivots, index)| {
        let mut random = Random::new(settings.seed, index);
        let drawn: Vec<f64> =
            means.iter().map(|mean| mean * gamma(&mut random, shape) / shape).collect();
        let [.., found] = corrected(&drawn, short, &run_taps, control)?;
        pivots
            .iter_mut()
            .enumerate()
            .for_each(|(run, pivot)| *pivot = (found[run] - expected[run]) as f32);
        Ok(())
    })?;
    let quantiles = settings.quantiles(&pivots, means.len(), control)?;
    buffer::tabulate(ordinates.len(), control, |k| {
        let place = ((k as f64 + 0.5) / size as f64 - 0.5).clamp(0.0, (means.len() - 1) as f64);
        let (left, right) = (quantiles[place as usize], quantiles[place.ceil() as usize]);
        let allowance = BIAS_ALLOWANCE * (estimate[k].max(TINY).ln() - centre[k]).abs();
        [(0, -allowance), (1, allowance)].map(|(side, allowance)| {
            (centre[k] - left[side] - place.fract() * (right[side] - left[side]) + allowance).exp()
        })
    })
}

/// The estimate, the pilot, and the logarithm of the estimate less its bias on the pilot.
fn corrected(
    ordinates: &[f64],
    n: usize,
    taps: &[f64],
    control: &Control,
) -> Result<[Vec<f64>; 3]> {
    let estimate = smooth(ordinates, n, taps, control)?;
    let pilot = smooth(&estimate, n, taps, control)?;
    let again = smooth(&pilot, n, taps, control)?;
    let centre = |k: usize| (estimate[k].max(TINY) * pilot[k].max(TINY) / again[k].max(TINY)).ln();
    let centre = buffer::tabulate(ordinates.len(), control, centre)?;
    Ok([estimate, pilot, centre])
}
