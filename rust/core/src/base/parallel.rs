//! The one door to rayon.
//!
//! Callers cut work into pieces that depend on the data alone and combine the results in order, so
//! no sum depends on the number of threads. Outside a pool everything runs on the calling thread:
//! rayon's global pool is never started, because it would not survive a fork.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::Result;

/// Items in one piece of a pass over a vector.
pub const BLOCK: usize = 1 << 14;

/// The number of threads that `map` would use.
pub fn threads() -> usize {
    rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads())
}

/// `work` on every item, with the results in order.
pub fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync + Send,
) -> Vec<R> {
    let items = items.into_iter();
    if items.size_hint().1.is_some_and(|most| most <= 1) || threads() == 1 {
        return items.map(work).collect();
    }
    let slots: Vec<_> = items.map(|item| Mutex::new((Some(item), None))).collect();
    each(slots.len(), &|k| {
        let mut slot = slots[k].lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(&work);
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
}

/// Not generic, so that rayon's machinery is compiled once rather than for every caller.
fn each(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_max_len((count / 128).clamp(1, 4)).for_each(work);
}

/// As `map`, failing with the first item's error. Long `work` should begin with `Control::check`.
pub fn try_map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync + Send,
) -> Result<Vec<R>> {
    map(items, work).into_iter().collect()
}

/// Both results. The second is found meanwhile if a thread is free, and otherwise afterwards.
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if threads() == 1 { (first(), second()) } else { rayon::join(first, second) }
}

/// `0..len` in consecutive ranges of `size`.
pub fn ranges(len: usize, size: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Clone {
    (0..len.div_ceil(size)).map(move |k| k * size..len.min((k + 1) * size))
}

/// `work(range, &mut out[range])` on every block of `out`.
pub fn blocks<T: Send, R: Send>(
    out: &mut [T],
    work: impl Fn(Range<usize>, &mut [T]) -> R + Sync + Send,
) -> Vec<R> {
    if (1..=BLOCK).contains(&out.len()) {
        return vec![work(0..out.len(), out)];
    }
    map(ranges(out.len(), BLOCK).zip(out.chunks_mut(BLOCK)), |(range, part)| work(range, part))
}

/// As `blocks`, failing with the first block's error.
pub fn try_blocks<T: Send>(
    out: &mut [T],
    work: impl Fn(Range<usize>, &mut [T]) -> Result<()> + Sync + Send,
) -> Result<()> {
    if out.len() <= BLOCK {
        return work(0..out.len(), out);
    }
    blocks(out, work).into_iter().collect()
}

/// Adds up `K` partial sums from every block of `0..len`.
pub fn sums<const K: usize>(
    len: usize,
    work: impl Fn(Range<usize>) -> [f64; K] + Sync + Send,
) -> [f64; K] {
    if len <= BLOCK {
        return if len == 0 { [0.0; K] } else { work(0..len) };
    }
    let parts = map(ranges(len, BLOCK), work);
    std::array::from_fn(|k| parts.iter().map(|part| part[k]).sum())
}

/// `items` cut at the ascending `bounds`, which run from 0 to its length.
pub fn split<'a, T>(
    mut items: &'a mut [T],
    bounds: &[usize],
) -> impl ExactSizeIterator<Item = &'a mut [T]> {
    bounds.windows(2).map(move |pair| {
        let (head, tail) = std::mem::take(&mut items).split_at_mut(pair[1] - pair[0]);
        items = tail;
        head
    })
}
