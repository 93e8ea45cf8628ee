//! The test of a parametric model against a smooth alternative, from the bins' totals.
//!
//! For a Gaussian model the statistic is Σ (S r)(xᵢ)², the size of the smoothed residuals (Härdle
//! and Mammen). For counts it is the log likelihood ratio of a smooth to the model (Azzalini,
//! Bowman and Härdle 1989); the smooth multiplies the model's means by S y / S μ, so that it has no
//! bias if the model holds. The residuals come from the unrounded x in both.
//!
//! No one bandwidth suits every departure, so several are tried, each twice the last. The least of
//! their p-values is ranked among the resamples' least, which keeps the size.

use crate::base::{Control, Result, parallel};
use crate::warp::bands::pointwise;
use crate::warp::convolve::{Filter, Sites};
use crate::warp::estimate::Estimate;
use crate::warp::survey::Survey;
use crate::warp::{Data, Key, MAX_DIMS};

/// By dimension, the narrowest bandwidth: a multiple of the spreads, times n^(-1 / (dims + 4)).
const NARROWEST: [f64; MAX_DIMS] = [0.7, 1.0, 1.5, 2.0];
/// The envelope holds 95% of at most this many resamples, and at most so many values are kept.
const MAX_ENVELOPE_RESAMPLES: usize = 399;
const MAX_ENVELOPE_VALUES: usize = 1 << 26;
/// Statistics up to this size are rounding error: the model already fits each bin's total.
const NEGLIGIBLE: f64 = 1e-7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Gaussian,
    Binomial,
    Poisson,
}

/// One data set, by bin. A Gaussian one has residuals, in units of their size, and no `expected`.
pub struct Totals {
    pub observed: Vec<f64>,
    pub expected: Vec<f64>,
}

pub struct Verdict {
    pub statistic: f64,
    pub pvalue: f64,
    /// How often the narrowest bandwidth is doubled to give the most telling one.
    pub doublings: usize,
    /// That bandwidth's bins, the smooth less the model there, and the envelope's two limits.
    pub keys: Vec<Key>,
    pub misfit: Vec<f64>,
    pub envelope: Vec<[f64; 2]>,
}

pub struct Check<'a> {
    /// The finest bins. Their weights are rows, trials or exposures.
    pub bins: &'a Estimate<'a>,
    pub family: Family,
    pub bandwidths: usize,
    pub resamples: usize,
    pub seed: u64,
    pub control: &'a Control<'a>,
}

/// The default for the narrowest bandwidth, along each axis.
pub fn narrowest_bandwidths(data: Data) -> Result<Vec<f64>> {
    let rate = (data.rows() as f64).powf(-1.0 / (data.dims as f64 + 4.0));
    (0..data.dims)
        .map(|axis| Ok(NARROWEST[data.dims - 1] * rate * Survey::new(data, axis)?.spread))
        .collect()
}

/// The bins of one bandwidth.
struct Level<'a> {
    sites: Sites<'a>,
    /// The bin here of each bin of the level before.
    parents: &'a [usize],
    weights: Vec<f64>,
    masses: Vec<f64>,
}

