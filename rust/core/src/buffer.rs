//! Allocation of anything whose size follows the data: failure is an error, never an abort.

use bytemuck::Zeroable;

use crate::{Error, Result};

/// A zeroed vector whose pages are first touched by whichever thread fills them.
pub fn zeroed<T: Zeroable>(len: usize) -> Result<Vec<T>> {
    let mut buffer = bytemuck::allocation::try_zeroed_vec(len).map_err(|()| too_big::<T>(len))?;
    prefer_huge_pages(&mut buffer);
    Ok(buffer)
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

fn too_big<T>(len: usize) -> Error {
    Error::OutOfMemory(len.saturating_mul(size_of::<T>()))
}

/// Faulting in 4 KiB pages costs more than a smoothing pass over them.
#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(buffer: &mut Vec<T>) {
    const PAGE: usize = 4096;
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
    fn an_impossible_size_is_an_error() {
        assert!(matches!(zeroed::<f64>(1 << 58), Err(Error::OutOfMemory(_))));
        assert!(matches!(reserved::<f64>(1 << 58), Err(Error::OutOfMemory(_))));
    }
}
