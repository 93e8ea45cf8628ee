//! A sort that runs in parallel and can be cancelled.

use super::{Control, Result, parallel};

const PIECE: usize = 1 << 17;

/// Sorts `items`. Selection halves them until each piece is quick to sort, so the longest stretch
/// between two checks is one linear pass.
pub fn sort<T: Ord + Send>(items: &mut [T], control: &Control) -> Result<()> {
    if items.len() <= PIECE {
        items.sort_unstable();
        return Ok(());
    }
    control.check()?;
    let (low, _, high) = items.select_nth_unstable(items.len() / 2);
    parallel::try_map([low, high], |half| sort(half, control)).map(drop)
}

/// An integer that orders as `value` does, with the two zeros equal. `value` must not be NaN.
#[inline(always)]
pub fn ordinal(value: f64) -> i64 {
    mirror((value + 0.0).to_bits() as i64)
}

/// The inverse of `ordinal`.
#[inline(always)]
pub fn from_ordinal(ordinal: i64) -> f64 {
    f64::from_bits(mirror(ordinal) as u64)
}

#[inline(always)]
fn mirror(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Error;
    use crate::base::random::hash;

    #[test]
    fn sorts_across_pieces_and_stops_when_cancelled() {
        let mut items: Vec<u64> = (0..3 * PIECE as u64).map(|i| hash(1, i) % 1000).collect();
        let mut expected = items.clone();
        expected.sort();
        let control = Control::default();
        sort(&mut items, &control).unwrap();
        assert_eq!(items, expected);
        control.cancel();
        assert_eq!(sort(&mut items, &control), Err(Error::Cancelled));
    }

    #[test]
    fn ordinals_keep_order_and_value() {
        let values = [f64::NEG_INFINITY, -2.0, -5e-324, 0.0, 5e-324, 1.0, f64::INFINITY];
        assert!(values.map(ordinal).is_sorted_by(|a, b| a < b));
        assert_eq!(values.map(ordinal).map(from_ordinal), values);
        assert_eq!(ordinal(-0.0), ordinal(0.0));
    }
}
