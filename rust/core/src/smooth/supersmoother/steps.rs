//! What the supersmoother does at each point, between its running lines.

use crate::base::lanes::{Lanes, MAX_LANES};

/// The three spans, in single precision as R has them; otherwise the results would differ by 1e-9.
pub const SPANS: [f64; 3] = [0.05f32 as f64, 0.2f32 as f64, 0.5];
/// Errors that differ by less than this share of the target's root mean square are equal, and the
/// shorter span wins. Without the rule, rounding would pick the span on small or noiseless data.
const NEAR_TIE: f64 = 1e-11;
/// The least value of one less a point's leverage. Below it, the leave-one-out residual would be
/// rounding error over rounding error.
pub const MIN_RESIDUAL_DF: f64 = 1e-6;
/// The cap on a span that will later leave the window: a larger one would leave its rounding error
/// in the running sums.
pub const MAX_TRANSIENT_SPAN: f64 = 1e8;

#[inline(always)]
pub fn leave_one_out<L: Lanes>(y: L, fit: L, leverage: L) -> L {
    (y - fit).magnitude() / (L::splat(1.0) - leverage).at_least(L::splat(MIN_RESIDUAL_DF))
}

/// Zeroes the `inflation` of the first or the last of the sorted `x` if its line passes through it
/// exactly, because the rest of its window of `width` points is one run of ties. Its residual is
/// then nothing but rounding error, which must not be magnified.
#[inline(always)]
pub fn drop_exact_fits(x: &[f64], width: usize, inflations: [&mut f64; 2]) {
    for (inflation, rest) in inflations.into_iter().zip([1, x.len() - width]) {
        if x[rest] == x[rest + width - 2] && *inflation > 0.5 / MIN_RESIDUAL_DF {
            *inflation = 0.0;
        }
    }
}

#[derive(Clone, Copy)]
pub struct SpanRule {
    pub bass: f64,
    pub overshoots: bool,
}

impl SpanRule {
    /// The span to use, from the smoothed error at each of the three spans.
    #[inline(always)]
    pub fn choose<L: Lanes>(self, [short, middle, long]: [L; 3], target_rms: L) -> L {
        let (tolerance, longest) = (L::splat(NEAR_TIE) * target_rms, L::splat(SPANS[2]));
        let span = (short - tolerance).if_above(middle, L::splat(SPANS[1]), L::splat(SPANS[0]));
        let least = (short - tolerance).if_above(middle, middle, short);
        let mut raised = span;
        if self.bass > 0.0 {
            let ratio = (least / long).at_least(L::splat(1e-7)).at_most(L::splat(1e12));
            let pulled = (longest - span).times_plus(power(ratio, 10.0 - self.bass), span);
            let usable = if self.overshoots { long.magnitude() } else { least };
            raised =
                (long - tolerance).if_above(least, usable.if_above(tolerance, pulled, span), span);
        }
        (least - tolerance).if_above(long, longest, raised)
    }
}

#[inline(always)]
fn power<L: Lanes>(base: L, exponent: f64) -> L {
    if exponent == 5.0 {
        // The default, which is worth having in vector instructions.
        return (base * base) * (base * base) * base;
    }
    let mut lanes = [1.0; MAX_LANES];
    base.store(&mut lanes, 0);
    raise(&mut lanes[..L::WIDTH], exponent);
    L::load(&lanes, 0)
}

#[cold]
fn raise(values: &mut [f64], exponent: f64) {
    let whole = exponent.fract() == 0.0;
    for value in values {
        *value = if whole { value.powi(exponent as i32) } else { value.powf(exponent) };
    }
}

#[inline(always)]
pub fn clip<L: Lanes>(span: L) -> L {
    span.at_least(L::splat(SPANS[0])).at_most(L::splat(SPANS[2]))
}

/// Blends the fits on either side of a clipped span.
#[inline(always)]
pub fn interpolate<L: Lanes>(span: L, [short, middle, long]: [L; 3]) -> L {
    let longer = (long - middle) * L::splat(1.0 / (SPANS[2] - SPANS[1]));
    let shorter = (middle - short) * L::splat(1.0 / (SPANS[1] - SPANS[0]));
    let pivot = L::splat(SPANS[1]);
    (span - pivot).times_plus(span.if_above(pivot, longer, shorter), middle)
}
