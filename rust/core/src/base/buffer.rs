//! Allocation of anything whose size follows the data: failure is an error, never an abort.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::Zeroable;

use super::{Control, Error, Result, parallel};

const PAGE: usize = 4096;
/// In this range of bytes, an allocator may reuse memory and would clear it on one thread.
const REUSED: Range<usize> = 1 << 19..1 << 25;

/// A zeroed vector. A very large one's pages are first touched by whichever thread fills them.
pub fn zeroed<T: Zeroable + Send>(len: usize) -> Result<Vec<T>> {
    if REUSED.contains(&len.saturating_mul(size_of::<T>())) && parallel::threads() > 1 {
        let mut buffer = reserved(len)?;
        let parts = buffer.spare_capacity_mut()[..len].chunks_mut((1 << 17) / size_of::<T>());
        parallel::map(parts, |part| {
            // SAFETY: any bytes make a valid `MaybeUninit`.
            unsafe { part.as_mut_ptr().write_bytes(0, part.len()) }
        });
        // SAFETY: every item has just been zeroed, which makes a valid `T`.
        unsafe { buffer.set_len(len) };
        return Ok(buffer);
    }
    let mut buffer = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| too_big::<T>(len))?;
    prefer_huge_pages(&mut buffer);
    Ok(buffer)
}

/// The result of `work`, and zeros. A thread that the work leaves idle has the system map their
/// pages meanwhile, which would otherwise delay whoever first fills them.
pub fn zeroed_during<R: Send>(
    len: usize,
    work: impl FnOnce() -> Result<R> + Send,
) -> Result<(R, Vec<f64>)> {
    let done = AtomicBool::new(false);
    let (result, zeros) = parallel::join(
        || (work(), done.store(true, Relaxed)).0,
        || {
            let mut zeros = zeroed::<f64>(len)?;
            let pages = zeros.iter_mut().step_by(PAGE / 8).take_while(|_| !done.load(Relaxed));
            pages.for_each(|first| *first = std::hint::black_box(0.0));
            Ok(zeros)
        },
    );
    Ok((result?, zeros?))
}

/// An empty vector with room for `capacity` items.
pub fn reserved<T>(capacity: usize) -> Result<Vec<T>> {
    let mut buffer = Vec::new();
    buffer.try_reserve_exact(capacity).map_err(|_| too_big::<T>(capacity))?;
    prefer_huge_pages(&mut buffer);
    Ok(buffer)
}

pub fn copied<T: Copy>(items: &[T]) -> Result<Vec<T>> {
    let mut buffer = reserved(items.len())?;
    buffer.extend_from_slice(items);
    Ok(buffer)
}

/// `value(i)` for every i in `0..len`, with a check before each block.
pub fn tabulate<T: Zeroable + Send>(
    len: usize,
    control: &Control,
    value: impl Fn(usize) -> T + Sync,
) -> Result<Vec<T>> {
    let mut out = zeroed(len)?;
    parallel::try_blocks(&mut out, |range, part| {
        control.check().map(|()| part.iter_mut().zip(range).for_each(|(slot, i)| *slot = value(i)))
    })?;
    Ok(out)
}

fn too_big<T>(len: usize) -> Error {
    Error::OutOfMemory(len.saturating_mul(size_of::<T>()))
}

/// Faulting in 4 KiB pages costs more than a smoothing pass over them.
#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(buffer: &mut Vec<T>) {
    let bytes = buffer.capacity() * size_of::<T>();
    if bytes >= 2 << 20 {
        let start = buffer.as_mut_ptr().cast::<u8>();
        let skip = start.align_offset(PAGE);
        // SAFETY: the range lies inside the allocation, and the advice changes none of its bytes.
        unsafe { libc::madvise(start.add(skip).cast(), bytes - skip, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut Vec<T>) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_that_was_used_before_is_cleared_in_a_pool() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        for _ in 0..3 {
            let mut values = pool.install(|| zeroed::<u32>(300_001)).unwrap();
            assert_eq!(values, vec![0; 300_001]);
            values.fill(7);
            std::hint::black_box(values);
        }
    }

    #[test]
    fn an_impossible_size_is_an_error() {
        assert!(matches!(zeroed::<f64>(1 << 58), Err(Error::OutOfMemory(_))));
        assert!(matches!(reserved::<f64>(1 << 58), Err(Error::OutOfMemory(_))));
    }
}
