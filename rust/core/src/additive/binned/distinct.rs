//! The distinct values of a sample, ascending, each with its weight and its number of rows.

use crate::base::sample_sort::sort_with_rows;
use crate::base::{Control, Result};

type Counted = (f64, f64, usize);

/// Slots in the hash table, and the most values that it takes before a sort is tried instead.
const SLOTS: usize = 1024;
const MAX_HASHED: usize = 400;

/// `x` are the values of these `rows`, which index the `weights`.
pub fn distinct(
    mut x: Vec<f64>,
    mut rows: Vec<u32>,
    weights: Option<&[f64]>,
    control: &Control,
) -> Result<Vec<Counted>> {
    let weight = |row: u32| weights.map_or(1.0, |weights| weights[row as usize]);
    if let Some(values) = hashed(&x, &rows, weight) {
        return Ok(values);
    }
    sort_with_rows(&mut x, &mut rows, control)?;
    let mut values: Vec<Counted> = Vec::with_capacity(x.len());
    for (&x, &row) in x.iter().zip(&rows) {
        match values.last_mut() {
            Some(last) if last.0 == x => *last = (x, last.1 + weight(row), last.2 + 1),
            _ => values.push((x, weight(row), 1)),
        }
    }
    Ok(values)
}

/// Most columns of real tables repeat a few values, and counting those is several times quicker
/// than sorting. `None` if there are many.
fn hashed(x: &[f64], rows: &[u32], weight: impl Fn(u32) -> f64) -> Option<Vec<Counted>> {
    let (mut slots, mut values) = ([u16::MAX; SLOTS], Vec::<Counted>::with_capacity(128));
    for (seen, (&x, &row)) in x.iter().zip(rows).enumerate() {
        let bits = (x + 0.0).to_bits();
        let mut slot = ((bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as usize;
        while values.get(usize::from(slots[slot])).is_some_and(|value| value.0 != x) {
            slot = (slot + 1) % SLOTS;
        }
        let count = values.len();
        match values.get_mut(usize::from(slots[slot])) {
            Some(value) => (value.1, value.2) = (value.1 + weight(row), value.2 + 1),
            None if count == MAX_HASHED || seen == 96 && count > 85 => return None,
            None => {
                slots[slot] = count as u16;
                values.push((x, weight(row), 1));
            }
        }
    }
    values.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    Some(values)
}
