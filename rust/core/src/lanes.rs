//! Vector instructions, chosen at run time so that one binary runs on any processor.
//!
//! Most loops only need `wide`, which lets the compiler vectorise them. A running sum is beyond
//! the compiler, so the sliding kernel is written against `Lanes`, about three times faster with
//! AVX2 than with the scalar implementation that every other processor gets.

use std::ops::{Add, Div, Mul, Sub};

pub trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const WIDTH: usize;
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
}

/// Work written once for every width.
pub trait Kernel {
    /// Implementations must be `#[inline(always)]`, to be compiled with the chosen instructions.
    fn run<L: Lanes>(self);
}

pub fn dispatch(kernel: impl Kernel) {
    #[cfg(target_arch = "x86_64")]
    if avx2::available() {
        return wide(
            #[inline(always)]
            || kernel.run::<avx2::Four>(),
        );
    }
    kernel.run::<f64>();
}

/// Compiles `work`, which should be `#[inline(always)]`, for the widest vectors at hand.
#[inline(always)]
pub fn wide<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if avx2::available() {
        // SAFETY: the processor has just been seen to have the features that `enabled` uses.
        return unsafe { avx2::enabled(work) };
    }
    work()
}

/// The sums over `i` of `weights[i] * terms([inputs[0][i], inputs[1][i], ..])`.
#[inline(always)]
pub fn weighted_sums<const N: usize, const K: usize>(
    weights: Option<&[f64]>,
    inputs: [&[f64]; N],
    terms: impl Fn([f64; N]) -> [f64; K] + Copy,
) -> [f64; K] {
    wide(
        #[inline(always)]
        || match weights {
            Some(weights) => reduce::<N, K, true>(weights, inputs, terms),
            None => reduce::<N, K, false>(inputs[0], inputs, terms),
        },
    )
}

#[inline(always)]
fn reduce<const N: usize, const K: usize, const WEIGHTED: bool>(
    weights: &[f64],
    inputs: [&[f64]; N],
    terms: impl Fn([f64; N]) -> [f64; K],
) -> [f64; K] {
    const STEP: usize = 8;
    let (len, mut partial) = (inputs[0].len(), [[0.0; STEP]; K]);
    let (steps, at) = (len / STEP, len - len % STEP);
    let mut parts = [&weights.as_chunks::<STEP>().0[..steps]; N];
    let by_step = parts[0];
    for (part, input) in parts.iter_mut().zip(inputs) {
        *part = &input.as_chunks().0[..steps];
    }
    for (step, weights) in by_step.iter().enumerate() {
        let mut values = [[0.0; STEP]; K];
        for (i, weight) in weights.iter().enumerate() {
            let terms = terms(std::array::from_fn(|n| parts[n][step][i]));
            for k in 0..K {
                values[k][i] = if WEIGHTED { weight * terms[k] } else { terms[k] };
            }
        }
        for (sums, values) in partial.iter_mut().zip(values) {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
    }
    // Seen through the final additions, the compiler would lay its vectors across the wrong axis.
    let partial = std::hint::black_box(partial);
    let mut sums = [0.0; K];
    for (sum, p) in sums.iter_mut().zip(&partial) {
        *sum = ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7]));
    }
    for (i, weight) in weights[..len].iter().enumerate().skip(at) {
        let values = terms(std::array::from_fn(|n| inputs[n][i]));
        for k in 0..K {
            sums[k] += if WEIGHTED { weight * values[k] } else { values[k] };
        }
    }
    sums
}

