//! Logarithms and sines without branches or tables, so that a loop over them is vectorised. Each
//! is good to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    // Two chains, in the even and the odd powers, halve the wait.
    let (square, mut sums) = (x * x, [0.0; 2]);
    for k in (0..N).rev() {
        sums[k % 2] =
            if k + 2 >= N { coefficients[k] } else { sums[k % 2] * square + coefficients[k] };
    }
    sums[0] + x * sums[1]
}

/// The Taylor coefficients of the cosine, or with `odd` of the sine, in powers of the square.
const fn taylor(odd: bool) -> [f64; 11] {
    let (mut terms, mut k) = ([1.0; 11], 1);
    while k < terms.len() {
        let order = (2 * k + odd as usize) as f64;
        terms[k] = -terms[k - 1] / (order * (order - 1.0));
        k += 1;
    }
    terms
}

/// The sine and cosine of `pi * u`, for u in [0, 1].
#[inline(always)]
pub fn sin_cos_pi(u: f64) -> (f64, f64) {
    let t = PI * (0.5 - u);
    (polynomial(t * t, const { taylor(false) }), t * polynomial(t * t, const { taylor(true) }))
}

/// For a positive, normal x.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    // x is m 2^e with m in [0.707, 1.414), and ln m = 2 atanh((m - 1) / (m + 1)).
    let biased = (x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits())) >> 52;
    let m = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(1f64.to_bits()));
    let exponent = f64::from_bits(biased | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let s = (m - 1.0) / (m + 1.0);
    let series: [f64; 10] = std::array::from_fn(|k| 2.0 / (2 * k + 1) as f64);
    exponent * LN_2 + s * polynomial(s * s, series)
}

/// `ln(1 + x)`, for a finite x above -1.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    ln(sum) + (x - (sum - 1.0)) / sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_agrees_with_the_standard_library() {
        for u in (0..=1000).map(|k| f64::from(k) / 1000.0) {
            let ((sine, cosine), expected) = (sin_cos_pi(u), (PI * u).sin_cos());
            assert!((sine - expected.0).abs() + (cosine - expected.1).abs() < 2e-15);
            for x in [0.5 + u, (1400.0 * (u - 0.5)).exp(), 1.0 + 1e-9 * u] {
                assert!((ln(x) - x.ln()).abs() <= 1e-15 * x.ln().abs());
            }
            for x in [-0.98 * u, 1e-12 * u, 1e200 * u] {
                assert!((ln_1p(x) - x.ln_1p()).abs() <= 1e-15 * x.ln_1p().abs());
            }
        }
    }
}
