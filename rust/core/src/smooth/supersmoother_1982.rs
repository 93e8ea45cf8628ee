//! The variable-span smoother of Friedman and Stuetzle (1982), sections 4 and 5.
//!
//! Running lines at several spans, with windows that shrink at the ends. Their squared leave-one-out
//! residuals are averaged over `residual_span`, and each point takes the longest span whose average
//! is within 1 + alpha of the least (equations 8 to 10). Needs one point.

use std::ops::Range;
use std::sync::Arc;

use super::stencil::{Design, Ends, Stencil};
use super::supersmoother::MIN_RESIDUAL_DF;
use super::{Points, Scratch, Smoother, Task, pool, work_array};
use crate::base::lanes::weighted_sums;
use crate::base::{Control, Result, buffer, parallel};

/// Mean squared errors closer than this share of the target's mean square are equal.
const NEAR_TIE: f64 = 1e-12;

/// `spans` must ascend.
pub fn plan(
    points: Arc<Points>,
    spans: &[f64],
    alpha: f64,
    residual_span: f64,
    bin_size: usize,
    control: &Control,
) -> Result<Box<dyn Smoother>> {
    if bin_size > 1 && !points.are_cells() {
        let bins = Bins::new(points, bin_size)?;
        let inner = plan(Arc::clone(&bins.means), spans, alpha, residual_span, 1, control)?;
        return Ok(Box::new(Binned { bins, inner }));
    }
    let ties = points.ties();
    let mut design = Design::new(&points)?;
    design.pool_weights(&ties);
    let lines = parallel::try_map(spans, |&span| {
        let mut line = design.by_span(span, Ends::Shrink, true, control)?;
        pool(&ties, None, &mut line.leverage);
        Ok((span, line))
    })?;
    let average = design.by_span(residual_span, Ends::Shrink, false, control)?;
    Ok(Box::new(VariableSpan { points, ties, design, lines, average, alpha }))
}

struct VariableSpan {
    points: Arc<Points>,
    ties: Vec<Range<usize>>,
    design: Design,
    lines: Vec<(f64, Stencil)>,
    average: Stencil,
    alpha: f64,
}

impl Smoother for VariableSpan {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let Task { target, scratch, control, noise } = task;
        let (len, weights) = (target.len(), self.points.weights.as_deref());
        out.copy_from_slice(target);
        pool(&self.ties, weights, out);
        let sums = self.design.accumulate(out)?;
        let trials = parallel::try_map(&self.lines, |(_, line)| {
            control.check()?;
            let (mut fit, mut error) = (buffer::zeroed(len)?, buffer::zeroed::<f64>(len)?);
            line.apply(&sums, &mut fit);
            pool(&self.ties, None, &mut fit);
            for (i, error) in error.iter_mut().enumerate() {
                let (squared_error, leverage) = ((target[i] - fit[i]).powi(2), line.leverage[i]);
                *error = match &self.points.squares {
                    None => squared_error / (1.0 - leverage).max(MIN_RESIDUAL_DF).powi(2),
                    // Leaving out one row of a cell is, to first order, Mallows' correction.
                    Some(squares) => {
                        let own_share = leverage * squares[i] / self.points.weight(i).powi(2);
                        squared_error + noise.at(i) * (1.0 + 2.0 * own_share)
                    }
                };
            }
            control.check()?;
            pool(&self.ties, weights, &mut error);
            self.average.apply(&self.design.accumulate(&error)?, &mut error);
            pool(&self.ties, None, &mut error);
            Ok((fit, error))
        })?;
        let [weight, squares] = weighted_sums(weights, [target], |[y]| [1.0, y * y]);
        let tolerance = NEAR_TIE * squares / weight;
        let spans = work_array(&mut scratch.spans, len)?;
        for (i, (out, span)) in out.iter_mut().zip(spans).enumerate() {
            let least = trials.iter().map(|(_, error)| error[i]).fold(f64::INFINITY, f64::min);
            let allowed = (1.0 + self.alpha) * least.max(0.0) + tolerance;
            let best = trials.iter().rposition(|(_, error)| error[i] <= allowed).unwrap_or(0);
            (*out, *span) = (trials[best].0[i], self.lines[best].0);
        }
        Ok(())
    }
}

/// Consecutive groups of at least `size` points that keep ties together; the last may be smaller.
struct Bins {
    points: Arc<Points>,
    ranges: Vec<Range<usize>>,
    means: Arc<Points>,
}

impl Bins {
    fn new(points: Arc<Points>, size: usize) -> Result<Self> {
        let mut ranges: Vec<Range<usize>> = buffer::reserved(points.len() / size + 1)?;
        for run in points.runs() {
            match ranges.last_mut() {
                Some(bin) if bin.len() < size => bin.end = run.end,
                _ => ranges.push(run),
            }
        }
        let (mut x, mut weights) =
            (buffer::reserved(ranges.len())?, buffer::reserved(ranges.len())?);
        for bin in &ranges {
            let (own, values) = (points.weights_in(bin.clone()), &points.x[bin.clone()]);
            let [weight, sum] = weighted_sums(own, [values], |[x]| [1.0, x - values[0]]);
            x.push((values[0] + sum / weight).min(values[values.len() - 1]));
            weights.push(weight);
        }
        let means = Points { x, weights: Some(weights), squares: None, ..*points };
        Ok(Self { points, ranges, means: Arc::new(means) })
    }
}

/// Smooths the bins' means and interpolates, extending the end pieces or wrapping around.
struct Binned {
    bins: Bins,
    inner: Box<dyn Smoother>,
}

impl Smoother for Binned {
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()> {
        let Bins { points, ranges, means } = &self.bins;
        let count = ranges.len();
        let (mut target, mut fit) = (buffer::reserved(count)?, buffer::zeroed(count)?);
        target.extend(ranges.iter().enumerate().map(|(k, bin)| {
            let values = &task.target[bin.clone()];
            weighted_sums(points.weights_in(bin.clone()), [values], |y| y)[0] / means.weight(k)
        }));
        let mut inner = Scratch { wants_spans: true, ..Scratch::default() };
        self.inner.smooth(Task { target: &target, scratch: &mut inner, ..task }, &mut fit)?;
        let spans = work_array(&mut task.scratch.spans, out.len())?;
        let knot = |k: isize| {
            let (periods, k) =
                (k.div_euclid(count as isize), k.rem_euclid(count as isize) as usize);
            (means.x[k] + periods as f64 * points.period.unwrap_or(0.0), fit[k])
        };
        for (k, bin) in ranges.iter().enumerate() {
            spans[bin.clone()].fill(inner.spans[k]);
            let pieces = [k as isize - 1, k as isize].map(|left| {
                let left = if points.period.is_some() {
                    left
                } else {
                    left.min(count as isize - 2).max(0)
                };
                (knot(left), knot(left + 1))
            });
            for i in bin.clone() {
                let ((x0, y0), (x1, y1)) = pieces[usize::from(points.x[i] >= means.x[k])];
                out[i] = if x1 > x0 { y0 + (points.x[i] - x0) / (x1 - x0) * (y1 - y0) } else { y0 };
            }
        }
        Ok(())
    }
}
