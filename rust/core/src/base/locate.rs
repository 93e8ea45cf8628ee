//! Which of a few hundred ascending edges a value falls between, in a few cycles.
//!
//! A value is first mapped to a slot by a monotone key that is linear near the edges' median and
//! logarithmic far from it, so heavy tails and large offsets spread over the slots as well as
//! uniform data do. A table gives the edges below the slot. Few slots hold an edge, and there one
//! comparison nearly always settles the rest. A binary search is about twenty times slower.

use super::lanes::{wide, widest};

const SLOTS_PER_EDGE: usize = 24;
/// With so few edges it is quicker to compare each value with them all.
const MAX_COMPARED: usize = 10;

/// It works in single precision, which fits twice as many values into a vector. Rounding cannot
/// change the order of two values' slots.
#[derive(Clone, Copy)]
pub struct Key {
    centre: f64,
    /// One over the spread.
    scale: f64,
    /// The limits of the standardised values.
    low: f32,
    high: f32,
    shift: u32,
    offset: u32,
}

impl Key {
    /// With half to all of the `wanted` slots, for values with this median, spread and range.
    pub fn new(centre: f64, spread: f64, [low, high]: [f64; 2], wanted: usize) -> Self {
        let scale = spread.max(1e-30 * high - 1e-30 * low).max(f64::MIN_POSITIVE).recip();
        let mut key = Self { centre, scale, low: 0.0, high: 0.0, shift: 0, offset: 0 };
        [key.low, key.high] = [low, high].map(|x| key.standardised(x));
        let (sides, wanted) = ([away(key.low), away(key.high)], wanted.min(1 << 30) as u32);
        key.shift = (sides[0].max(sides[1]) / wanted).max(1).ilog2();
        while (sides[0] >> key.shift) + (sides[1] >> key.shift) > wanted {
            key.shift += 1;
        }
        key.offset = sides[0] >> key.shift;
        key
    }

    pub fn slots(self) -> usize {
        (self.offset + (away(self.high) >> self.shift)) as usize + 1
    }

    /// Always below `slots`. NaN gets the first.
    #[inline(always)]
    pub fn slot(self, x: f64) -> u32 {
        let z = self.standardised(x);
        let z = if z > self.low { z } else { self.low };
        let z = if z < self.high { z } else { self.high };
        let away = away(z) >> self.shift;
        if z < 0.0 { self.offset.wrapping_sub(away) } else { self.offset + away }
    }

    #[inline(always)]
    fn standardised(self, x: f64) -> f32 {
        ((x - self.centre) * self.scale) as f32
    }
}

#[inline(always)]
fn away(z: f32) -> u32 {
    (z.abs() + 1.0).to_bits() - 1f32.to_bits()
}

#[derive(Clone)]
pub struct Locator {
    /// The edges, then a NaN that no value reaches.
    edges: Vec<f64>,
    key: Key,
    /// For each slot, how many edges lie in earlier slots; or the complement, if it holds one.
    below: Vec<i16>,
}

impl Locator {
    /// `edges` must be finite and ascending.
    pub fn new(edges: &[f64]) -> Self {
        let at = |share: usize| edges.get(edges.len().saturating_sub(1) * share / 4).copied();
        let wanted = (SLOTS_PER_EDGE * edges.len()).clamp(16, 1 << 15);
        let [low, lower, centre, upper, high] = [0, 1, 2, 3, 4].map(|s| at(s).unwrap_or(0.0));
        let key = Key::new(centre, 0.5 * upper - 0.5 * lower, [low, high], wanted);
        // Gaps are filled in whole steps, whose excess the next edge overwrites.
        const STEP: usize = 32;
        let (mut below, mut filled) = (vec![0; key.slots() + STEP], 0);
        for (count, &edge) in edges.iter().enumerate() {
            // Too low a count only sends its values on to the search.
            let (slot, count) = (key.slot(edge) as usize, count.min(i16::MAX as usize) as i16);
            if slot >= filled {
                while filled < slot {
                    below[filled..][..STEP].fill(if count < i16::MAX { count } else { !count });
                    filled += STEP;
                }
                (below[slot], filled) = (!count, slot + 1);
            }
        }
        below.truncate(key.slots());
        Self { edges: edges.iter().copied().chain([f64::NAN]).collect(), key, below }
    }

    pub fn edges(&self) -> &[f64] {
        &self.edges[..self.edges.len() - 1]
    }

