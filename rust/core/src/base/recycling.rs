//! An allocator that keeps a thread's small freed blocks for its next requests.
//!
//! A fit of a short table makes thousands of short-lived vectors, and spends an eighth of its time
//! in the system's allocator. A thread keeps blocks only between `start` and `stop`, and large ones
//! never. The last thread to stop leaves its blocks for the next to start.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::Mutex;

/// Small blocks have a power of two of bytes, in this range.
const SMALLEST: usize = 32;
const LARGEST: usize = 1 << 14;
const ALIGN: usize = 16;
const MAX_KEPT_BYTES: usize = 2 << 20;

struct Kept {
    /// By the logarithm of their size, lists of free blocks. Each begins with the next one's address.
    lists: [Cell<*mut u8>; LARGEST.ilog2() as usize + 1],
    /// How many more bytes may be kept.
    room: Cell<usize>,
}

// SAFETY: the blocks on the lists belong to no thread.
unsafe impl Send for Kept {}

/// It is never waited for, so a fork that copies it locked only costs the child its use.
static LEFT: Mutex<Kept> = Mutex::new(Kept::new(MAX_KEPT_BYTES));

thread_local! {
    // Without a destructor, reaching this allocates nothing and works until the thread's very end.
    static KEPT: Kept = const { Kept::new(0) };
}

/// What a small request is served with.
#[inline]
fn block_for(layout: Layout) -> Option<Layout> {
    let small = layout.size() <= LARGEST && layout.align() <= ALIGN;
    Layout::from_size_align(small.then(|| layout.size().max(SMALLEST).next_power_of_two())?, ALIGN)
        .ok()
}

/// From now on this thread keeps blocks. It must `stop` before it ends, or they are lost.
pub fn start() {
    KEPT.with(|kept| {
        kept.clear();
        LEFT.try_lock().iter().for_each(|left| kept.swap(left));
    });
}

pub fn stop() {
    KEPT.with(|kept| {
        // After a call within this one, such as from a progress report, there is nothing to leave.
        if kept.lists.iter().any(|list| !list.get().is_null()) {
            LEFT.try_lock().iter().for_each(|left| kept.swap(left));
        }
        kept.clear();
        kept.room.set(0);
    });
}

impl Kept {
    const fn new(room: usize) -> Self {
        Self { lists: [const { Cell::new(null_mut()) }; _], room: Cell::new(room) }
    }

    fn swap(&self, other: &Self) {
        self.lists.iter().zip(&other.lists).for_each(|(own, other)| own.swap(other));
        self.room.swap(&other.room);
    }

    /// Returns every block to the system.
    fn clear(&self) {
        for size in (0..self.lists.len()).map(|log| 1 << log) {
            while let Some(block) = self.take(size) {
                // SAFETY: the system gave out every block of this list with this layout.
                unsafe { System.dealloc(block, Layout::from_size_align_unchecked(size, ALIGN)) };
            }
        }
        self.room.set(MAX_KEPT_BYTES);
    }

    #[inline]
    fn take(&self, size: usize) -> Option<*mut u8> {
        let list = &self.lists[size.ilog2() as usize];
        let block = Some(list.get()).filter(|block| !block.is_null())?;
        // SAFETY: `dealloc` wrote the next address into this block, which nobody has used since.
        list.set(unsafe { block.cast::<*mut u8>().read() });
        self.room.set(self.room.get() + size);
        Some(block)
    }
}

pub struct Recycling;

// SAFETY: a request that `block_for` maps to a block is always allocated and freed as that block,
// which is at least as large and as aligned. So any thread may keep it or hand it to the system.
// Every other request goes to the system unchanged.
unsafe impl GlobalAlloc for Recycling {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = block_for(layout);
        let kept = block.and_then(|block| KEPT.with(|kept| kept.take(block.size())));
        kept.unwrap_or_else(|| unsafe { System.alloc(block.unwrap_or(layout)) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if block_for(layout).is_none() {
            return unsafe { System.alloc_zeroed(layout) };
        }
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    #[inline]
    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        let Some(block) = block_for(layout) else {
            return unsafe { System.dealloc(address, layout) };
        };
        KEPT.with(|kept| match kept.room.get().checked_sub(block.size()) {
            Some(room) => {
                let next = kept.lists[block.size().ilog2() as usize].replace(address);
                unsafe { address.cast::<*mut u8>().write(next) };
                kept.room.set(room);
            }
            None => unsafe { System.dealloc(address, block) },
        });
    }

    unsafe fn realloc(&self, address: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let wanted = unsafe { Layout::from_size_align_unchecked(size, layout.align()) };
        match (block_for(layout), block_for(wanted)) {
            (None, None) => unsafe { System.realloc(address, layout, size) },
            (old, new) if old == new => address,
            _ => unsafe {
                let moved = self.alloc(wanted);
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(address, layout.size().min(size));
                    self.dealloc(address, layout);
                }
                moved
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every test of this crate runs on it, as the extension does.
    #[global_allocator]
    static ALLOCATOR: Recycling = Recycling;

    fn kept_bytes() -> usize {
        MAX_KEPT_BYTES - KEPT.with(|kept| kept.room.get())
    }

    #[test]
    fn a_block_is_used_again_cleared_and_keeps_its_values_as_it_grows() {
        [start, start, stop, stop, start].iter().for_each(|call| call());
        let used = std::hint::black_box(vec![7u32; 200]);
        let address = used.as_ptr();
        drop(used);
        let mut values = std::hint::black_box(vec![0u32; 250]);
        assert!(values.as_ptr() == address && values.iter().all(|&value| value == 0));
        (0..20_000).for_each(|k| values.push(k));
        values.truncate(300);
        values.shrink_to_fit();
        assert!(values[250..].iter().copied().eq(0..50));
        stop();
    }

    #[test]
    fn blocks_from_another_thread_are_kept_up_to_the_limit_and_none_after_stop() {
        let made = std::thread::spawn(|| vec![vec![1u8; 1000]; 5000]).join().unwrap();
        start();
        drop(std::hint::black_box(made));
        assert!((MAX_KEPT_BYTES - 1024..=MAX_KEPT_BYTES).contains(&kept_bytes()));
        stop();
        drop(std::hint::black_box(vec![1u8; 1000]));
        assert!(KEPT.with(|kept| kept.lists.iter().all(|list| list.get().is_null())));
    }
}
