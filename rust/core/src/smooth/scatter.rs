//! One smooth of a scatterplot whose rows come in any order.

use std::sync::Arc;

use super::{Noise, Points, Scratch, Settings, Task, moderating_scale, wrap};
use crate::base::lanes::weighted_sums;
use crate::base::sample_sort::sort_with_rows;
use crate::base::{Control, Error, Result, buffer, parallel};

/// The rows of positive weight in the order of x, with a smoother planned for them.
pub struct Scatter {
    pub points: Arc<Points>,
    /// The row of each point; `None` if they are all the rows, in order.
    pub rows: Option<Vec<u32>>,
}

pub struct Smooth {
    /// By point.
    pub fitted: Vec<f64>,
    /// By point, if the smoother chooses them and they are wanted.
    pub spans: Option<Vec<f64>>,
}

impl Scatter {
    /// `x` must be finite where the weight is positive.
    pub fn new(
        x: &[f64],
        weights: Option<&[f64]>,
        period: Option<f64>,
        control: &Control,
    ) -> Result<Self> {
        let mut sorted = buffer::zeroed::<f64>(x.len())?;
        let ascending = parallel::blocks(&mut sorted, |range, part| {
            part.copy_from_slice(&x[range]);
            if let Some(period) = period {
                part.iter_mut().for_each(|x| *x = wrap(*x, period));
            }
            part.iter().zip(&part[1..]).filter(|(a, b)| a > b).count() == 0
        });
        let block_starts = (parallel::BLOCK..x.len()).step_by(parallel::BLOCK);
        let in_order = ascending.iter().all(|&ok| ok) && { block_starts }
            .all(|at| sorted[at - 1] <= sorted[at]);
        let mut rows = None;
        if !in_order || weights.is_some() {
            let mut kept = buffer::reserved(x.len())?;
            kept.extend(
                (0..x.len() as u32).filter(|&row| weights.is_none_or(|w| w[row as usize] > 0.0)),
            );
            if kept.len() < x.len() {
                sorted = gathered(&sorted, &kept)?;
            }
            sort_with_rows(&mut sorted, &mut kept, control)?;
            rows = Some(kept);
        }
        if sorted.is_empty() {
            return Err(Error::Invalid("there are no rows to smooth".into()));
        }
        let weights =
            weights.zip(rows.as_ref()).map(|(w, rows)| unit_mean_weights(w, rows)).transpose()?;
        Ok(Self { points: Arc::new(Points::new(sorted, weights, period)), rows })
    }

    /// The sorted x, in its own unit, and the rows.
    pub fn into_parts(self) -> Result<(Vec<f64>, Option<Vec<u32>>)> {
        let scale = self.points.scale;
        let mut x = Arc::try_unwrap(self.points)
            .map_or_else(|shared| buffer::copied(&shared.x), |own| Ok(own.x))?;
        if scale != 1.0 {
            x.iter_mut().for_each(|x| *x /= scale);
        }
        Ok((x, self.rows))
    }

    /// `y` is by row.
    pub fn smooth(
        &self,
        y: &[f64],
        settings: &Settings,
        wants_spans: bool,
        control: &Control,
    ) -> Result<Smooth> {
        let len = self.points.len();
        let mut target = buffer::zeroed::<f64>(len)?;
        let largest = parallel::blocks(&mut target, |range, part| {
            match &self.rows {
                Some(rows) => {
                    part.iter_mut().zip(&rows[range]).for_each(|(t, &row)| *t = y[row as usize])
                }
                None => part.copy_from_slice(&y[range]),
            }
            part.iter().map(|y| y.abs().to_bits()).max().unwrap_or(0)
        });
        // Centring spares the sums a large offset, and makes the near-tie rule ignore y's origin.
        let scale = moderating_scale(f64::from_bits(largest.into_iter().max().unwrap_or(0)));
        let origin = target[len / 2] * scale;
        let [weight, sum] = parallel::sums(len, |range| {
            let weights = self.points.weights_in(range.clone());
            weighted_sums(weights, [&target[range]], |[y]| [1.0, y * scale - origin])
        });
        let mean = origin + sum / weight;
        parallel::blocks(&mut target, |_, part| {
            part.iter_mut().for_each(|y| *y = *y * scale - mean)
        });

        let smoother = settings.plan(&self.points, control)?;
        let (mut scratch, mut fitted) =
            (Scratch { wants_spans, ..Scratch::default() }, buffer::zeroed(len)?);
        let task =
            Task { target: &target, noise: Noise::Common(0.0), scratch: &mut scratch, control };
        smoother.smooth(task, &mut fitted)?;
        let unscale = 1.0 / scale;
        parallel::blocks(&mut fitted, |_, part| {
            part.iter_mut().for_each(|y| *y = (*y + mean) * unscale)
        });
        Ok(Smooth { fitted, spans: Some(scratch.spans).filter(|spans| !spans.is_empty()) })
    }
}

/// `values[rows[i]]` for every `i`.
pub fn gathered(values: &[f64], rows: &[u32]) -> Result<Vec<f64>> {
    let mut out = buffer::zeroed::<f64>(rows.len())?;
    parallel::blocks(&mut out, |range, part| {
        part.iter_mut().zip(&rows[range]).for_each(|(out, &row)| *out = values[row as usize]);
    });
    Ok(out)
}

/// The weights of `rows`, scaled to mean 1 so that the slope's floor ignores their unit.
pub fn unit_mean_weights(weights: &[f64], rows: &[u32]) -> Result<Vec<f64>> {
    let mut weights = gathered(weights, rows)?;
    let factor = rows.len() as f64 / weighted_sums(None, [&weights], |w| w)[0];
    weights.iter_mut().for_each(|weight| *weight *= factor);
    Ok(weights)
}