impl Check<'_> {
    /// `data_set(0)` gives the data, and `data_set(k)` the k-th resample with the model refitted.
    pub fn run(&self, data_set: &(dyn Fn(usize) -> Result<Totals> + Sync)) -> Result<Verdict> {
        let merged = self.merged_bins();
        let mut levels: Vec<Level> = Vec::new();
        for (keys, parents) in &merged {
            let finer = levels.last().map_or(self.bins.weights, |level| &level.weights);
            let weights = merge(finer, parents, keys.len());
            let sites = Sites::bins(keys, self.bins.widths.len(), self.control)?;
            let masses = self.smooth(&sites, &weights)?;
            levels.push(Level { sites, parents, weights, masses });
        }
        let kept = MAX_ENVELOPE_RESAMPLES.min(MAX_ENVELOPE_VALUES / self.bins.keys.len()).max(39);
        let scores = parallel::try_map(0..=self.resamples, |index| {
            self.control.check()?;
            let Totals { mut observed, mut expected } = data_set(index)?;
            let score = |level: &Level| {
                observed = merge(&observed, level.parents, level.weights.len());
                expected = merge(&expected, level.parents, level.weights.len());
                let (statistic, misfit) = self.score(level, &observed, &expected)?;
                let statistic = if statistic.abs() > NEGLIGIBLE { statistic } else { 0.0 };
                Ok((statistic, if index <= kept { misfit } else { Vec::new() }))
            };
            levels.iter().map(score).collect::<Result<Vec<_>>>()
        })?;

        let ranks: Vec<Vec<f64>> = (0..levels.len())
            .map(|level| ranked(scores.iter().map(|score| score[level].0).collect()))
            .collect();
        let largest = |index: usize| ranks.iter().map(|z| z[index]).fold(f64::MIN, f64::max);
        let reached =
            (0..=self.resamples).filter(|&index| largest(index) >= largest(0) - 1e-9).count();
        let doublings = ranks.iter().rposition(|z| z[0] == largest(0)).unwrap_or(0);
        let (statistic, misfit) = scores[0][doublings].clone();
        let resampled: Vec<f32> = scores[1..]
            .iter()
            .flat_map(|score| &score[doublings].1)
            .map(|&value| value as f32)
            .collect();
        Ok(Verdict {
            statistic,
            pvalue: reached as f64 / scores.len() as f64,
            doublings,
            keys: merged[doublings].0.clone(),
            envelope: pointwise(&resampled, misfit.len(), 0.95, self.control)?,
            misfit,
        })
    }

    /// Each level's keys and parents. Bins double with the bandwidth, so wide ones cost little.
    fn merged_bins(&self) -> Vec<(Vec<Key>, Vec<usize>)> {
        let mut levels = vec![(self.bins.keys.to_vec(), (0..self.bins.keys.len()).collect())];
        for level in 1..self.bandwidths {
            let halved: Vec<Key> =
                levels[level - 1].0.iter().map(|key| key.map(|k| k >> 1)).collect();
            let mut keys = halved.clone();
            keys.sort_unstable();
            keys.dedup();
            let parents = halved.iter().map(|key| keys.binary_search(key).unwrap_or(0)).collect();
            levels.push((keys, parents));
        }
        levels
    }

    fn smooth(&self, sites: &Sites, values: &[f64]) -> Result<Vec<f64>> {
        Ok(sites.convolve(&[Filter { values, taps: self.bins.taps(1.0) }], self.control)?.remove(0))
    }

    /// The statistic, and the smooth less the model at each bin.
    fn score(&self, level: &Level, observed: &[f64], expected: &[f64]) -> Result<(f64, Vec<f64>)> {
        let mut misfit = self.smooth(&level.sites, observed)?;
        if self.family == Family::Gaussian {
            misfit.iter_mut().zip(&level.masses).for_each(|(sum, mass)| *sum /= mass);
            return Ok((misfit.iter().zip(&level.weights).map(|(r, w)| w * r * r).sum(), misfit));
        }
        let model = self.smooth(&level.sites, expected)?;
        let ratio = |found: f64, due: f64| found.max(0.0) / due.max(1e-12);
        let times_log =
            |count: f64, ratio: f64| if count > 1e-9 { count * ratio.ln() } else { 0.0 };
        let mut statistic = 0.0;
        for (bin, smooth) in misfit.iter_mut().enumerate() {
            let (found, due, mass) = (observed[bin], expected[bin], level.masses[bin]);
            let success = ratio(*smooth, model[bin]);
            statistic += if self.family == Family::Poisson {
                times_log(found, success) - due * (success - 1.0)
            } else {
                let (trials, failure) =
                    (level.weights[bin], ratio(mass - *smooth, mass - model[bin]));
                let both = ((due * success + (trials - due) * failure) / trials).max(1e-12);
                times_log(found, success / both) + times_log(trials - found, failure / both)
            };
            *smooth = (*smooth - model[bin]) / mass;
        }
        Ok((statistic, misfit))
    }
}

/// Each statistic's rank among the data sets, so that every bandwidth has the same chance to win.
/// A fraction, which grows with the standardised value, breaks ties between bandwidths.
fn ranked(values: Vec<f64>) -> Vec<f64> {
    let mut sorted = values.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    let quantile = |share: f64| sorted[(share * sorted.len() as f64) as usize];
    let (median, spread) = (quantile(0.5), (quantile(0.95) - quantile(0.5)).max(NEGLIGIBLE));
    let rank = |value: &f64| sorted.partition_point(|other| *other < value - 1e-9 * value.abs());
    values
        .iter()
        .map(|value| rank(value) as f64 + ((value - median) / spread).atan() / 4.0)
        .collect()
}

fn merge(values: &[f64], parents: &[usize], count: usize) -> Vec<f64> {
    let mut sums = vec![0.0; if values.is_empty() { 0 } else { count }];
    values.iter().zip(parents).for_each(|(value, &parent)| sums[parent] += value);
    sums
}
