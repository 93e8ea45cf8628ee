//! A permutation, planned so that applying it reads memory in order.
//!
//! Each block of the source is first shuffled within the cache, into the order in which its values
//! are wanted. The destination then merges the blocks, and uses every cache line that it fetches.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::base::lanes::prefetch;
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};

/// A source of up to this many values is in the cache as a whole.
const MAX_DIRECT: usize = 2 * BLOCK;

pub struct Link {
    /// For each place in the shuffled source, where in the same block its value was; or empty.
    shuffle: Vec<u16>,
    /// For each place in the destination, that in the shuffled source.
    pub places: Vec<u32>,
}

impl Link {
    /// Value i of the destination is at `ranks[order[i]]` in the source.
    pub fn new(ranks: &[u32], order: &[u32], control: &Control) -> Result<Self> {
        let (len, mut places) = (order.len(), buffer::zeroed::<u32>(order.len())?);
        // Each share of the destination gets its own stretch of every block, in order, so the
        // outcome is the same however many shares there are.
        let share = len.div_ceil(parallel::threads()).next_multiple_of(BLOCK);
        let mut cursors = parallel::try_map(
            places.chunks_mut(share).zip(order.chunks(share)),
            |(places, order)| {
                let mut counts = vec![0u32; len.div_ceil(BLOCK)];
                for (places, order) in places.chunks_mut(BLOCK).zip(order.chunks(BLOCK)) {
                    control.check()?;
                    places
                        .iter_mut()
                        .zip(order)
                        .for_each(|(place, &row)| *place = ranks[row as usize]);
                    if len > MAX_DIRECT {
                        places.iter().for_each(|&place| counts[place as usize / BLOCK] += 1);
                    }
                }
                Ok(counts)
            },
        )?;
        if len <= MAX_DIRECT {
            return Ok(Self { shuffle: Vec::new(), places });
        }
        let mut end = 0;
        for block in 0..len.div_ceil(BLOCK) {
            for cursors in &mut cursors {
                (cursors[block], end) = (end, end + cursors[block]);
            }
        }
        let shuffle = buffer::zeroed::<AtomicU16>(len)?;
        parallel::try_map(places.chunks_mut(share).zip(cursors), |(places, mut next)| {
            let shuffle = shuffle.as_slice();
            places.chunks_mut(BLOCK).try_for_each(|places| {
                for place in places {
                    let (next, within) =
                        (&mut next[*place as usize / BLOCK], *place as usize % BLOCK);
                    (*place, *next) = (*next, *next + 1);
                    shuffle[*place as usize].store(within as u16, Relaxed);
                    prefetch(shuffle.as_ptr().wrapping_add(*place as usize + 64));
                }
                control.check()
            })
        })?;
        Ok(Self { shuffle: shuffle.into_iter().map(AtomicU16::into_inner).collect(), places })
    }

    /// Replaces `values` by `sign * (minuend - values)`, shuffled.
    pub fn prepare(
        &self,
        sign: f64,
        minuend: &[f64],
        values: &mut [f64],
        control: &Control,
    ) -> Result<()> {
        parallel::try_blocks(values, |range, values| {
            let minuend = &minuend[range.clone()];
            let Some(shuffle) = self.shuffle.get(range) else {
                values
                    .iter_mut()
                    .zip(minuend)
                    .for_each(|(value, own)| *value = sign * (own - *value));
                return Ok(());
            };
            let mut spare = Vec::with_capacity(BLOCK);
            spare.extend(minuend.iter().zip(&*values).map(|(own, value)| sign * (own - value)));
            spare.resize(BLOCK, 0.0);
            let spare = &spare[..BLOCK];
            for (value, &within) in values.iter_mut().zip(shuffle) {
                *value = spare[usize::from(within) % BLOCK];
            }
            control.check()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_permutes_as_a_plain_gather_does() {
        for len in [5, MAX_DIRECT, MAX_DIRECT + 1, 5 * BLOCK + 77] {
            let mut places: Vec<u32> = (0..len as u32).collect();
            places.sort_by_key(|&place| crate::base::random::hash(3, place.into()));
            let link =
                Link::new(&places, &Vec::from_iter(0..len as u32), &Control::default()).unwrap();
            let mut values: Vec<f64> = (0..len).map(|i| i as f64).collect();
            link.prepare(-1.0, &vec![0.5; len], &mut values, &Control::default()).unwrap();
            for (&shuffled, &place) in link.places.iter().zip(&places) {
                assert_eq!(values[shuffled as usize], f64::from(place) - 0.5);
            }
        }
    }
}
