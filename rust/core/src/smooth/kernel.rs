//! The kernel smooth (Breiman and Friedman, section 6.1), by WARPing.
//!
//! Points are rounded to bins of width h / m. The Nadaraya-Watson estimate at each bin's centre is
//! a ratio of weighted sums over 2m - 1 bins (Härdle and Scott, equation 2.7), and the smooth is the
//! polygon through those (2.6). Only bins that hold points are kept, so a far outlier costs one bin.
//! The default h is 1.5 s n^(-1/5), with s the lesser of the standard deviation and IQR / 1.349.
//! Needs one point.

use std::ops::Range;
use std::sync::Arc;

use super::kernel_shape::Kernel;
use super::{Points, Smoother, Task};
use crate::base::lanes::weighted_sums;
use crate::base::{Result, buffer};

struct Bin {
    /// The bin's centre, in bins from the middle point; a whole number.
    index: f64,
    points: Range<usize>,
    weight: f64,
}

pub struct KernelSmoother {
    points: Arc<Points>,
    bins: Vec<Bin>,
    width: f64,
    taps: Vec<f64>,
    /// `None` unless x is periodic.
    bins_per_period: Option<f64>,
}

impl KernelSmoother {
    pub fn new(
        points: Arc<Points>,
        bandwidth: Option<f64>,
        m: usize,
        kernel: Kernel,
    ) -> Result<Self> {
        let bandwidth = bandwidth.map_or_else(|| rule_of_thumb(&points), |h| h * points.scale);
        let mut width = (bandwidth / m as f64).clamp(1e-200, 1e200);
        let bins_per_period =
            points.period.map(|period| (period / width).round().max(2.0 * m as f64 + 1.0));
        if let (Some(period), Some(bins_per_period)) = (points.period, bins_per_period) {
            width = period / bins_per_period;
        }
        let mut smoother =
            Self { points, bins: Vec::new(), width, taps: kernel.weights(m), bins_per_period };
        let index = |point: usize| (smoother.position(point) + 0.5 + 1e-9).floor();
        let len = smoother.points.len();
        let mut bins: Vec<Bin> =
            buffer::reserved((index(len - 1) - index(0) + 1.0).min(len as f64) as usize)?;
        for point in 0..len {
            let (index, weight) = (index(point), smoother.points.weight(point));
            match bins.last_mut() {
                Some(bin) if bin.index == index => {
                    (bin.points.end, bin.weight) = (point + 1, bin.weight + weight);
                }
                _ => bins.push(Bin { index, points: point..point + 1, weight }),
            }
        }
        smoother.bins = bins;
        Ok(smoother)
    }

    /// In bins from the middle point, which keeps the bulk of the data well resolved.
    fn position(&self, point: usize) -> f64 {
        (self.points.x[point] - self.points.x[self.points.len() / 2]) / self.width
    }

    /// The estimate at the centre `step` bins from bin `k`, if any point is within its window.
    fn estimate(&self, sums: &[f64], k: usize, step: f64) -> Option<f64> {
        let (count, reach) = (self.bins.len() as isize, self.taps.len() as isize / 2);
        let (mut weight, mut sum) = (0.0, 0.0);
        for other in k as isize - reach - 2..=k as isize + reach + 2 {
            let (periods, other) = (other.div_euclid(count), other.rem_euclid(count) as usize);
            let Some(shift) = self
                .bins_per_period
                .map(|bins_per_period| bins_per_period * periods as f64)
                .or((periods == 0).then_some(0.0))
            else {
                continue;
            };
            let apart = self.bins[other].index - self.bins[k].index + shift - step;
            if apart.abs() <= reach as f64 {
                let tap = self.taps[(apart + reach as f64) as usize];
                (weight, sum) = (weight + tap * self.bins[other].weight, sum + tap * sums[other]);
            }
        }
        (weight > 0.0).then(|| sum / weight)
    }
}

impl Smoother for KernelSmoother {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let mut sums = buffer::reserved(self.bins.len())?;
        sums.extend(self.bins.iter().map(|bin| {
            let weights = self.points.weights_in(bin.points.clone());
            weighted_sums(weights, [&task.target[bin.points.clone()]], |y| y)[0]
        }));
        for (k, bin) in self.bins.iter().enumerate() {
            task.control.check()?;
            let centre = self.estimate(&sums, k, 0.0).unwrap_or(sums[k] / bin.weight);
            let sides = [-1.0, 1.0].map(|step| self.estimate(&sums, k, step).unwrap_or(centre));
            for point in bin.points.clone() {
                let away = self.position(point) - bin.index;
                out[point] = centre + away.abs() * (sides[usize::from(away > 0.0)] - centre);
            }
        }
        Ok(())
    }
}

fn rule_of_thumb(points: &Points) -> f64 {
    let moments = points.moments();
    let deviation = (moments.squares / moments.weight).sqrt();
    let quantile = |share: f64| {
        let mut passed = 0.0;
        let reached = (0..points.len()).find(|&point| {
            passed += points.weight(point);
            passed >= (share - 1e-9) * moments.weight
        });
        points.x[reached.unwrap_or(points.len() - 1)]
    };
    let quartile_spread = (quantile(0.75) - quantile(0.25)) / 1.349;
    let spread = if quartile_spread > 0.0 { deviation.min(quartile_spread) } else { deviation };
    let squares: f64 = match &points.squares {
        Some(squares) => squares.iter().sum(),
        None => (0..points.len()).map(|point| points.weight(point).powi(2)).sum(),
    };
    1.5 * spread * (moments.weight.powi(2) / squares).powf(-0.2)
}
