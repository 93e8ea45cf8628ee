//! Friedman's (1984) supersmoother, in four passes.
//!
//! 1. Running lines at three spans, with their absolute leave-one-out residuals.
//! 2. The residuals smoothed at the middle span; the best span at each point, raised by the bass.
//! 3. Those spans smoothed at the middle span; the two fits around each, interpolated.
//! 4. The result smoothed at the least span.
//!
//! A line through absolute residuals can dip below zero in a long tail of x. There `supsmu` leaves
//! the span alone, while the smoother inside `acepack` lets the bass raise it past the longest. The
//! double loop does the latter, or its results would differ from R's by up to 0.05 on skewed data.
//!
//! `General` does this for any points. `FastPlan` has three quicker forms with the same results, for
//! long untied columns, for short ones, and for those with few distinct values.
//!
//! Depends on the order and spacing of x, not on its unit or origin. Needs one point.

mod distinct;
mod general;
mod interleaved;
mod lane_layout;
mod lane_windows;
mod prefix_sums;
mod run_windows;
mod runs;
mod steps;
mod stored;
mod stored_windows;
#[cfg(test)]
mod tests;
mod ties;

use std::sync::{Arc, OnceLock};

use distinct::Distinct;
use general::General;
use interleaved::Interleaved;
pub use steps::MIN_RESIDUAL_DF;
use steps::SpanRule;
use stored::Stored;
use stored_windows::StoredWindows;

use super::axis::slope_floor;
use super::{Points, Smoother, Task};
use crate::base::lanes::{Width, weighted_sums};
use crate::base::{Control, Result, parallel};

const MIN_FAST_POINTS: usize = 64;
/// From this many untied points on, stored moments cost more to read than `Interleaved` takes to
/// recompute them.
const MIN_INTERLEAVED: usize = 2049;
/// Beyond this many points, `Stored` outgrows the cache and `General` can use several threads.
const MAX_STORED: usize = 1 << 15;
/// With this many rows for each distinct x, `Distinct` is quicker than `Stored`.
const MIN_MEAN_RUN_OVER_STORED: usize = 6;
/// With this many, it is quicker than `General`.
const MIN_MEAN_RUN: usize = 3;
/// The most points for `Distinct`, whose passes run on one thread and cannot be interrupted.
const MAX_TIED_POINTS: usize = 1 << 24;
/// What a plan may store for each point, beyond the `spare_bytes` of the settings.
const MAX_BYTES_PER_POINT: usize = 24;
/// The most by which a fit may magnify the rounding error of the prefix sums it is made from.
const MAX_MAGNIFICATION: f64 = 1e6;
/// The largest ratio of the sum of squares of all x to that of one window. The rounding errors of
/// sums about a single anchor grow by this factor.
const MAX_CONDITION: f64 = 1e6;
/// If the bass has raised the chosen spans to a larger mean than this, their prefix sums would lose
/// too many digits, and `General` takes over.
const MAX_MEAN_SPAN: f64 = 10.0;

/// Points without weights or a period, measured from their median. If no window is narrow
/// beside their range, all sums can be taken about that one anchor, which is several times quicker
/// than restarting them.
#[derive(Clone, Copy)]
struct Centred<'a> {
    x: &'a [f64],
    anchor: f64,
    scale: f64,
}

impl<'a> Centred<'a> {
    fn new(x: &'a [f64]) -> Self {
        let power_of_two = f64::from_bits((x[x.len() - 1] - x[0]).to_bits() >> 52 << 52);
        Self { x, anchor: x[x.len() / 2], scale: power_of_two.recip() }
    }

    /// `x` centred and scaled to between -2 and 2, so that products of sums of squares are safe.
    #[inline(always)]
    fn standardised(&self, x: f64) -> f64 {
        (x - self.anchor) * self.scale
    }

    /// The sum of squares of standardised x that every window must exceed. `total` is that of all
    /// the points.
    fn min_squares(&self, total: f64) -> f64 {
        self.slope_floor().max(total / MAX_CONDITION)
    }

    /// `axis::slope_floor`, for standardised x.
    fn slope_floor(&self) -> f64 {
        slope_floor(self.x) * self.scale * self.scale
    }
}

enum FastPlan {
    Stored(Stored),
    Interleaved(Interleaved),
    Distinct(Box<Distinct>),
}

impl FastPlan {
    /// `None` if only `General` suits these points.
    fn new(points: &Arc<Points>, spare_bytes: usize, control: &Control) -> Result<Option<Self>> {
        let (x, len) = (&points.x, points.len());
        if len < MIN_FAST_POINTS || points.period.is_some() {
            return Ok(None);
        }
        let [steps] = parallel::sums(len - 1, |range| {
            let pairs = [&x[range.clone()], &x[1..][range]];
            weighted_sums(None, pairs, |[a, b]| [if a == b { 0.0 } else { 1.0 }])
        });
        let distinct = steps as usize + 1;
        let (tied, weighted) = (distinct < len, points.weights.is_some());
        if !tied
            && !weighted
            && len >= MIN_INTERLEAVED
            && let Some(plan) = Interleaved::new(Centred::new(x), Width::widest(), control)?
        {
            return Ok(Some(Self::Interleaved(plan)));
        }
        let allowed = spare_bytes + MAX_BYTES_PER_POINT * len;
        let stores = !weighted
            && distinct > 1
            && len <= MAX_STORED
            && ((!tied && len < MIN_INTERLEAVED)
                || StoredWindows::BYTES_PER_POINT * len <= allowed);
        let has_runs_of = |rows: usize| {
            rows * distinct <= len
                && len <= MAX_TIED_POINTS
                && Distinct::bytes(len, distinct) <= allowed
        };
        if stores
            && !has_runs_of(MIN_MEAN_RUN_OVER_STORED)
            && let Some(plan) = Stored::new(Centred::new(x), tied, Width::widest())?
        {
            return Ok(Some(Self::Stored(plan)));
        }
        if !has_runs_of(MIN_MEAN_RUN) {
            return Ok(None);
        }
        Ok(Distinct::new(points, distinct, control)?.map(|plan| Self::Distinct(Box::new(plan))))
    }
}

pub struct SuperSmoother {
    points: Arc<Points>,
    rule: SpanRule,
    fast: Option<FastPlan>,
    /// The fallback for any points, planned when it is first needed.
    general: OnceLock<General>,
}

impl SuperSmoother {
    pub fn new(
        points: Arc<Points>,
        bass: f64,
        overshoots: bool,
        spare_bytes: usize,
        control: &Control,
    ) -> Result<Self> {
        let fast = FastPlan::new(&points, spare_bytes, control)?;
        Ok(Self { points, rule: SpanRule { bass, overshoots }, fast, general: OnceLock::new() })
    }
}

impl Smoother for SuperSmoother {
    fn smooth(&self, mut task: Task, out: &mut [f64]) -> Result<()> {
        let done = match &self.fast {
            Some(FastPlan::Stored(plan)) => plan.smooth(self.rule, &mut task, out)?,
            Some(FastPlan::Interleaved(plan)) => plan.smooth(self.rule, &mut task, out)?,
            Some(FastPlan::Distinct(plan)) => plan.smooth(self.rule, &mut task, out)?,
            None => false,
        };
        if done {
            return Ok(());
        }
        let general = match self.general.get() {
            Some(general) => general,
            // Planned outside the lock: a thread that waits for its helpers may start this again.
            None => {
                let planned = General::new(Arc::clone(&self.points), task.control)?;
                self.general.get_or_init(|| planned)
            }
        };
        general.smooth(self.rule, task, out)
    }
}
