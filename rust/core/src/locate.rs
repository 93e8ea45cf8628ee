//! Which of a few hundred ascending edges a value falls between, in a few cycles.
//!
//! A value is first mapped to a slot by a monotone key that is linear near the edges' median and
//! logarithmic far from it, so heavy tails and large offsets spread over the slots as well as
//! uniform data do. A table gives the edges below the slot, and one comparison nearly always
//! settles the rest. A binary search is about twenty times slower.

use crate::lanes::wide;

const SLOTS_PER_EDGE: usize = 24;

#[derive(Clone, Copy)]
struct Key {
    low: f64,
    high: f64,
    centre: f64,
    spread: f64,
    shift: u32,
    offset: u64,
}

impl Key {
    /// NaN gets the first slot.
    #[inline(always)]
    fn slot(self, x: f64) -> u32 {
        let x = if x > self.low { x } else { self.low };
        let x = if x < self.high { x } else { self.high };
        let away = self.away(x) >> self.shift;
        (if x < self.centre { self.offset.wrapping_sub(away) } else { self.offset + away }) as u32
    }

    #[inline(always)]
    fn away(self, x: f64) -> u64 {
        ((x - self.centre).abs() + self.spread).to_bits() - self.spread.to_bits()
    }
}

#[derive(Clone)]
pub struct Locator {
    /// The edges, then a NaN that no value reaches.
    edges: Vec<f64>,
    key: Key,
    /// For each slot, how many edges lie in earlier slots.
    below: Vec<u16>,
}

impl Locator {
    /// `edges` must be finite and ascending.
    pub fn new(edges: &[f64]) -> Self {
        let at = |share: usize| edges.get(edges.len().saturating_sub(1) * share / 4).copied();
        let [low, lower, centre, upper, high] = [0, 1, 2, 3, 4].map(|s| at(s).unwrap_or(0.0));
        let spread = (0.5 * upper - 0.5 * lower).max(f64::MIN_POSITIVE);
        let mut key = Key { low, high, centre, spread, shift: 0, offset: 0 };
        let wanted = (SLOTS_PER_EDGE * edges.len()).clamp(16, 1 << 15) as u64;
        while (key.away(low) >> key.shift) + (key.away(high) >> key.shift) > wanted {
            key.shift += 1;
        }
        key.offset = key.away(low) >> key.shift;
        let mut below = Vec::new();
        for (count, &edge) in edges.iter().enumerate() {
            // Too low a count only sends its values on to the search.
            below.resize(key.slot(edge) as usize + 1, count.min(usize::from(u16::MAX)) as u16);
        }
        below.resize(key.slot(high) as usize + 1, 0);
        Self { edges: edges.iter().copied().chain([f64::NAN]).collect(), key, below }
    }

    pub fn edges(&self) -> &[f64] {
        &self.edges[..self.edges.len() - 1]
    }

    /// For each value, the number of edges at or below it; 0 for NaN.
    #[inline(never)]
    pub fn find(&self, values: &[f64], counts: &mut [u32]) {
        let (key, edges, below) = (self.key, self.edges.as_slice(), self.below.as_slice());
        let last = below.len() as u32 - 1;
        wide(
            #[inline(always)]
            || counts.iter_mut().zip(values).for_each(|(slot, &x)| *slot = key.slot(x).min(last)),
        );
        for (slot, &x) in counts.iter_mut().zip(values) {
            // SAFETY: the slot was just capped. `below` holds indexes of `edges`, and the count
            // never passes the closing NaN, to which nothing compares as at or above. The checks
            // would add a third to this loop.
            let (count, crowded) = unsafe {
                let count = usize::from(*below.get_unchecked(*slot as usize));
                let count = count + usize::from(x >= *edges.get_unchecked(count));
                (count, x >= *edges.get_unchecked(count))
            };
            *slot = if crowded { Self::search(edges, count, x) } else { count } as u32;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn agrees_with_counting() {
        let mut random = Random::new(1, 0);
        let shapes: [fn(f64) -> f64; 5] =
            [|z| z, |z| (30.0 * z).exp(), |z| 1.7e9 + z, |z| z.round() * 1e300, |z| z * 1e-310];
        for shape in shapes {
            for len in [0, 1, 2, 3, 250] {
                let mut edges: Vec<f64> = (0..len).map(|_| shape(random.normal())).collect();
                edges.sort_by(f64::total_cmp);
                let mut values: Vec<f64> = (0..600).map(|_| shape(random.normal())).collect();
                values.extend(edges.iter().flat_map(|e| [*e, e.next_down(), e.next_up()]));
                values.extend([f64::NAN, f64::MAX, f64::MIN]);
                let mut seen = 0;
                Locator::new(&edges).each(&values, |i, x, count| {
                    assert_eq!((i, count), (seen, edges.iter().filter(|&&e| e <= x).count()));
                    seen += 1;
                });
                assert_eq!(seen, values.len());
            }
        }
    }
}
