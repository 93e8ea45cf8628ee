//! The histogram smooth (Breiman and Friedman, section 6.1): the mean of each interval.
//!
//! The intervals hold about equal weight; a run of equal x goes whole to the one that holds its
//! middle. Depends on the order of x alone. Needs one point.

use std::ops::Range;
use std::sync::Arc;

use super::{Points, Smoother, Task, pool};
use crate::base::Result;

pub struct Histogram {
    points: Arc<Points>,
    intervals: Vec<Range<usize>>,
}

impl Histogram {
    pub fn new(points: Arc<Points>, bins: usize) -> Self {
        let per_weight = bins as f64 / points.total_weight();
        let mut intervals: Vec<Range<usize>> = Vec::new();
        let (mut passed, mut last_bin) = (0.0, usize::MAX);
        for run in points.runs() {
            let weight: f64 = run.clone().map(|point| points.weight(point)).sum();
            // The nudge keeps rounding from placing a middle that lies just on a boundary.
            let bin = (((passed + 0.5 * weight) * per_weight + 1e-9) as usize).min(bins - 1);
            match intervals.last_mut() {
                Some(interval) if bin == last_bin => interval.end = run.end,
                _ => intervals.push(run),
            }
            (passed, last_bin) = (passed + weight, bin);
        }
        Self { points, intervals }
    }
}

impl Smoother for Histogram {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(task.target);
        pool(&self.intervals, self.points.weights.as_deref(), out);
        Ok(())
    }
}
