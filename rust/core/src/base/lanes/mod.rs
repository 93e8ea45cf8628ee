//! Vector instructions, chosen at run time so that one binary runs on any processor.
//!
//! Most loops only need `wide`, which lets the compiler vectorise them. A running sum is beyond
//! the compiler, so the sliding kernels are written against `Lanes`, about three times faster with
//! AVX2 than with the scalar implementation that every other processor gets.

#[cfg(target_arch = "x86_64")]
macro_rules! operators {
    ($lanes:ty: $add:ident, $sub:ident, $mul:ident, $div:ident) => {
        operators!($lanes: Add add $add, Sub sub $sub, Mul mul $mul, Div div $div);
    };
    ($lanes:ty: $($name:ident $method:ident $intrinsic:ident),*) => {$(
        impl std::ops::$name for $lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        }
    )*};
}

#[cfg(target_arch = "x86_64")]
pub(super) mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub(super) mod quad;
mod scalar;
mod sums;

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::Pod;
pub(super) use quad::{Quad, on_quads};
pub use sums::weighted_sums;

pub const MAX_LANES: usize = 8;

pub trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const WIDTH: usize;
    /// `[f64; WIDTH]`. Loops over slices of these need no checks of bounds.
    type Row: Pod + AsRef<[f64]> + AsMut<[f64]>;
    fn splat(value: f64) -> Self;
    fn load(from: &[f64], at: usize) -> Self;
    fn store(self, to: &mut [f64], at: usize);
    fn first(self) -> f64;
    /// `self * factor + term`.
    fn times_plus(self, factor: Self, term: Self) -> Self;
    fn magnitude(self) -> Self;
    fn at_least(self, floor: Self) -> Self;
    fn at_most(self, ceiling: Self) -> Self;
    /// `then` where `self > limit`, and `otherwise` elsewhere.
    fn if_above(self, limit: Self, then: Self, otherwise: Self) -> Self;
    /// Adds the lanes to `total` one after another and returns the total after each.
    /// `total` holds the same number in every lane, before and after.
    fn accumulate(self, total: &mut Self) -> Self;
    /// The lanes of the two in turn.
    fn interleave(self, other: Self) -> [Self; 2];
    /// The firsts and the seconds of each lane's pair. Many processors' own gathers are far slower.
    fn pairs<'a>(of: impl Fn(usize) -> &'a [f64; 2]) -> [Self; 2];

    /// As `accumulate`, with a `state` of its own that starts as zeros. `with_previous` is each
    /// value plus the one before it, which the caller gets by an overlapping load; some widths
    /// then need fewer shuffles.
    #[inline(always)]
    fn accumulate_pairs(self, _with_previous: Self, state: &mut [Self; 2]) -> Self {
        self.accumulate(&mut state[0])
    }
    /// Makes the compiler compute these vectors before any later load. It emits nothing.
    #[inline(always)]
    fn finish(_vectors: [Self; 3]) {}
    /// The sum of the lanes.
    #[inline(always)]
    fn total(self) -> f64 {
        if Self::WIDTH == 1 {
            return self.first();
        }
        let mut total = Self::splat(0.0);
        self.accumulate(&mut total);
        total.first()
    }
    #[inline(always)]
    fn read(row: &Self::Row) -> Self {
        Self::load(row.as_ref(), 0)
    }
    #[inline(always)]
    fn write(self, row: &mut Self::Row) {
        self.store(row.as_mut(), 0);
    }
    #[inline(always)]
    fn rows(values: &[f64], at: usize, len: usize) -> &[Self::Row] {
        &bytemuck::cast_slice(&values[at..][..len * Self::WIDTH])[..len]
    }
    #[inline(always)]
    fn rows_mut(values: &mut [f64], at: usize, len: usize) -> &mut [Self::Row] {
        &mut bytemuck::cast_slice_mut(&mut values[at..][..len * Self::WIDTH])[..len]
    }
    /// Of the square that the first `WIDTH` vectors make.
    #[inline(always)]
    fn transposed(mut square: [Self; MAX_LANES]) -> [Self; MAX_LANES] {
        for _ in 0..Self::WIDTH.trailing_zeros() {
            let old = square;
            for k in 0..Self::WIDTH / 2 {
                [square[2 * k], square[2 * k + 1]] = old[k].interleave(old[k + Self::WIDTH / 2]);
            }
        }
        square
    }
}

