//! Numbering the distinct items of a long column of text, which would otherwise cost half a fit.

use std::collections::HashMap;
use std::ops::Range;

use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};

/// The most distinct items in a block of rows. Its table of four times as many slots stays in cache.
const MAX_DISTINCT: usize = 1 << 10;
const SLOT_BITS: u32 = 12;
const ROWS: usize = 4 * BLOCK;

pub struct Numbered {
    /// By row: 0 if it is missing, and otherwise its item's number, from 1 in order of appearance.
    pub codes: Vec<u32>,
    /// The first row of each item.
    pub first_rows: Vec<usize>,
}

/// Numbers the items of `rows` rows. Each is the range `item(row)` of `bytes`, or missing.
///
/// Gives `None` for a column with so many distinct items that a general hash table suits it better.
pub fn numbered(
    bytes: &[u8],
    rows: usize,
    item: impl Fn(usize) -> Option<Range<usize>> + Sync,
    control: &Control,
) -> Result<Option<Numbered>> {
    let mut codes: Vec<u32> = buffer::zeroed(rows)?;
    let found = parallel::try_map(codes.chunks_mut(ROWS).enumerate(), |(block, codes)| {
        control.check()?;
        Ok(number_block(bytes, block * ROWS, &item, codes))
    })?;
    let (mut numbers, mut first_rows, mut renumberings) = (HashMap::new(), Vec::new(), Vec::new());
    for distinct in found {
        control.check()?;
        let Some(distinct) = distinct else { return Ok(None) };
        let renumbered = distinct.into_iter().map(|(bytes, row)| {
            *numbers.entry(bytes).or_insert_with(|| {
                first_rows.push(row);
                first_rows.len() as u32
            })
        });
        renumberings.push(std::iter::once(0).chain(renumbered).collect::<Vec<u32>>());
    }
    parallel::try_map(codes.chunks_mut(ROWS).zip(renumberings), |(codes, renumbering)| {
        codes.iter_mut().for_each(|code| *code = renumbering[*code as usize]);
        control.check()
    })?;
    Ok(Some(Numbered { codes, first_rows }))
}

/// Numbers one block on its own, and returns its distinct items with their first rows.
fn number_block<'a>(
    all: &'a [u8],
    start: usize,
    item: &impl Fn(usize) -> Option<Range<usize>>,
    codes: &mut [u32],
) -> Option<Vec<(&'a [u8], usize)>> {
    let mut slots = [0_u16; 1 << SLOT_BITS];
    let (mut keys, mut distinct) = (Vec::new(), Vec::<(&[u8], usize)>::new());
    for (code, row) in codes.iter_mut().zip(start..) {
        let Some(range) = item(row) else { continue };
        let (key, bytes) = (Key::of(&all[range.start..], range.len()), &all[range]);
        let mut at = key.slot();
        *code = loop {
            let Some(known) = usize::from(slots[at]).checked_sub(1) else {
                if keys.len() == MAX_DISTINCT {
                    return None;
                }
                keys.push(key);
                distinct.push((bytes, row));
                slots[at] = keys.len() as u16;
                break keys.len() as u32;
            };
            if keys[known] == key && (key.len <= 16 || distinct[known].0 == bytes) {
                break known as u32 + 1;
            }
            at = (at + 1) % slots.len();
        };
    }
    Some(distinct)
}

/// The whole of an item of up to 16 bytes; of a longer one, a digest.
#[derive(Clone, Copy, PartialEq)]
struct Key {
    len: usize,
    head: u64,
    tail: u64,
}

const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

impl Key {
    /// Of the first `len` bytes of `rest`. Reading on and masking spares a branch on the length,
    /// which would be mispredicted in most rows.
    #[inline(always)]
    fn of(rest: &[u8], len: usize) -> Self {
        let word = match rest.first_chunk() {
            Some(&first) => u128::from_le_bytes(first),
            None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte)),
        };
        let word = word & u128::MAX.unbounded_shr(128 - 8 * len.min(16) as u32);
        let (mut head, tail) = (word as u64, (word >> 64) as u64);
        if len > 16 {
            for &word in rest[9..len].as_rchunks().1 {
                head = head.wrapping_mul(MIXER).rotate_left(29) ^ u64::from_le_bytes(word);
            }
        }
        Self { len, head, tail }
    }

    #[inline(always)]
    fn slot(self) -> usize {
        let mixed = (self.head ^ self.len as u64).wrapping_mul(MIXER).rotate_left(29) ^ self.tail;
        (mixed.wrapping_mul(MIXER) >> (64 - SLOT_BITS)) as usize
    }
}
