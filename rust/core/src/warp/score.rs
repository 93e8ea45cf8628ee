//! Cross-validation scores of one bandwidth, from the bins alone. Lower is better.

use super::bins::Bins;
use super::convolve::{Filter, Sites};
use super::grid::Taps;
use super::local::LocalFit;
use super::{Key, MAX_DIMS};
use crate::base::{Control, Result, parallel};

/// A row with less than this share of its fit from other rows stands alone in its window.
pub const ALONE: f64 = 1e-5;

/// Bins whose sums are of w, w², wy and wy².
pub struct Scorer<'a> {
    pub bins: &'a Bins<4>,
    pub sites: Sites<'a>,
    pub control: &'a Control<'a>,
}

impl Scorer<'_> {
    /// Least squares: ∫f² - 2 mean f₋ᵢ(xᵢ), times the volume of a bin.
    pub fn least_squares(&self, kernel: &[Taps]) -> Result<f64> {
        let (all, _, _) =
            self.pair_means(kernel.iter().map(|taps| overlap(taps, taps)).collect())?;
        let (_, distinct, _) = self.pair_means(kernel.to_vec())?;
        Ok(all - 2.0 * distinct)
    }

    /// Biased cross-validation (Scott and Terrell 1987): the asymptotic error, with the squared
    /// curvature estimated from pairs of distinct rows. Times the volume of a bin.
    pub fn biased(&self, kernel: &[Taps]) -> Result<f64> {
        let doubled: Vec<Taps> = kernel.iter().map(|taps| overlap(taps, taps)).collect();
        let (_, _, mut score) = self.pair_means(doubled.clone())?;
        for j in 0..kernel.len() {
            for k in 0..=j {
                let mut taps = doubled.clone();
                for axis in [j, k] {
                    let half_variance = variance(&kernel[axis]) / 2.0;
                    taps[axis] = overlap(&taps[axis], &[1.0, -2.0, 1.0].map(|d| d * half_variance));
                }
                score += self.pair_means(taps)?.1 * if j == k { 1.0 } else { 2.0 };
            }
        }
        Ok(score)
    }

    /// The mean squared error of predicting each row between the `bulk` keys from the other rows,
    /// or with `whole_bins` from the other bins. A row alone in its window gets the overall mean.
    pub fn leave_one_out(
        &self,
        kernel: &[Taps],
        linear: bool,
        bulk: [Key; 2],
        whole_bins: bool,
    ) -> Result<f64> {
        let [weights, squared_weights, totals, squares] = &self.bins.sums;
        let smoother = LocalFit::level(&self.sites, weights, kernel, linear, self.control)?;
        let fits = smoother.apply(totals, self.control)?;
        let weight: f64 = weights.iter().sum();
        let overall = totals.iter().sum::<f64>() / weight;
        let inside = |&bin: &usize| {
            (0..MAX_DIMS).all(|j| (bulk[0][j]..=bulk[1][j]).contains(&self.bins.keys[bin][j]))
        };
        let error = |bin: usize| {
            let (weight, mean) = (weights[bin], totals[bin] / weights[bin]);
            let within = (squares[bin] - mean * totals[bin]).max(0.0);
            let left_out = if whole_bins { weight } else { squared_weights[bin] / weight };
            let others = 1.0 - left_out * smoother.leverage(bin);
            let (fit, others) = if others > ALONE { (fits[bin], others) } else { (overall, 1.0) };
            let inflation = 1.0 / (others * others);
            within * if whole_bins { 1.0 } else { inflation }
                + weight * (mean - fit).powi(2) * inflation
        };
        let [sum] = parallel::sums(fits.len(), |bins| [bins.filter(inside).map(error).sum()]);
        Ok(sum / weight)
    }

    /// The weighted mean of `taps` at the offset between two rows: over all pairs, over pairs of
    /// distinct rows, and the part of the first that pairs a row with itself.
    fn pair_means(&self, taps: Vec<Taps>) -> Result<(f64, f64, f64)> {
        let [weights, squared_weights, ..] = &self.bins.sums;
        let centre: f64 = taps.iter().map(|taps| taps[taps.len() / 2]).product();
        let smooth = self.sites.convolve(&[Filter { values: weights, taps }], self.control)?;
        let sum: f64 = smooth[0].iter().zip(weights).map(|(a, b)| a * b).sum();
        let (all, own) = (weights.iter().sum::<f64>().powi(2), squared_weights.iter().sum::<f64>());
        Ok((sum / all, (sum - own * centre) / (all - own).max(1e-9 * all), own * centre / all))
    }
}

/// The convolution of two sets of taps.
pub fn overlap(a: &[f64], b: &[f64]) -> Taps {
    let mut out = vec![0.0; a.len() + b.len() - 1];
    for (at, a) in a.iter().enumerate() {
        out[at..].iter_mut().zip(b).for_each(|(sum, b)| *sum += a * b);
    }
    out
}

fn variance(taps: &[f64]) -> f64 {
    let reach = (taps.len() / 2) as f64;
    taps.iter().enumerate().map(|(at, tap)| tap * (at as f64 - reach).powi(2)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;
    use crate::smooth::kernel_shape::Kernel;
    use crate::warp::Data;
    use crate::warp::bins::Mesh;

    #[test]
    fn scores_equal_leaving_each_row_out() {
        let (mut random, control) = (Random::new(5, 0), Control::default());
        let x: Vec<f64> = (0..60).map(|_| random.below(15) as f64).collect();
        let y: Vec<f64> = x.iter().map(|x| x.sin() + random.normal()).collect();
        let data = Data { x: &x, dims: 1, y: None, weights: None, counts: false };
        let terms = |i: usize| [1.0, 1.0, y[i], y[i] * y[i]];
        let bins = Bins::new(data, &Mesh::centred(&[1.0]), terms, &control).unwrap();
        let sites = Sites::bins(&bins.keys, 1, &control).unwrap();
        let scorer = Scorer { bins: &bins, sites, control: &control };
        let kernel = [Kernel::Quartic.shares(4.0)];
        let k = |a: f64, b: f64| *kernel[0].get((a - b + 3.0) as i64 as usize).unwrap_or(&0.0);
        let without = |i: usize, value: &dyn Fn(usize) -> f64| -> f64 {
            (0..60).filter(|&j| j != i).map(|j| k(x[i], x[j]) * value(j)).sum()
        };

        let density = |t: i32| x.iter().map(|&x| k(x, t.into())).sum::<f64>() / 60.0;
        let square: f64 = (-5..20).map(|t| density(t).powi(2)).sum();
        let cross: f64 = (0..60).map(|i| without(i, &|_| 1.0) / 59.0 / 60.0).sum();
        assert!((scorer.least_squares(&kernel).unwrap() - (square - 2.0 * cross)).abs() < 1e-12);

        let error = |i: usize| (y[i] - without(i, &|j| y[j]) / without(i, &|_| 1.0)).powi(2);
        let score = scorer.leave_one_out(&kernel, false, [[0; 4], [99; 4]], false).unwrap();
        assert!((score - (0..60).map(error).sum::<f64>() / 60.0).abs() < 1e-12);
    }
}
