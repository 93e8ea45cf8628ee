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

mod braid;
mod braided;
mod general;
mod steps;
mod sweep;

use std::sync::{Arc, OnceLock};

use braid::Braid;
use general::General;
pub use steps::LEAST_FREEDOM;
use steps::{Rule, SPANS};

use super::axis::slope_floor;
use super::{Points, Smoother, Task};
use crate::{Control, Result};

pub struct SuperSmoother {
    points: Arc<Points>,
    rule: Rule,
    /// Over twice as quick, where the points suit it.
    braid: Option<Braid>,
    /// Planned when it is first needed.
    general: OnceLock<General>,
}

impl SuperSmoother {
    pub fn new(
        points: Arc<Points>,
        bass: f64,
        overshoots: bool,
        control: &Control,
    ) -> Result<Self> {
        let braid = Braid::new(&points, SPANS[0], slope_floor(&points.x), control)?;
        Ok(Self { points, rule: Rule { bass, overshoots }, braid, general: OnceLock::new() })
    }
}

impl Smoother for SuperSmoother {
    fn smooth(&self, mut task: Task, out: &mut [f64]) -> Result<()> {
        if let Some(braid) = &self.braid
            && braided::smooth(braid, self.rule, &mut task, out)?
        {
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
    use crate::random::Random;
    use crate::smooth::{Noise, Scratch};

    #[test]
    fn the_braided_passes_equal_the_general_ones() {
        let (mut random, control) = (Random::new(7, 0), &Control::default());
        for len in (64..200).chain([8191, 8192, 8197, 50_001]) {
            let x: Vec<f64> = (0..len).map(|i| 1e6 + i as f64 + 0.9 * random.uniform()).collect();
            let target: Vec<f64> =
                x.iter().map(|x| (9.0 * x / len as f64).sin() + random.normal()).collect();
            let points = Arc::new(Points::new(x, None, None));
            let mut smoother = SuperSmoother::new(points, 5.0, false, control).unwrap();
            assert!(smoother.braid.is_some());
            let [braided, general] = [(); 2].map(|()| {
                let (mut scratch, mut out) = (Scratch::default(), vec![0.0; len]);
                let task = Task {
                    target: &target,
                    noise: Noise::Common(0.0),
                    scratch: &mut scratch,
                    control,
                };
                smoother.smooth(task, &mut out).unwrap();
                smoother.braid = None;
                [out, scratch.spans].concat()
            });
            assert_eq!((braided.len(), general.len()), (2 * len, 2 * len));
            assert!(braided.iter().zip(general).all(|(a, b)| (a - b).abs() < 1e-10), "n {len}");
        }
    }
}
