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
//! Depends on the order and spacing of x, not on its unit or origin. Needs one point.

mod general;
mod interleaved;
mod lane_layout;
mod lane_windows;
mod prefix_sums;
mod steps;
mod stored;

use std::sync::{Arc, OnceLock};

use general::General;
use interleaved::Interleaved;
pub use steps::MIN_RESIDUAL_DF;
use steps::SpanRule;
use stored::Stored;

use super::axis::slope_floor;
use super::{Points, Smoother, Task};
use crate::base::lanes::{Width, weighted_sums};
use crate::base::{Control, Result, parallel};

const MIN_FAST_POINTS: usize = 64;
/// The most points for `Stored`: its 72 bytes a point soon cost more to read than to recompute.
const MAX_STORED: usize = 2048;
/// The largest ratio of the sum of squares of all x to that of one window. The rounding errors of
/// sums about a single anchor grow by this factor.
const MAX_CONDITION: f64 = 1e6;
/// If the bass has raised the chosen spans to a larger mean than this, their prefix sums would lose
/// too many digits, and `General` takes over.
const MAX_MEAN_SPAN: f64 = 10.0;

/// Points without weights, ties or a period, measured from their median. If no window is narrow
/// beside their range, all sums can be taken about that one anchor, which is several times quicker
/// than restarting them.
#[derive(Clone, Copy)]
struct Centred<'a> {
    x: &'a [f64],
    anchor: f64,
    scale: f64,
}

impl<'a> Centred<'a> {
    fn of(points: &'a Points) -> Option<Self> {
        let (x, len) = (&points.x, points.len());
        if len < MIN_FAST_POINTS || points.weights.is_some() || points.period.is_some() {
            return None;
        }
        let [ties] = parallel::sums(len - 1, |range| {
            let pairs = [&x[range.clone()], &x[1..][range]];
            weighted_sums(None, pairs, |[a, b]| [if a == b { 1.0 } else { 0.0 }])
        });
        let power_of_two = f64::from_bits((x[len - 1] - x[0]).to_bits() >> 52 << 52);
        (ties == 0.0).then(|| Self { x, anchor: x[len / 2], scale: power_of_two.recip() })
    }

    /// `x` centred and scaled to between -2 and 2, so that products of sums of squares are safe.
    #[inline(always)]
    fn standardised(&self, x: f64) -> f64 {
        (x - self.anchor) * self.scale
    }

    /// The sum of squares of standardised x that every window must exceed. `total` is that of all
    /// the points.
    fn min_squares(&self, total: f64) -> f64 {
        (slope_floor(self.x) * self.scale * self.scale).max(total / MAX_CONDITION)
    }
}

enum FastPlan {
    Stored(Stored),
    Interleaved(Interleaved),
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
        control: &Control,
    ) -> Result<Self> {
        let fast = match Centred::of(&points) {
            Some(centred) if points.len() <= MAX_STORED => {
                Stored::new(centred).map(FastPlan::Stored)
            }
            Some(centred) => {
                Interleaved::new(centred, Width::widest(), control)?.map(FastPlan::Interleaved)
            }
            None => None,
        };
        Ok(Self { points, rule: SpanRule { bass, overshoots }, fast, general: OnceLock::new() })
    }
}

impl Smoother for SuperSmoother {
    fn smooth(&self, mut task: Task, out: &mut [f64]) -> Result<()> {
        let done = match &self.fast {
            Some(FastPlan::Stored(plan)) => plan.smooth(self.rule, &mut task, out)?,
            Some(FastPlan::Interleaved(plan)) => plan.smooth(self.rule, &mut task, out)?,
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Random;
    use crate::smooth::{Noise, Scratch};

    #[test]
    fn the_fast_passes_equal_the_general_ones_at_every_width() {
        let (mut random, control) = (Random::new(7, 0), &Control::default());
        for len in (64..200).chain(2048..2090).chain([7680, 7681, 15_399, 50_001]) {
            let x: Vec<f64> = (0..len).map(|i| 1e6 + i as f64 + 0.9 * random.uniform()).collect();
            let target: Vec<f64> =
                x.iter().map(|x| (9.0 * x / len as f64).sin() + random.normal()).collect();
            let points = Arc::new(Points::new(x, None, None));
            let centred = Centred::of(&points).unwrap();
            let mut smoother =
                SuperSmoother::new(Arc::clone(&points), 5.0, false, control).unwrap();
            let mut smooth = |fast| {
                smoother.fast = fast;
                let mut scratch = Scratch {
                    arena: vec![f64::NAN; 10 * len + 500],
                    wants_spans: true,
                    ..Scratch::default()
                };
                let mut out = vec![0.0; len];
                let (noise, scratch) = (Noise::Common(0.0), &mut scratch);
                smoother
                    .smooth(Task { target: &target, noise, scratch, control }, &mut out)
                    .unwrap();
                assert_eq!(smoother.general.take().is_some(), smoother.fast.is_none());
                [&out[..], &scratch.spans].concat()
            };
            let general = smooth(None);
            let interleaved = |width| {
                FastPlan::Interleaved(Interleaved::new(centred, width, control).unwrap().unwrap())
            };
            let plans = match len {
                ..=MAX_STORED => vec![FastPlan::Stored(Stored::new(centred).unwrap())],
                _ => Width::all().map(interleaved).collect(),
            };
            for fast in plans.into_iter().map(Some).map(smooth) {
                assert_eq!((fast.len(), general.len()), (2 * len, 2 * len));
                assert!(fast.iter().zip(&general).all(|(a, b)| (a - b).abs() < 1e-10), "n {len}");
            }
        }
    }
}
