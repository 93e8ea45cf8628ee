//! Eight lanes.
//!
//! SAFETY, for every block: `Eight` is named only after `available`, so its
//! instructions exist; loads and stores go through a slice of exactly its width.

use std::arch::x86_64::*;

#[inline(always)]
pub fn available() -> bool {
    is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vl")
}

#[target_feature(enable = "avx512dq,avx512bw,avx512vl")]
pub fn enabled<R>(work: impl FnOnce() -> R) -> R {
    work()
}

#[derive(Clone, Copy)]
pub struct Eight(__m512d);

operators!(Eight: _mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd, _mm512_div_pd);

impl super::Lanes for Eight {
    const WIDTH: usize = 8;
    type Row = [f64; 8];
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(unsafe { _mm512_set1_pd(value) })
    }
    #[inline(always)]
    fn load(from: &[f64], at: usize) -> Self {
        Self(unsafe { _mm512_loadu_pd(from[at..at + 8].as_ptr()) })
    }
    #[inline(always)]
    fn store(self, to: &mut [f64], at: usize) {
        unsafe { _mm512_storeu_pd(to[at..at + 8].as_mut_ptr(), self.0) }
    }
    #[inline(always)]
    fn first(self) -> f64 {
        unsafe { _mm512_cvtsd_f64(self.0) }
    }
    #[inline(always)]
    fn times_plus(self, factor: Self, term: Self) -> Self {
        Self(unsafe { _mm512_fmadd_pd(self.0, factor.0, term.0) })
    }
    #[inline(always)]
    fn magnitude(self) -> Self {
        Self(unsafe { _mm512_abs_pd(self.0) })
    }
    #[inline(always)]
    fn at_least(self, floor: Self) -> Self {
        Self(unsafe { _mm512_max_pd(self.0, floor.0) })
    }
    #[inline(always)]
    fn at_most(self, ceiling: Self) -> Self {
        Self(unsafe { _mm512_min_pd(self.0, ceiling.0) })
    }
    #[inline(always)]
    fn if_above(self, limit: Self, then: Self, otherwise: Self) -> Self {
        let above = unsafe { _mm512_cmp_pd_mask::<_CMP_GT_OQ>(self.0, limit.0) };
        Self(unsafe { _mm512_mask_blend_pd(above, otherwise.0, then.0) })
    }
    #[inline(always)]
    fn accumulate(self, total: &mut Self) -> Self {
        unsafe {
            // Each lane gains the one before it, then the two before those, then the four.
            let (zero, mut sums) = (_mm512_setzero_si512(), self.0);
            let shifted = _mm512_alignr_epi64::<7>(_mm512_castpd_si512(sums), zero);
            sums = _mm512_add_pd(sums, _mm512_castsi512_pd(shifted));
            let shifted = _mm512_alignr_epi64::<6>(_mm512_castpd_si512(sums), zero);
            sums = _mm512_add_pd(sums, _mm512_castsi512_pd(shifted));
            let shifted = _mm512_alignr_epi64::<4>(_mm512_castpd_si512(sums), zero);
            sums = _mm512_add_pd(sums, _mm512_castsi512_pd(shifted));
            let running = _mm512_add_pd(sums, total.0);
            total.0 = _mm512_add_pd(total.0, _mm512_permutexvar_pd(_mm512_set1_epi64(7), sums));
            Self(running)
        }
    }
    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        unsafe {
            let low = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11);
            let high = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
            [
                Self(_mm512_permutex2var_pd(self.0, low, other.0)),
                Self(_mm512_permutex2var_pd(self.0, high, other.0)),
            ]
        }
    }
    #[inline(always)]
    fn pairs<'a>(of: impl Fn(usize) -> &'a [f64; 2]) -> [Self; 2] {
        unsafe {
            let mut halves = [_mm512_setzero_pd(); 2];
            for (k, half) in halves.iter_mut().enumerate() {
                let low = _mm256_loadu2_m128d(of(k + 2).as_ptr(), of(k).as_ptr());
                let high = _mm256_loadu2_m128d(of(k + 6).as_ptr(), of(k + 4).as_ptr());
                *half = _mm512_insertf64x4::<1>(_mm512_castpd256_pd512(low), high);
            }
            let [even, odd] = halves;
            [Self(_mm512_unpacklo_pd(even, odd)), Self(_mm512_unpackhi_pd(even, odd))]
        }
    }
}