/// Work written once for every width.
pub trait SimdKernel {
    /// Implementations must be `#[inline(always)]`, to be compiled with the chosen instructions.
    fn run<L: Lanes>(self);
}

/// Runs it on at most four lanes. `Width` has eight too, for the kernels that repay compiling thrice.
pub fn dispatch(kernel: impl SimdKernel) {
    #[cfg(target_arch = "x86_64")]
    if avx2::available() {
        return wide(
            #[inline(always)]
            || kernel.run::<avx2::Four>(),
        );
    }
    kernel.run::<f64>();
}

/// A number of lanes that this processor has.
#[derive(Debug, Clone, Copy)]
pub struct Width(usize);

impl Width {
    /// Ascending.
    #[cfg(test)]
    pub fn all() -> impl Iterator<Item = Self> {
        [1, 4, 8].into_iter().filter(|&lanes| lanes <= Self::widest().0).map(Self)
    }

    #[inline]
    pub fn widest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if avx2::available() {
            return Self(if avx512::available() { 8 } else { 4 });
        }
        Self(1)
    }

    pub fn lanes(self) -> usize {
        self.0
    }

    pub fn run(self, kernel: impl SimdKernel) {
        match self.0 {
            // SAFETY: this width is made only after seeing the feature that `enabled` uses.
            #[cfg(target_arch = "x86_64")]
            8 => unsafe {
                avx512::enabled(
                    #[inline(always)]
                    || kernel.run::<avx512::Eight>(),
                )
            },
            1 => kernel.run::<f64>(),
            _ => dispatch(kernel),
        }
    }
}

/// Compiles `work`, which should be `#[inline(always)]`, for AVX2 where there is any.
#[inline(always)]
pub fn wide<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if avx2::available() {
        // SAFETY: the processor has just been seen to have the features that `enabled` uses.
        return unsafe { avx2::enabled(work) };
    }
    work()
}

/// As `wide`, for AVX-512 where there is any. For the hottest loops alone.
#[inline(always)]
pub fn widest<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if avx512::available() {
        // SAFETY: as in `wide`.
        return unsafe { avx512::enabled(work) };
    }
    wide(work)
}

/// Asks for a cache line that will soon be needed. Any address is harmless.
#[inline(always)]
pub fn prefetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_address.cast());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct AcrossLanes;

    impl SimdKernel for AcrossLanes {
        #[inline(always)]
        fn run<L: Lanes>(self) {
            let (values, mut out): (Vec<f64>, _) = ((0..64).map(f64::from).collect(), [0.0; 8]);
            let square = L::transposed(std::array::from_fn(|k| L::load(&values, 8 * k)));
            for (k, column) in square.iter().enumerate().take(L::WIDTH) {
                column.store(&mut out, 0);
                assert!((0..L::WIDTH).all(|lane| out[lane] == values[8 * lane + k]));
            }
            for (k, half) in L::pairs(|lane| &values.as_chunks().0[3 * lane]).iter().enumerate() {
                half.store(&mut out, 0);
                assert!((0..L::WIDTH).all(|lane| out[lane] == values[6 * lane + k]));
            }
            let mut total = L::splat(100.0);
            L::load(&values, 1).accumulate(&mut total).store(&mut out, 0);
            assert_eq!(
                out[..L::WIDTH],
                [101, 103, 106, 110, 115, 121, 128, 136].map(f64::from)[..L::WIDTH]
            );
            assert_eq!(total.first(), out[L::WIDTH - 1]);
        }
    }

    #[test]
    fn every_width_moves_values_across_lanes_alike() {
        Width::all().for_each(|width| width.run(AcrossLanes));
    }
}
