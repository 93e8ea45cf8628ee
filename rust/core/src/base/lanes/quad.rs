//! Four numbers at a time on any processor, for kernels whose tiles have a fixed shape.

use std::ops::{Add, Mul, Sub};

use super::Lanes;

/// Calls `function::<L>(..)` with the `Lanes` that `dispatch` would choose. The function must be
/// `#[inline(always)]`.
macro_rules! on_quads {
    ($function:ident($($argument:expr),*)) => {
        match () {
            #[cfg(target_arch = "x86_64")]
            () if $crate::base::lanes::quad::uses_vectors() => $crate::base::lanes::wide(
                #[inline(always)]
                || $function::<$crate::base::lanes::avx2::Four>($($argument),*),
            ),
            () => $function::<f64>($($argument),*),
        }
    };
}
pub(in crate::base) use on_quads;

#[cfg(test)]
thread_local! {
    /// Lets a test run the kernels as a processor without AVX2 would.
    pub static SCALAR: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn uses_vectors() -> bool {
    #[cfg(test)]
    if SCALAR.get() {
        return false;
    }
    super::avx2::available()
}

/// One vector of four lanes, or four of one. The compiler drops the vectors that are not used.
#[derive(Clone, Copy)]
pub struct Quad<L>([L; 4]);

impl<L: Lanes> Quad<L> {
    #[inline(always)]
    fn from_fn(vector: impl Fn(usize) -> L) -> Self {
        if L::WIDTH == 4 {
            Self([vector(0); 4])
        } else {
            Self([vector(0), vector(1), vector(2), vector(3)])
        }
    }

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([L::splat(value); 4])
    }

    #[inline(always)]
    pub fn read(from: &[f64; 4]) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| L::load(from, k),
        )
    }

    #[inline(always)]
    pub fn values(self) -> [f64; 4] {
        let mut values = [0.0; 4];
        for k in 0..4 / L::WIDTH {
            self.0[k].store(&mut values, k);
        }
        values
    }

    /// As `Lanes::finish`.
    #[inline(always)]
    pub fn finish(quads: [Self; 3]) {
        L::finish([quads[0].0[0], quads[1].0[0], quads[2].0[0]]);
    }

    /// `self * factor + term`.
    #[inline(always)]
    pub fn times_plus(self, factor: Self, term: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |k| self.0[k].times_plus(factor.0[k], term.0[k]),
        )
    }

    /// The sum of each one's four numbers.
    #[inline(always)]
    pub fn totals(quads: [Self; 4]) -> Self {
        if L::WIDTH == 1 {
            return Self(quads.map(|Self([a, b, c, d])| (a + c) + (b + d)));
        }
        let ([a, b], [c, d]) =
            (quads[0].0[0].interleave(quads[2].0[0]), quads[1].0[0].interleave(quads[3].0[0]));
        let [first, second] = (a + b).interleave(c + d);
        Self([first + second; 4])
    }
}

macro_rules! quad_operators {
    ($($name:ident $method:ident),*) => {$(
        impl<L: Lanes> $name for Quad<L> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(#[inline(always)] |k| self.0[k].$method(other.0[k]))
            }
        }
    )*};
}
quad_operators!(Add add, Sub sub, Mul mul);
