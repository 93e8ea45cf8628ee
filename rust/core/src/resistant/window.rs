//! How wide a running median must be to resist outliers (section 7 of the report).

use std::f64::consts::PI;

use crate::base::{Control, Error, Result};

/// The smallest odd k with (n - k + 1) P(Binomial(k, `outlier_rate`) > k / 2) <= `breakdown`:
/// Bonferroni's bound on the chance that outliers hold the majority of some window.
/// `outlier_rate` must lie in [0, 1/2).
pub fn median_window(n: u64, outlier_rate: f64, breakdown: f64, control: &Control) -> Result<u64> {
    let enough = |half: u64| {
        ((n - 2 * half) as f64).ln() + log_majority(half, outlier_rate) <= breakdown.ln() + 1e-12
    };
    // Both factors of the bound fall as the window grows.
    let (mut low, mut high) = (0, n.div_ceil(2));
    while low < high {
        control.check()?;
        let half = low.midpoint(high);
        if enough(half) { high = half } else { low = half + 1 }
    }
    if 2 * low >= n {
        return Err(Error::Invalid(format!(
            "no window of at most n = {n} values keeps the breakdown probability within \
             {breakdown} at an outlier rate of {outlier_rate}; allow a larger breakdown"
        )));
    }
    Ok(2 * low + 1)
}

/// ln P(Binomial(2 `half` + 1, `p`) > `half`).
fn log_majority(half: u64, p: f64) -> f64 {
    let h = half as f64;
    // C(2h, h) / 4^h; past 1000 its asymptotic series is exact to rounding.
    let central = if half <= 1000 {
        (1..=half).map(|j| 1.0 - 0.5 / j as f64).product()
    } else {
        (1.0 - 1.0 / (8.0 * h) + 1.0 / (128.0 * h * h) + 5.0 / (1024.0 * h * h * h))
            / (PI * h).sqrt()
    };
    let (mut term, mut tail) = (1.0, 1.0);
    for j in 0..half {
        term *= (h - j as f64) / (h + 2.0 + j as f64) * p / (1.0 - p);
        tail += term;
        if term < 1e-17 * tail {
            break;
        }
    }
    let power = if half == 0 { 0.0 } else { h * (4.0 * p * (1.0 - p)).ln() };
    power + p.ln() + (central * (2.0 * h + 1.0) / (h + 1.0) * tail).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reproduces_table_one() {
        let windows = |rate| {
            [25, 50, 100, 200, 400, 800]
                .map(|n| median_window(n, rate, 0.05, &Control::default()).unwrap())
        };
        assert_eq!(windows(0.05), [5, 7, 7, 7, 9, 9]);
        assert_eq!(windows(0.1), [9, 9, 11, 13, 13, 15]);
        assert_eq!(windows(0.2), [15, 21, 23, 27, 31, 33]);
    }
}
