//! Four lanes.
//!
//! SAFETY, for every block: `Four` is named only after `available`, so its
//! instructions exist; loads and stores go through a slice of exactly its width.

use std::arch::asm;
use std::arch::x86_64::*;

#[inline(always)]
pub fn available() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("fma")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("popcnt")
}

#[target_feature(enable = "avx2,fma,bmi1,popcnt")]
pub fn enabled<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[derive(Clone, Copy)]
pub struct Four(__m256d);

operators!(Four: _mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd, _mm256_div_pd);

impl super::Lanes for Four {
    const WIDTH: usize = 4;
    type Row = [f64; 4];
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
    #[inline(always)]
    fn accumulate_pairs(self, pairs: Self, [sums, last_pairs]: &mut [Self; 2]) -> Self {
        // Each lane adds its last four values to the sum that it held one vector earlier.
        let two_back = Self(unsafe { _mm256_permute2f128_pd::<0x21>(last_pairs.0, pairs.0) });
        (*sums, *last_pairs) = (*sums + (pairs + two_back), pairs);
        *sums
    }
    #[inline(always)]
    fn finish([a, b, c]: [Self; 3]) {
        // The assembly is a comment. Without it the Cholesky kernel takes twice as long.
        #[inline]
        #[target_feature(enable = "avx")]
        fn mention(a: __m256d, b: __m256d, c: __m256d) {
            unsafe {
                asm!("/* {} {} {} */", in(ymm_reg) a, in(ymm_reg) b, in(ymm_reg) c, options(nostack, preserves_flags))
            }
        }
        unsafe { mention(a.0, b.0, c.0) }
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        unsafe {
            let even = _mm256_unpacklo_pd(self.0, other.0);
            let odd = _mm256_unpackhi_pd(self.0, other.0);
            [
                Self(_mm256_permute2f128_pd::<0x20>(even, odd)),
                Self(_mm256_permute2f128_pd::<0x31>(even, odd)),
            ]
        }
    }
    #[inline(always)]
    fn pairs<'a>(of: impl Fn(usize) -> &'a [f64; 2]) -> [Self; 2] {
        unsafe {
            let even = _mm256_loadu2_m128d(of(2).as_ptr(), of(0).as_ptr());
            let odd = _mm256_loadu2_m128d(of(3).as_ptr(), of(1).as_ptr());
            [Self(_mm256_unpacklo_pd(even, odd)), Self(_mm256_unpackhi_pd(even, odd))]
        }
    }
}
