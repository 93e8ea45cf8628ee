//! What the supersmoother does at each point, between its running lines.

use crate::lanes::wide;

/// Rounded to single precision, with which the results agree with R's to rounding error, not 1e-9.
pub const SPANS: [f64; 3] = [0.05f32 as f64, 0.2f32 as f64, 0.5];
/// Errors closer than this share of the target's size are equal, and the shorter span wins.
/// Without the rule, rounding would pick the span on small or noiseless data.
const NEAR_TIE: f64 = 1e-11;
/// A point that all but fixes its own fit has a residual of rounding error over rounding error.
pub const LEAST_FREEDOM: f64 = 1e-6;

/// Turns each point's influence into its absolute leave-one-out residual.
pub fn leave_one_out(target: &[f64], fit: &[f64], influence: &mut [f64]) {
    wide(
        #[inline(always)]
        || {
            for ((slot, y), fit) in influence.iter_mut().zip(target).zip(fit) {
                let freedom = 1.0 - *slot;
                *slot =
                    (y - fit).abs() / if freedom > LEAST_FREEDOM { freedom } else { LEAST_FREEDOM };
            }
        },
    );
}

#[derive(Clone, Copy)]
pub struct Rule {
    pub bass: f64,
    pub overshoots: bool,
}

/// Replaces the short span's errors by the span to use. `size` is the target's root mean square.
pub fn choose(short: &mut [f64], middle: &[f64], long: &[f64], rule: Rule, size: f64) {
    let (bass, rule) = (rule.bass, (NEAR_TIE * size, rule.overshoots));
    let power = 10.0 - bass;
    if bass == 0.0 {
        choose_with(short, middle, long, rule, |_| 0.0);
    } else if power.fract() == 0.0 {
        // Unlike `powf`, this vectorises.
        let power = power as u32;
        choose_with(short, middle, long, rule, move |ratio| {
            let (square, factor) = (ratio * ratio, |bit, x| if power & bit != 0 { x } else { 1.0 });
            let fourth = square * square;
            factor(1, ratio) * factor(2, square) * factor(4, fourth) * factor(8, fourth * fourth)
        });
    } else {
        choose_with(short, middle, long, rule, |ratio| ratio.powf(power));
    }
}

fn choose_with(
    short: &mut [f64],
    middle: &[f64],
    long: &[f64],
    (near, overshoots): (f64, bool),
    pull: impl Fn(f64) -> f64,
) {
    wide(
        #[inline(always)]
        move || {
            for ((slot, &middle), &long) in short.iter_mut().zip(middle).zip(long) {
                let better = middle < *slot - near;
                let (span, least) = if better { (SPANS[1], middle) } else { (SPANS[0], *slot) };
                let span = if long < least - near { SPANS[2] } else { span };
                let ratio = least / long;
                let ratio = if ratio < 1e12 { ratio } else { 1e12 };
                let share = pull(if ratio > 1e-7 { ratio } else { 1e-7 });
                let raise =
                    ((least > near) | (overshoots & (long.abs() > near))) & (least < long - near);
                *slot = if raise { span + (SPANS[2] - span) * share } else { span };
            }
        },
    );
}

/// Clips the spans to their range and blends the fits on either side of each.
pub fn interpolate(spans: &mut [f64], [short, middle, long]: [&[f64]; 3], blend: &mut [f64]) {
    wide(
        #[inline(always)]
        || {
            let fits = short.iter().zip(middle).zip(long);
            for ((span, blend), ((short, middle), long)) in spans.iter_mut().zip(blend).zip(fits) {
                *span = span.clamp(SPANS[0], SPANS[2]);
                let up = (*span - SPANS[1]) * (1.0 / (SPANS[2] - SPANS[1]));
                let down = (SPANS[1] - *span) * (1.0 / (SPANS[1] - SPANS[0]));
                let (longer, shorter) = (up * (long - middle), down * (short - middle));
                *blend = middle + if up >= 0.0 { longer } else { shorter };
            }
        },
    );
}
