//! Averaging within runs of equal x, for unweighted points whose runs are mostly short.

use std::ops::Range;

use crate::base::lanes::wide;

/// Runs of up to this many points are grouped by length, so that each group's loop is unrolled and
/// has no branch to mispredict.
const MAX_SHORT_RUN: usize = 8;

#[derive(Default)]
pub struct Ties {
    /// The starts of the runs of 2, 3, .. points.
    short: [Vec<u32>; MAX_SHORT_RUN - 1],
    long: Vec<Range<u32>>,
    any: bool,
}

impl Ties {
    /// `x` must ascend.
    pub fn new(x: &[f64]) -> Self {
        let (mut ties, mut start) = (Self::default(), 0);
        for run in x.chunk_by(|a, b| a == b) {
            match run.len() {
                1 => {}
                len @ ..=MAX_SHORT_RUN => ties.short[len - 2].push(start),
                len => ties.long.push(start..start + len as u32),
            }
            ties.any |= run.len() > 1;
            start += run.len() as u32;
        }
        ties
    }

    /// Replaces the values in each run by their mean.
    #[inline(always)]
    pub fn pool(&self, values: &mut [f64]) {
        if self.any {
            self.pool_runs(values);
        }
    }

    #[inline(never)]
    fn pool_runs(&self, values: &mut [f64]) {
        wide(
            #[inline(always)]
            move || {
                self.pool_short::<2>(values);
                self.pool_short::<3>(values);
                self.pool_short::<4>(values);
                self.pool_short::<5>(values);
                self.pool_short::<6>(values);
                self.pool_short::<7>(values);
                self.pool_short::<MAX_SHORT_RUN>(values);
                for run in &self.long {
                    pool_long(&mut values[run.start as usize..run.end as usize]);
                }
            },
        );
    }

    #[inline(always)]
    fn pool_short<const LEN: usize>(&self, values: &mut [f64]) {
        for &start in &self.short[LEN - 2] {
            let run = &mut values[start as usize..start as usize + LEN];
            run.fill(run.iter().sum::<f64>() * (1.0 / LEN as f64));
        }
    }
}

/// For at least four values.
#[inline(always)]
fn pool_long(run: &mut [f64]) {
    let (len, (fours, rest)) = (run.len(), run.as_chunks_mut::<4>());
    let sums = fours.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|k| sums[k] + four[k]));
    let mean =
        (((sums[0] + sums[2]) + (sums[1] + sums[3])) + rest.iter().sum::<f64>()) / len as f64;
    fours.fill([mean; 4]);
    run[len - 4..].fill(mean);
}
