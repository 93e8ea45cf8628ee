//! A permutation, planned so that applying it reads memory in order.
//!
//! Each block of the source is first shuffled within the cache, into the order in which its values
//! are wanted. The destination then merges the blocks, and uses every cache line that it fetches.

use crate::lanes::prefetch;
use crate::parallel::{self, BLOCK};
use crate::{Control, Result, buffer};

/// A source of up to this many values is in the cache as a whole.
const MOST_DIRECT: usize = 2 * BLOCK;

pub struct Link {
    /// For each place in the shuffled source, where in the same block its value was; or empty.
    shuffle: Vec<u16>,
    /// For each place in the destination, that in the shuffled source.
    pub places: Vec<u32>,
}

impl Link {
    /// `places` says where in the source each value of the destination is.
    pub fn new(mut places: Vec<u32>, control: &Control) -> Result<Self> {
        if places.len() <= MOST_DIRECT {
            return Ok(Self { shuffle: Vec::new(), places });
        }
        let mut shuffle = buffer::zeroed(places.len())?;
        let mut next: Vec<u32> = (0..places.len() as u32).step_by(BLOCK).collect();
        for places in places.chunks_mut(BLOCK) {
            control.check()?;
            for place in places {
                let (block, within) = (*place as usize / BLOCK, *place as usize % BLOCK);
                *place = next[block];
                next[block] += 1;
                shuffle[*place as usize] = within as u16;
                prefetch(shuffle.as_ptr().wrapping_add(*place as usize + 64));
            }
        }
        Ok(Self { shuffle, places })
    }

    /// Replaces `values` by `sign * (minuend - values)`, shuffled.
    pub fn prepare(&self, sign: f64, minuend: &[f64], values: &mut [f64]) {
        parallel::blocks(values, |range, values| {
            let minuend = &minuend[range.clone()];
            let Some(shuffle) = self.shuffle.get(range) else {
                return values
                    .iter_mut()
                    .zip(minuend)
                    .for_each(|(value, own)| *value = sign * (own - *value));
            };
            let mut spare = Vec::with_capacity(BLOCK);
            spare.extend(minuend.iter().zip(&*values).map(|(own, value)| sign * (own - value)));
            spare.resize(BLOCK, 0.0);
            let spare = &spare[..BLOCK];
            for (value, &within) in values.iter_mut().zip(shuffle) {
                *value = spare[usize::from(within) % BLOCK];
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_permutes_as_a_plain_gather_does() {
        for len in [5, MOST_DIRECT, MOST_DIRECT + 1, 5 * BLOCK + 77] {
            let mut places: Vec<u32> = (0..len as u32).collect();
            places.sort_by_key(|&place| crate::random::hash(3, place.into()));
            let link = Link::new(places.clone(), &Control::default()).unwrap();
            let mut values: Vec<f64> = (0..len).map(|i| i as f64).collect();
            link.prepare(-1.0, &vec![0.5; len], &mut values);
            for (&shuffled, &place) in link.places.iter().zip(&places) {
                assert_eq!(values[shuffled as usize], f64::from(place) - 0.5);
            }
        }
    }
}
