//! The weighted least-squares line through all the points. Flat if x is constant.

use std::sync::Arc;

use super::points::Moments;
use super::{Points, Smoother, Task};
use crate::base::lanes::weighted_sums;
use crate::base::{Result, parallel};

pub struct Line {
    points: Arc<Points>,
    moments: Moments,
}

impl Line {
    pub fn new(points: Arc<Points>) -> Self {
        Self { moments: points.moments(), points }
    }
}

impl Smoother for Line {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let (x, moments) = (&self.points.x, self.moments);
        let [sum, cross] = parallel::sums(x.len(), |range| {
            let inputs = [&x[range.clone()], &task.target[range.clone()]];
            weighted_sums(self.points.weights_in(range), inputs, |[x, y]| {
                [y, moments.centred(x) * y]
            })
        });
        let mean = sum / moments.weight;
        let slope = if moments.squares > 0.0 { cross / moments.squares } else { 0.0 };
        parallel::blocks(out, |range, out| {
            out.iter_mut()
                .zip(&x[range])
                .for_each(|(out, &x)| *out = mean + slope * moments.centred(x));
        });
        Ok(())
    }
}