impl Lanes for f64 {
    const WIDTH: usize = 1;
    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn load(from: &[f64], at: usize) -> Self {
        from[at]
    }
    #[inline(always)]
    fn store(self, to: &mut [f64], at: usize) {
        to[at] = self;
    }
    #[inline(always)]
    fn first(self) -> f64 {
        self
    }
    #[inline(always)]
    fn times_plus(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }
    #[inline(always)]
    fn magnitude(self) -> Self {
        self.abs()
    }
    #[inline(always)]
    fn at_least(self, floor: Self) -> Self {
        if self > floor { self } else { floor }
    }
    #[inline(always)]
    fn at_most(self, ceiling: Self) -> Self {
        if self < ceiling { self } else { ceiling }
    }
    #[inline(always)]
    fn if_above(self, limit: Self, then: Self, otherwise: Self) -> Self {
        if self > limit { then } else { otherwise }
    }
    #[inline(always)]
    fn accumulate(self, total: &mut Self) -> Self {
        *total += self;
        *total
    }
}

// SAFETY, for every block in this module: `Four` is named only in `dispatch`, after `available`,
// so its instructions exist; loads and stores go through a slice of exactly four values.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::ops::{Add, Div, Mul, Sub};

    #[inline(always)]
    pub fn available() -> bool {
        is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
    }

    #[target_feature(enable = "avx2,fma")]
    pub fn enabled<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[derive(Clone, Copy)]
    pub struct Four(__m256d);

    macro_rules! operators {
        ($($name:ident $method:ident $intrinsic:ident),*) => {$(
            impl $name for Four {
                type Output = Self;
                #[inline(always)]
                fn $method(self, other: Self) -> Self {
                    Self(unsafe { $intrinsic(self.0, other.0) })
                }
            }
        )*};
    }
    operators!(Add add _mm256_add_pd, Sub sub _mm256_sub_pd);
    operators!(Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

    impl super::Lanes for Four {
        const WIDTH: usize = 4;
        #[inline(always)]
        fn splat(value: f64) -> Self {
            Self(unsafe { _mm256_set1_pd(value) })
        }
        #[inline(always)]
        fn load(from: &[f64], at: usize) -> Self {
            Self(unsafe { _mm256_loadu_pd(from[at..at + 4].as_ptr()) })
        }
        #[inline(always)]
        fn store(self, to: &mut [f64], at: usize) {
            unsafe { _mm256_storeu_pd(to[at..at + 4].as_mut_ptr(), self.0) }
        }
        #[inline(always)]
        fn first(self) -> f64 {
            unsafe { _mm256_cvtsd_f64(self.0) }
        }
        #[inline(always)]
        fn times_plus(self, factor: Self, term: Self) -> Self {
            Self(unsafe { _mm256_fmadd_pd(self.0, factor.0, term.0) })
        }
        #[inline(always)]
        fn magnitude(self) -> Self {
            Self(unsafe { _mm256_andnot_pd(_mm256_set1_pd(-0.0), self.0) })
        }
        #[inline(always)]
        fn at_least(self, floor: Self) -> Self {
            Self(unsafe { _mm256_max_pd(self.0, floor.0) })
        }
        #[inline(always)]
        fn at_most(self, ceiling: Self) -> Self {
            Self(unsafe { _mm256_min_pd(self.0, ceiling.0) })
        }
        #[inline(always)]
        fn if_above(self, limit: Self, then: Self, otherwise: Self) -> Self {
            let above = unsafe { _mm256_cmp_pd::<_CMP_GT_OQ>(self.0, limit.0) };
            Self(unsafe { _mm256_blendv_pd(otherwise.0, then.0, above) })
        }
        #[inline(always)]
        fn accumulate(self, total: &mut Self) -> Self {
            unsafe {
                // From (a, b, c, d): pairs = (a+b, a+b, c+d, c+d), and across is that reversed.
                let pairs = _mm256_add_pd(self.0, _mm256_permute_pd::<0b0101>(self.0));
                let across = _mm256_permute2f128_pd::<1>(pairs, pairs);
                let within = _mm256_blend_pd::<0b1010>(self.0, pairs);
                let before = _mm256_blend_pd::<0b1100>(_mm256_setzero_pd(), across);
                let running = _mm256_add_pd(_mm256_add_pd(within, before), total.0);
                total.0 = _mm256_add_pd(total.0, _mm256_add_pd(pairs, across));
                Self(running)
            }
        }
    }
}
