//! The distinct values of a sample, ascending, each with its weight and its number of rows.

use crate::base::sample_sort::{sort_values, sort_with_rows};
use crate::base::sort::ordinal;
use crate::base::{Control, Result};

pub type Counted = (f64, f64, usize);

/// Slots in the hash table, and the most values that it takes before a sort is tried instead.
const SLOTS: usize = 2048;
const MAX_HASHED: usize = 400;

pub fn distinct(x: &[f64], weights: Option<&[f64]>, control: &Control) -> Result<Vec<Counted>> {
    if let Some(values) = hashed(x, weights) {
        return Ok(values);
    }
    let (mut x, mut rows) = (x.to_vec(), Vec::from_iter(0..weights.map_or(0, |_| x.len() as u32)));
    match weights {
        Some(_) => sort_with_rows(&mut x, &mut rows, control)?,
        None => sort_values(&mut x)?,
    }
    // Where each run of equal values ends, found without a branch that ties would mislead.
    let (mut ends, mut count) = (vec![0; x.len()], 0);
    for (at, pair) in x.windows(2).enumerate() {
        ends[count] = at as u32 + 1;
        count += usize::from(pair[0] != pair[1]);
    }
    ends[count] = x.len() as u32;
    let mut start = 0;
    let counted = |&end: &u32| {
        let run = std::mem::replace(&mut start, end as usize)..end as usize;
        let weight = weights.map_or(f64::from(run.len() as u32), |weights| {
            rows[run.clone()].iter().map(|&row| weights[row as usize]).sum()
        });
        (x[run.end - 1], weight, run.len())
    };
    Ok(ends[..=count].iter().map(counted).collect())
}

/// Most columns of real tables repeat a few values, and counting those is several times quicker
/// than sorting. `None` if there are many.
fn hashed(x: &[f64], weights: Option<&[f64]>) -> Option<Vec<Counted>> {
    // A slot holds a value's number from 1. Number 0 equals nothing.
    let (mut slots, mut count, most) = ([0u16; SLOTS], 0, MAX_HASHED.min(8 + x.len() / 8));
    let (mut known, mut rows, mut sums) = ([f64::NAN; 512], [0u32; 512], Vec::new());
    sums.resize(weights.map_or(0, |_| 512), 0.0);
    for (seen, &x) in x.iter().enumerate() {
        let bits = (x + 0.0).to_bits();
        let mut slot = ((bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 53) as usize;
        let mut number = usize::from(slots[slot]) % 512;
        while known[number] != x {
            if number > 0 {
                slot = (slot + 1) % SLOTS;
            } else if count == most || count == 64 && seen < 70 {
                return None;
            } else {
                count += 1;
                (slots[slot], known[count]) = (count as u16, x);
            }
            number = usize::from(slots[slot]) % 512;
        }
        rows[number] += 1;
        weights.inspect(|weights| sums[number] += weights[seen]);
    }
    let weight = |k: usize| weights.map_or(f64::from(rows[k]), |_| sums[k]);
    let mut values: Vec<Counted> =
        (1..=count).map(|k| (known[k], weight(k), rows[k] as usize)).collect();
    values.sort_unstable_by_key(|value| ordinal(value.0));
    Some(values)
}