    /// For each value, the number of edges at or below it; 0 for NaN.
    #[inline(never)]
    pub fn find(&self, values: &[f64], counts: &mut [u32]) {
        let (key, edges, below) = (self.key, self.edges.as_slice(), self.below.as_slice());
        let (last, counts) = (below.len() as u32 - 1, &mut counts[..values.len()]);
        if self.edges().len() <= MAX_COMPARED {
            return count_by_comparing(self.edges(), values, counts);
        }
        widest(
            #[inline(always)]
            || counts.iter_mut().zip(values).for_each(|(slot, &x)| *slot = key.slot(x).min(last)),
        );
        // SAFETY: the slots were just capped. Checks would double the cost of this loop.
        let look_up = |slot: &mut u32| {
            *slot = i32::from(unsafe { *below.get_unchecked(*slot as usize) }) as u32
        };
        let settle = |entry: &mut u32, x: f64| {
            let count = (*entry ^ ((*entry as i32) >> 31) as u32) as usize;
            // SAFETY: `below` holds indexes of `edges`, and the count never passes the closing NaN,
            // to which nothing compares as at or above.
            let (count, crowded) = unsafe {
                let count = count + usize::from(x >= *edges.get_unchecked(count));
                (count, x >= *edges.get_unchecked(count))
            };
            *entry = if crowded { Self::search(edges, count, x) } else { count } as u32;
        };
        let ((groups, rest), (parts, last_values)) =
            (counts.as_chunks_mut::<64>(), values.as_chunks::<64>());
        for group in &mut *groups {
            group.iter_mut().for_each(look_up);
        }
        wide(
            #[inline(always)]
            || {
                for (group, values) in groups.iter_mut().zip(parts) {
                    let mut open = signs(group);
                    if open.count_ones() > 40 {
                        group.iter_mut().zip(values).for_each(|(entry, &x)| settle(entry, x));
                        continue;
                    }
                    while open != 0 {
                        let at = open.trailing_zeros() as usize;
                        settle(&mut group[at], values[at]);
                        open &= open - 1;
                    }
                }
            },
        );
        for (entry, &x) in rest.iter_mut().zip(last_values) {
            look_up(entry);
            settle(entry, x);
        }
    }

    /// Calls `found(i, values[i], k)` with each count `k` of `find`.
    #[inline(always)]
    pub fn each(&self, values: &[f64], mut found: impl FnMut(usize, f64, usize)) {
        const STEP: usize = 512;
        let mut counts = [0; STEP];
        for (part, values) in values.chunks(STEP).enumerate() {
            self.find(values, &mut counts);
            for (i, (&count, &x)) in counts.iter().zip(values).enumerate() {
                found(part * STEP + i, x, count as usize);
            }
        }
    }

    #[cold]
    fn search(edges: &[f64], passed: usize, x: f64) -> usize {
        match x >= edges[passed + 1] {
            true => edges.partition_point(|&edge| edge <= x),
            false => passed + 1,
        }
    }
}

fn count_by_comparing(edges: &[f64], values: &[f64], counts: &mut [u32]) {
    let ((groups, rest), (outs, last)) = (values.as_chunks::<16>(), counts.as_chunks_mut::<16>());
    wide(
        #[inline(always)]
        || {
            for (values, out) in groups.iter().zip(outs) {
                let mut counts = [0u64; 16];
                for edge in edges {
                    (0..16).for_each(|k| counts[k] += u64::from(values[k] >= *edge));
                }
                (0..16).for_each(|k| out[k] = counts[k] as u32);
            }
        },
    );
    for (count, x) in last.iter_mut().zip(rest) {
        *count = edges.partition_point(|edge| edge <= x) as u32;
    }
}

/// The entries' top bits, the first entry's lowest.
#[inline(always)]
fn signs(entries: &[u32; 64]) -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE2, and each load is of four entries.
    return entries.as_chunks::<16>().0.iter().rev().fold(0, |signs, part| unsafe {
        use std::arch::x86_64::*;
        let four = |at: usize| _mm_loadu_si128(part[at..at + 4].as_ptr().cast());
        let halves = [_mm_packs_epi32(four(0), four(4)), _mm_packs_epi32(four(8), four(12))];
        signs << 16 | _mm_movemask_epi8(_mm_packs_epi16(halves[0], halves[1])) as u64
    });
    #[cfg(not(target_arch = "x86_64"))]
    entries.iter().rev().fold(0, |signs, entry| signs << 1 | u64::from(entry >> 31))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;

    #[test]
    fn agrees_with_a_binary_search() {
        let mut random = Random::new(1, 0);
        let shapes: [fn(f64) -> f64; 5] =
            [|z| z, |z| (30.0 * z).exp(), |z| 1.7e9 + z, |z| z.round() * 1e300, |z| z * 1e-310];
        for shape in shapes {
            for len in [0, 1, 2, 3, 11, 250, 33_000] {
                let mut edges: Vec<f64> = (0..len).map(|_| shape(random.normal())).collect();
                edges.sort_by(f64::total_cmp);
                let mut values: Vec<f64> = (0..600).map(|_| shape(random.normal())).collect();
                values.extend(
                    edges.iter().rev().take(400).flat_map(|e| [*e, e.next_down(), e.next_up()]),
                );
                values.extend([f64::NAN, f64::MAX, f64::MIN]);
                let mut seen = 0;
                Locator::new(&edges).each(&values, |i, x, count| {
                    assert_eq!((i, count), (seen, edges.partition_point(|&e| e <= x)));
                    seen += 1;
                });
                assert_eq!(seen, values.len());
            }
        }
    }
}
