//! The running median: the middle value of each `window` consecutive values.

use super::ranked;
use crate::base::{Control, Error, Result, buffer, parallel};

/// Up to here, keeping the window sorted in O(window) branch-free steps beats ranking it.
const SMALL_WINDOW: usize = 47;
/// Stretches of the sequence that advance in step, so that the compiler can use vector registers.
const LANES: usize = 4;

/// The median of the odd `window` centred on each value; the ends repeat the outermost full one.
/// Needs at least `window` values and no NaN. Takes O(n log window).
pub fn running_median(y: &[f64], window: usize, control: &Control) -> Result<Vec<f64>> {
    let (n, half) = (y.len(), window / 2);
    if window.is_multiple_of(2) || window > n {
        return Err(Error::Invalid(format!(
            "window must be odd and at most the number of values, {n}, but it is {window}"
        )));
    }
    let mut medians = buffer::zeroed(n)?;
    // Each piece sorts one window more than it has medians; sixteen windows make that negligible.
    let piece = window * (parallel::BLOCK / window).max(16);
    let pieces = medians[half..n - half].chunks_mut(piece).enumerate();
    parallel::try_map(pieces, |(index, out)| {
        control.check()?;
        let values = &y[index * piece..][..out.len() + window - 1];
        if values.iter().fold(false, |any, value| any | value.is_nan()) {
            let row = index * piece + values.iter().take_while(|value| !value.is_nan()).count();
            return Err(Error::Invalid(format!(
                "y is missing (NaN) in row {row}; drop or replace such values, or pass \
                 missing='skip'"
            )));
        }
        if window > SMALL_WINDOW {
            return ranked::medians(values, window, out, control);
        }
        let even = out.len() / LANES * LANES;
        sorted_window::<LANES>(values, window, &mut out[..even]);
        sorted_window::<1>(&values[even..], window, &mut out[even..]);
        Ok(())
    })?;
    let (first, last) = (medians[half], medians[n - half - 1]);
    medians[..half].fill(first);
    medians[n - half..].fill(last);
    Ok(medians)
}

/// As `running_median`, of the values in each window that are not NaN; NaN if there are none.
///
/// Gaps filled with plus and minus infinity in turn cancel in any window, but for at most one. That
/// one picks the upper or the lower middle value, and the opposite filling picks the other.
pub fn running_median_of_present(y: &[f64], window: usize, control: &Control) -> Result<Vec<f64>> {
    let filled_from = |mut filler: f64| {
        let mut filled = buffer::copied(y)?;
        for gap in filled.iter_mut().filter(|value| value.is_nan()) {
            (*gap, filler) = (filler, -filler);
        }
        running_median(&filled, window, control)
    };
    let (one, other) = (filled_from(f64::INFINITY)?, filled_from(f64::NEG_INFINITY)?);
    buffer::tabulate(y.len(), control, |row| one[row].midpoint(other[row]))
}

/// Sets `out[i]` to the median of `values[i..i + window]`, in `L` stretches of equal length.
fn sorted_window<const L: usize>(values: &[f64], window: usize, out: &mut [f64]) {
    let steps = out.len() / L;
    if steps == 0 {
        return;
    }
    let across = |at: usize| -> [f64; L] { std::array::from_fn(|lane| values[lane * steps + at]) };
    // The window starts full of infinities, and one more always stands past its end.
    let mut sorted = [[f64::INFINITY; L]; SMALL_WINDOW + 1];
    let sorted = &mut sorted[..=window];
    for at in 0..window - 1 {
        replace(sorted, [f64::INFINITY; L], across(at));
    }
    let mut leaving = [f64::INFINITY; L];
    for step in 0..steps {
        replace(sorted, leaving, across(step + window - 1));
        leaving = across(step);
        for (lane, &median) in sorted[window / 2].iter().enumerate() {
            out[lane * steps + step] = median;
        }
    }
}

#[inline(always)]
fn replace<const L: usize>(sorted: &mut [[f64; L]], leaving: [f64; L], entering: [f64; L]) {
    use std::array::from_fn;
    let mut below = [f64::NEG_INFINITY; L];
    let mut here = sorted[0];
    for at in 1..sorted.len() {
        let next = sorted[at];
        let kept: [f64; L] = from_fn(|l| if here[l] < leaving[l] { here[l] } else { next[l] });
        let capped: [f64; L] =
            from_fn(|l| if kept[l] < entering[l] { kept[l] } else { entering[l] });
        sorted[at - 1] = from_fn(|l| if capped[l] > below[l] { capped[l] } else { below[l] });
        (below, here) = (kept, next);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;

    #[test]
    fn equals_sorting_each_window() {
        let mut random = Random::new(1, 0);
        for window in [1, 3, 15, 47, 49, 129, 301] {
            for n in [window, window + 1, 2 * window, 2 * window + 1, 1000] {
                for levels in [2, 1 << 30] {
                    let y: Vec<f64> = (0..n).map(|_| random.below(levels) as f64 - 1.0).collect();
                    let medians = running_median(&y, window, &Control::default()).unwrap();
                    for (i, median) in medians.into_iter().enumerate() {
                        let start = i.saturating_sub(window / 2).min(n - window);
                        let mut sorted = y[start..start + window].to_vec();
                        sorted.sort_by(f64::total_cmp);
                        assert_eq!(median, sorted[window / 2], "window {window}, n {n}, row {i}");
                    }
                }
            }
        }
    }

    #[test]
    fn refuses_bad_windows_and_nan() {
        for (y, window) in [([1.0, 2.0, 3.0], 2), ([1.0, 2.0, 3.0], 5), ([1.0, f64::NAN, 3.0], 3)] {
            assert!(running_median(&y, window, &Control::default()).is_err());
        }
    }
}
