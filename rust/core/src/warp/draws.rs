//! Binomial, Poisson and gamma draws, so that a resample costs one draw for a bin rather than one for each row.

use crate::base::random::Random;

/// From this mean on, a count is drawn from a rounded normal with the count's skewness.
const MIN_NORMAL_MEAN: f64 = 30.0;

/// The successes in a whole number of `trials`.
pub fn binomial(random: &mut Random, trials: f64, chance: f64) -> f64 {
    if chance > 0.5 {
        return trials - binomial(random, trials, 1.0 - chance);
    }
    let mean = trials * chance;
    if mean >= MIN_NORMAL_MEAN {
        return nearly_normal(random, mean, mean * (1.0 - chance), 1.0 - 2.0 * chance).min(trials);
    }
    let odds = chance / (1.0 - chance);
    let none = if trials == 1.0 { 1.0 - chance } else { (trials * (-chance).ln_1p()).exp() };
    by_inversion(random, none, |count| odds * (trials - count) / (count + 1.0))
}

pub fn poisson(random: &mut Random, mean: f64) -> f64 {
    if mean >= MIN_NORMAL_MEAN {
        return nearly_normal(random, mean, mean, 1.0);
    }
    by_inversion(random, (-mean).exp(), |count| mean / (count + 1.0))
}

/// Of scale 1, by the method of Marsaglia and Tsang.
pub fn gamma(random: &mut Random, shape: f64) -> f64 {
    if shape == 1.0 {
        return -(1.0 - random.uniform()).ln();
    }
    if shape < 1.0 {
        return gamma(random, shape + 1.0) * (1.0 - random.uniform()).powf(shape.recip());
    }
    let d = shape - 1.0 / 3.0;
    loop {
        let z = random.normal();
        let v = (1.0 + z / (9.0 * d).sqrt()).powi(3);
        if v > 0.0 && random.uniform().ln() < z * z / 2.0 + d - d * v + d * v.ln() {
            return d * v;
        }
    }
}

/// `none` is the chance of 0, and `ratio(k)` that of k + 1 over that of k.
fn by_inversion(random: &mut Random, none: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let (mut left, mut chance, mut count) = (random.uniform(), none, 0.0);
    while left >= chance && chance * ratio(count) > 1e-17 {
        left -= chance;
        chance *= ratio(count);
        count += 1.0;
    }
    count
}

/// By Cornish and Fisher's expansion; `skew` is the third cumulant over the variance.
fn nearly_normal(random: &mut Random, mean: f64, variance: f64, skew: f64) -> f64 {
    let z = random.normal();
    // Rounding adds a twelfth to the variance.
    (mean + z * (variance - 1.0 / 12.0).sqrt() + skew * (z * z - 1.0) / 6.0).round().max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_moments(mut draw: impl FnMut(&mut Random) -> f64, mean: f64, variance: f64) {
        let mut random = Random::new(1, 0);
        let draws: Vec<f64> = (0..40_000).map(|_| draw(&mut random) - mean).collect();
        let moment = |power| draws.iter().map(|d| d.powi(power)).sum::<f64>() / 40_000.0;
        assert!(moment(1).abs() < 0.02 * variance.sqrt());
        assert!((moment(2) / variance - 1.0).abs() < 0.06);
    }

    #[test]
    fn draws_have_their_mean_and_variance() {
        for (n, p) in [(1.0, 0.3), (20.0, 0.9), (70.0, 0.5), (1e12, 1e-11), (1e12, 0.2)] {
            assert_moments(|random| binomial(random, n, p), n * p, n * p * (1.0 - p));
        }
        for mean in [0.7, 1.0, 8.0, 45.0] {
            assert_moments(|random| poisson(random, mean), mean, mean);
            assert_moments(|random| gamma(random, mean), mean, mean);
        }
    }
}
