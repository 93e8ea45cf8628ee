//! Multinomial logistic regression with a ridge, by limited-memory BFGS.

use std::collections::VecDeque;

use crate::additive::codes::added;
use crate::base::lanes::{weighted_sums, wide};
use crate::base::{Control, Error, Result, parallel};
use crate::data::table::{TILE, tiles};

const MAX_STEPS: usize = 300;
const MAX_HALVINGS: usize = 40;
/// How many past steps shape the next.
const MEMORY: usize = 20;
/// The search ends when a step is expected to gain less log-likelihood than this.
const MIN_GAIN: f64 = 1e-5;

pub struct Multinomial<'a> {
    /// One feature after another, each with a value for every row. They should be standardised.
    pub features: &'a [f64],
    /// Each row's class, below `classes`. Every class needs some weight.
    pub labels: &'a [u32],
    pub weights: &'a [f64],
    pub classes: usize,
    /// By feature, the precision of a normal prior on its coefficients.
    pub ridges: &'a [f64],
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    weighted_sums(None, [a, b], |[a, b]| [a * b])[0]
}

fn add_multiple(out: &mut [f64], factor: f64, values: &[f64]) {
    wide(
        #[inline(always)]
        || out.iter_mut().zip(values).for_each(|(out, value)| *out += factor * value),
    );
}

impl Multinomial<'_> {
    /// Minimises `-sum w log p(label) + sum ridge b^2 / 2`, where p is the softmax of the classes'
    /// linear predictors. Gives each class's intercept and then its coefficients b.
    ///
    /// Nocedal and Wright (2006), Numerical Optimization, algorithms 7.4 and 7.5.
    pub fn fit(&self, control: &Control) -> Result<Vec<f64>> {
        let (rows, width) = (self.labels.len(), self.ridges.len() + 1);
        if self.weights.len() != rows
            || self.features.len() != rows * self.ridges.len()
            || self.labels.iter().any(|&label| label as usize >= self.classes)
        {
            return Err(Error::Invalid("the features, labels and weights do not match".into()));
        }
        let mut totals = vec![0.0; self.classes];
        self.labels.iter().zip(self.weights).for_each(|(&k, w)| totals[k as usize] += w);
        // A rare class's coefficients are the less certain, so they take the longer steps.
        let (mut at, mut scales) = (vec![0.0; self.classes * width], Vec::new());
        for (class, total) in at.chunks_mut(width).zip(totals) {
            class[0] = total.ln();
            scales.extend([0.0].iter().chain(self.ridges).map(|ridge| (total + ridge).recip()));
        }
        let (mut loss, mut gradient) = self.loss(&at, control)?;
        let mut past = VecDeque::new();
        for _ in 0..MAX_STEPS {
            let mut step = direction(&gradient, &scales, &past);
            let (mut gain, mut found) = (-dot(&step, &gradient), None);
            if gain <= MIN_GAIN {
                break;
            }
            for _ in 0..MAX_HALVINGS {
                let next: Vec<f64> = at.iter().zip(&step).map(|(at, step)| at + step).collect();
                let (reached, slope) = self.loss(&next, control)?;
                if reached < loss - 1e-4 * gain {
                    found = Some((next, reached, slope));
                    break;
                }
                step.iter_mut().for_each(|step| *step *= 0.5);
                gain *= 0.5;
            }
            let Some((next, reached, slope)) = found else { break };
            let change: Vec<f64> =
                slope.iter().zip(&gradient).map(|(new, old)| new - old).collect();
            if dot(&step, &change) > 0.0 {
                past.push_front([step, change]);
                past.truncate(MEMORY);
            }
            (at, loss, gradient) = (next, reached, slope);
        }
        Ok(at)
    }

    /// The objective and its gradient.
    fn loss(&self, at: &[f64], control: &Control) -> Result<(f64, Vec<f64>)> {
        let (rows, width) = (self.labels.len(), self.ridges.len() + 1);
        let parts = parallel::try_map(tiles(0..rows), |tile| {
            control.check()?;
            let len = tile.len();
            let features = || self.features.chunks(rows).map(|feature| &feature[tile.clone()]);
            let (labels, weights) = (&self.labels[tile.clone()], &self.weights[tile.clone()]);
            let (mut logits, mut tops) = (vec![0.0; self.classes * len], [f64::MIN; TILE]);
            for (logits, class) in logits.chunks_mut(len).zip(at.chunks(width)) {
                logits.fill(class[0]);
                features().zip(&class[1..]).for_each(|(x, &b)| add_multiple(logits, b, x));
                tops.iter_mut().zip(&*logits).for_each(|(top, &logit)| *top = top.max(logit));
            }
            let own = |row: usize| labels[row] as usize * len + row;
            let mut loss: f64 = (0..len).map(|i| weights[i] * (tops[i] - logits[own(i)])).sum();
            let (mut odds, mut totals) = (logits, [0.0; TILE]);
            for odds in odds.chunks_mut(len) {
                for ((odd, &top), total) in odds.iter_mut().zip(&tops).zip(&mut totals) {
                    *odd = if *odd == top { 1.0 } else { (*odd - top).max(-100.0).exp() };
                    *total += *odd;
                }
            }
            for row in 0..len {
                loss += weights[row] * totals[row].ln();
                odds[own(row)] -= totals[row];
                totals[row] = weights[row] / totals[row];
            }
            let mut sums = Vec::with_capacity(at.len() + 1);
            for misses in odds.chunks_mut(len) {
                misses.iter_mut().zip(&totals).for_each(|(miss, share)| *miss *= share);
                sums.push(weighted_sums(None, [misses], |miss| miss)[0]);
                sums.extend(features().map(|x| dot(misses, x)));
            }
            sums.push(loss);
            Ok(sums)
        })?;
        let mut gradient = added(parts);
        let mut loss = gradient.pop().unwrap_or_default();
        for (slopes, class) in gradient.chunks_mut(width).zip(at.chunks(width)) {
            for ((slope, b), ridge) in slopes[1..].iter_mut().zip(&class[1..]).zip(self.ridges) {
                *slope += ridge * b;
                loss += 0.5 * ridge * b * b;
            }
        }
        Ok((loss, gradient))
    }
}

/// The quasi-Newton step. `past` holds the latest steps first, each with its change in the gradient.
fn direction(gradient: &[f64], scales: &[f64], past: &VecDeque<[Vec<f64>; 2]>) -> Vec<f64> {
    let mut direction: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
    let mut shares = Vec::new();
    for [step, change] in past {
        let share = dot(step, &direction) / dot(step, change);
        add_multiple(&mut direction, -share, change);
        shares.push(share);
    }
    let size = past.front().map_or(1.0, |[step, change]| {
        dot(step, change) / weighted_sums(None, [change, scales], |[c, scale]| [c * c * scale])[0]
    });
    direction.iter_mut().zip(scales).for_each(|(value, scale)| *value *= size * scale);
    for ([step, change], share) in past.iter().zip(shares).rev() {
        let excess = dot(change, &direction) / dot(step, change);
        add_multiple(&mut direction, share - excess, step);
    }
    direction
}
