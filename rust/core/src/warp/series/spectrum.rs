//! The smoothed periodogram, on R's scale: white noise has its variance as its spectrum.
//!
//! A series of n values has ordinates Iₖ = |Σ xₜ exp(2πi k t / n)|² / n at k = 1, ..., n / 2. They
//! are smoothed around the circle of all n frequencies, on which k = 0 borrows from k = 1.

use realfft::RealFftPlanner;

use crate::base::{Control, Error, Result, buffer};
use crate::smooth::kernel_shape::Kernel;
use crate::warp::grid::dot;

/// Beyond this many products, a convolution goes through the Fourier transform.
const MAX_DIRECT_PRODUCTS: usize = 1 << 27;
/// The choice of a bandwidth works on about this many runs of ordinates, unless it needs finer ones.
const RUNS: usize = 2048;
/// The narrowest half-width that it tries, in runs.
const MIN_SPAN: f64 = 3.0;
/// Stands in for a spectrum of zero, so that its logarithm is finite.
pub(super) const TINY: f64 = 1e-100;

fn transform(mut values: Vec<f64>) -> Result<Vec<realfft::num_complex::Complex64>> {
    let plan = RealFftPlanner::new().plan_fft_forward(values.len());
    let mut out = plan.make_output_vec();
    plan.process(&mut values, &mut out).map_err(|error| Error::Invalid(error.to_string()))?;
    Ok(out)
}

/// The ordinates of a centred `series`, with a cosine `taper` over that share of each end.
pub fn periodogram(series: &[f64], taper: f64, control: &Control) -> Result<Vec<f64>> {
    let (n, tapered) = (series.len(), (series.len() as f64 * taper) as usize);
    let values = buffer::tabulate(n, control, |t| match t.min(n - 1 - t) {
        depth if depth < tapered => {
            series[t] * (1.0 - (std::f64::consts::PI * (depth as f64 + 0.5) / tapered as f64).cos())
                / 2.0
        }
        _ => series[t],
    })?;
    let (sums, power) = (transform(values)?, n as f64 * (1.0 - 1.25 * taper));
    buffer::tabulate(n / 2, control, |k| sums[k + 1].norm_sqr() / power)
}

/// The `ordinates` of a series of `n` values, averaged by symmetric `taps`; at most n of those.
pub fn smooth(ordinates: &[f64], n: usize, taps: &[f64], control: &Control) -> Result<Vec<f64>> {
    let reach = taps.len() / 2;
    let padded = buffer::tabulate(ordinates.len() + 2 * reach, control, |at| {
        let k = (at + 1).abs_diff(reach);
        ordinates[k.min(n - k).max(1) - 1]
    })?;
    if ordinates.len() * taps.len() <= MAX_DIRECT_PRODUCTS || taps.len() < 256 {
        return buffer::tabulate(ordinates.len(), control, |k| {
            dot(taps, &padded[k..k + taps.len()])
        });
    }
    let size = padded.len().next_power_of_two();
    let extended =
        |values: &[f64]| buffer::tabulate(size, control, |at| *values.get(at).unwrap_or(&0.0));
    let mut product = transform(extended(&padded)?)?;
    product.iter_mut().zip(transform(extended(taps)?)?).for_each(|(a, b)| *a *= b);
    let mut sums = buffer::zeroed(size)?;
    let plan = RealFftPlanner::new().plan_fft_inverse(size);
    plan.process(&mut product, &mut sums).map_err(|error| Error::Invalid(error.to_string()))?;
    buffer::tabulate(ordinates.len(), control, |k| (sums[k + 2 * reach] / size as f64).max(0.0))
}

/// The means of runs of `size` ordinates, which stand for the periodogram of a shorter series, and
/// that series' length.
pub(super) fn runs(ordinates: &[f64], n: usize, size: usize) -> (Vec<f64>, usize) {
    let means: Vec<f64> =
        ordinates.chunks_exact(size).map(|run| run.iter().sum::<f64>() / size as f64).collect();
    let n = if size == 1 { n } else { 2 * means.len() + 1 };
    (means, n)
}

/// The half-width, in ordinates, of the least Σ log fₖ + Iₖ / fₖ + aₖ / (1 - aₖ): Whittle's criterion
/// with Akaike's penalty, where aₖ is the weight of Iₖ and its mirror images in fₖ. Leaving Iₖ out
/// instead would hide a seasonal peak from every window, and choose the widest.
pub fn choose(ordinates: &[f64], n: usize, kernel: Kernel, control: &Control) -> Result<f64> {
    let (mut size, mut widest) = (ordinates.len().div_ceil(RUNS), n as f64 / 4.0);
    loop {
        let (means, n) = runs(ordinates, n, size);
        let mut best = (f64::INFINITY, MIN_SPAN);
        let mut span = (widest / size as f64).max(MIN_SPAN);
        while span >= MIN_SPAN {
            let taps = kernel.shares(span);
            let tap = |lag: usize| *taps.get(taps.len() / 2 + lag).unwrap_or(&0.0);
            let term = |(k, (sum, mean)): (usize, (f64, &f64))| {
                let mirrored = tap(2 * k) + if 2 * k < n { tap(n - 2 * k) } else { 0.0 };
                let own = tap(0) + mirrored + if k == 1 { tap(1) } else { 0.0 };
                sum.max(TINY).ln() + mean / sum.max(TINY) + own / (1.0 - own) / size as f64
            };
            let score: f64 = (1..)
                .zip(smooth(&means, n, &taps, control)?.into_iter().zip(&means))
                .map(term)
                .sum();
            if score < best.0 {
                best = (score, span);
            }
            span /= 2f64.powf(0.25);
        }
        if size == 1 || best.1 > 2.0 * MIN_SPAN {
            return Ok(best.1 * size as f64);
        }
        (widest, size) = (4.0 * best.1 * size as f64, size.div_ceil(8));
    }
}
