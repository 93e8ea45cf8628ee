//! Running medians of wide windows, by rank.
//!
//! Cut the sequence into blocks of one window each and sort every block once. A window always lies
//! in two neighbouring blocks; merging them ranks their values, and the window becomes a set of
//! bits in which the median moves to the next or the previous set bit.

use std::hint::select_unpredictable as select;

use crate::base::sort::{ordinal, sort};
use crate::base::{Control, Result, buffer};

const CHECK_EVERY: usize = 1 << 16;

/// A value's ordinal and its position in its block.
type Entry = (i64, usize);

/// Sets `out[i]` to the median of `values[i..i + window]`.
pub fn medians(values: &[f64], window: usize, out: &mut [f64], control: &Control) -> Result<()> {
    let mut packed = buffer::reserved(window)?;
    let (mut old, mut new) = (buffer::reserved(window + 1)?, buffer::reserved(window + 1)?);
    let mut rank_of = buffer::zeroed::<usize>(2 * window)?;
    let mut position_of = buffer::zeroed::<usize>(2 * window)?;
    let mut members = Members::new(2 * window)?;
    sort_block(&values[..window], &mut packed, &mut new, control)?;
    for (block, out) in out.chunks_mut(window).enumerate() {
        let pair = &values[block * window..values.len().min((block + 2) * window)];
        std::mem::swap(&mut old, &mut new);
        sort_block(&pair[window..], &mut packed, &mut new, control)?;
        merge(&old, &new, &mut position_of[..pair.len()]);
        members.bits.fill(0);
        for (rank, &position) in position_of[..pair.len()].iter().enumerate() {
            if rank % CHECK_EVERY == CHECK_EVERY - 1 {
                control.check()?;
            }
            rank_of[position] = rank;
            members.bits[rank / 64] |= u64::from(position < window) << (rank % 64);
        }
        members.summarise();
        let mut middle = rank_of[old[window / 2].1];
        out[0] = pair[position_of[middle]];
        for step in 1..out.len() {
            if step % CHECK_EVERY == 0 {
                control.check()?;
            }
            let (leaving, entering) = (rank_of[step - 1], rank_of[step - 1 + window]);
            members.flip(leaving);
            members.flip(entering);
            let up = (entering > middle) & (leaving <= middle);
            let down = (entering < middle) & (leaving >= middle);
            middle = members.step(middle, up, down);
            out[step] = pair[position_of[middle]];
        }
    }
    Ok(())
}

/// Fills `sorted` with the block's entries in order, and a sentinel above them all.
fn sort_block(
    block: &[f64],
    packed: &mut Vec<i64>,
    sorted: &mut Vec<Entry>,
    control: &Control,
) -> Result<()> {
    // Single words sort twice as fast as pairs, so the position stands in for the lowest bits.
    let low = block.len().next_power_of_two() as i64 - 1;
    packed.clear();
    packed.extend(block.iter().zip(0..).map(|(&value, at)| ordinal(value) & !low | at));
    sort(packed, control)?;
    sorted.clear();
    for words in packed.chunks(CHECK_EVERY) {
        let positions = words.iter().map(|word| (word & low) as usize);
        sorted.extend(positions.map(|at| (ordinal(block[at]), at)));
        if words.len() == CHECK_EVERY {
            control.check()?;
        }
    }
    if !sorted.is_sorted_by_key(|entry| entry.0) {
        sort(sorted, control)?;
    }
    sorted.push((i64::MAX, 0));
    Ok(())
}

/// The positions of both blocks' values in order; those of `new` follow those of `old`.
fn merge(old: &[Entry], new: &[Entry], positions: &mut [usize]) {
    let offset = old.len() - 1;
    let (mut i, mut j) = (0, 0);
    for position in positions {
        let from_old = old[i].0 <= new[j].0;
        *position = select(from_old, old[i].1, new[j].1 + offset);
        i += usize::from(from_old);
        j += usize::from(!from_old);
    }
}

/// One bit for each rank, set while its value is in the window. Each further level has one bit
/// for each word of the level below that is not zero, so a wide gap is crossed in O(log window).
struct Members {
    bits: Vec<u64>,
    summary: Option<Box<Members>>,
}

impl Members {
    fn new(ranks: usize) -> Result<Self> {
        let words = ranks.div_ceil(64);
        let summary = if words > 64 { Some(Box::new(Self::new(words)?)) } else { None };
        Ok(Self { bits: buffer::zeroed(words)?, summary })
    }

    /// Brings the upper levels in line with `bits`.
    fn summarise(&mut self) {
        if let Some(summary) = &mut self.summary {
            for (word, below) in summary.bits.iter_mut().zip(self.bits.chunks(64)) {
                *word = below.iter().rev().fold(0, |word, &bits| word << 1 | u64::from(bits != 0));
            }
            summary.summarise();
        }
    }

    #[inline]
    fn flip(&mut self, rank: usize) {
        let (word, bit) = (&mut self.bits[rank / 64], 1 << (rank % 64));
        *word ^= bit;
        if *word & !bit == 0 {
            self.flip_summary(rank / 64);
        }
    }

    #[cold]
    fn flip_summary(&mut self, word: usize) {
        if let Some(summary) = &mut self.summary {
            summary.flip(word);
        }
    }

    /// The nearest member above `rank` if `up`, below it if `down`, and otherwise `rank`.
    #[inline(always)]
    fn step(&self, rank: usize, up: bool, down: bool) -> usize {
        let (word, bit) = (self.bits[rank / 64], rank % 64);
        let (above, below) = (word >> bit >> 1, word << (63 - bit) << 1);
        if select(up, above, select(down, below, 1)) == 0 {
            return self.leap(rank / 64, up);
        }
        let next = rank + 1 + above.trailing_zeros() as usize;
        let previous = rank.wrapping_sub(1 + below.leading_zeros() as usize);
        select(up, next, select(down, previous, rank))
    }

    /// The nearest member beyond word `from`.
    #[cold]
    fn leap(&self, from: usize, up: bool) -> usize {
        let empty = |word: &&u64| **word == 0;
        let at = match &self.summary {
            Some(summary) => summary.step(from, up, !up),
            None if up => from + 1 + self.bits[from + 1..].iter().take_while(empty).count(),
            None => from - 1 - self.bits[..from].iter().rev().take_while(empty).count(),
        };
        64 * at + if up { self.bits[at].trailing_zeros() } else { self.bits[at].ilog2() } as usize
    }
}
