//! A permutation, planned so that applying it reads memory in order.
//!
//! Each block of the source is first shuffled within the cache, into the order in which its values
//! are wanted. The destination then merges the blocks, and uses every cache line that it fetches.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::base::lanes::{prefetch, wide};
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};

/// A source of up to this many values is in the cache as a whole.
const MAX_DIRECT: usize = 2 * BLOCK;

pub struct Permutation {
    /// For each index in the shuffled source, the index within the same block that its value comes
    /// from. Empty if the source is small enough to gather from directly.
    shuffle: Vec<u16>,
    /// For each index in the destination, the index in the shuffled source.
    pub indices: Vec<u32>,
}

impl Permutation {
    /// Value i of the destination is at `ranks[order[i]]` in the source.
    pub fn new(ranks: &[u32], order: &[u32], control: &Control) -> Result<Self> {
        let (len, mut indices) = (order.len(), buffer::zeroed::<u32>(order.len())?);
        // Each thread's part of the destination gets its own range of every block, in order, so the
        // outcome is the same for any number of threads.
        let per_thread = len.div_ceil(parallel::threads()).next_multiple_of(BLOCK);
        let mut cursors = parallel::try_map(
            indices.chunks_mut(per_thread).zip(order.chunks(per_thread)),
            |(indices, order)| {
                let mut counts = vec![0u32; len.div_ceil(BLOCK)];
                for (indices, order) in indices.chunks_mut(BLOCK).zip(order.chunks(BLOCK)) {
                    control.check()?;
                    indices
                        .iter_mut()
                        .zip(order)
                        .for_each(|(index, &row)| *index = ranks[row as usize]);
                    if len > MAX_DIRECT {
                        indices.iter().for_each(|&index| counts[index as usize / BLOCK] += 1);
                    }
                }
                Ok(counts)
            },
        )?;
        if len <= MAX_DIRECT {
            return Ok(Self { shuffle: Vec::new(), indices });
        }
        let mut end = 0;
        for block in 0..len.div_ceil(BLOCK) {
            for cursors in &mut cursors {
                (cursors[block], end) = (end, end + cursors[block]);
            }
        }
        let shuffle = buffer::zeroed::<AtomicU16>(len)?;
        parallel::try_map(indices.chunks_mut(per_thread).zip(cursors), |(indices, mut next)| {
            let shuffle = shuffle.as_slice();
            indices.chunks_mut(BLOCK).try_for_each(|indices| {
                for index in indices {
                    let (next, within) =
                        (&mut next[*index as usize / BLOCK], *index as usize % BLOCK);
                    (*index, *next) = (*next, *next + 1);
                    shuffle[*index as usize].store(within as u16, Relaxed);
                    prefetch(shuffle.as_ptr().wrapping_add(*index as usize + 64));
                }
                control.check()
            })
        })?;
        Ok(Self { shuffle: shuffle.into_iter().map(AtomicU16::into_inner).collect(), indices })
    }

    /// Replaces `values` by `sign * (minuend - values)`, shuffled within blocks and so ready to be
    /// gathered at `indices`.
    pub fn subtract_and_shuffle(
        &self,
        sign: f64,
        minuend: &[f64],
        values: &mut [f64],
        control: &Control,
    ) -> Result<()> {
        parallel::try_blocks(values, |range, values| {
            let minuend = &minuend[range.clone()];
            let Some(shuffle) = self.shuffle.get(range) else {
                let pairs = values.iter_mut().zip(minuend);
                wide(
                    #[inline(always)]
                    move || pairs.for_each(|(value, own)| *value = sign * (own - *value)),
                );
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
    fn it_permutes_as_a_direct_gather_does() {
        for len in [5, MAX_DIRECT, MAX_DIRECT + 1, 5 * BLOCK + 77] {
            let mut indices: Vec<u32> = (0..len as u32).collect();
            indices.sort_by_key(|&index| crate::base::random::hash(3, index.into()));
            let permutation =
                Permutation::new(&indices, &Vec::from_iter(0..len as u32), &Control::default())
                    .unwrap();
            let mut values: Vec<f64> = (0..len).map(|i| i as f64).collect();
            permutation
                .subtract_and_shuffle(-1.0, &vec![0.5; len], &mut values, &Control::default())
                .unwrap();
            for (&shuffled, &index) in permutation.indices.iter().zip(&indices) {
                assert_eq!(values[shuffled as usize], f64::from(index) - 0.5);
            }
        }
    }
}
