//! The abscissas of a smooth: sorted rows, or the cells that stand for them.

use std::ops::Range;

use crate::base::lanes::weighted_sums;
use crate::base::parallel;

pub struct Points {
    /// Ascending, and multiplied by `scale`.
    pub x: Vec<f64>,
    /// A power of two, 1 unless squares of x would overflow or underflow.
    pub scale: f64,
    /// Positive; `None` for equal weights.
    pub weights: Option<Vec<f64>>,
    /// For cells, the sum of their rows' squared weights.
    pub squares: Option<Vec<f64>>,
    /// On the scale of `x`, which then lies in `[0, period)`.
    pub period: Option<f64>,
}

/// A power of two that brings `magnitude` to where sums of squares are safe.
pub fn moderating_scale(magnitude: f64) -> f64 {
    if magnitude == 0.0 || (1e-60..=1e100).contains(&magnitude) {
        return 1.0;
    }
    let goal = if magnitude > 1.0 { 330 } else { 0 };
    2f64.powi((goal - magnitude.log2().floor() as i32).min(1000))
}

/// `x` brought into `[0, period)`.
#[inline]
pub fn wrap(x: f64, period: f64) -> f64 {
    let x = if (0.0..period).contains(&x) { x } else { x.rem_euclid(period) };
    if x == period { 0.0 } else { x }
}

impl Points {
    pub fn new(mut x: Vec<f64>, weights: Option<Vec<f64>>, period: Option<f64>) -> Self {
        let ends = x.first().into_iter().chain(x.last()).chain(&period);
        let scale = moderating_scale(ends.fold(0.0, |most, x| x.abs().max(most)));
        if scale != 1.0 {
            x.iter_mut().for_each(|x| *x *= scale);
        }
        Self { x, scale, weights, squares: None, period: period.map(|period| period * scale) }
    }

    pub fn cells(x: Vec<f64>, weights: Vec<f64>, squares: Vec<f64>, period: Option<f64>) -> Self {
        Self { squares: Some(squares), ..Self::new(x, Some(weights), period) }
    }

    pub fn len(&self) -> usize {
        self.x.len()
    }

    pub fn is_empty(&self) -> bool {
        self.x.is_empty()
    }

    pub fn are_cells(&self) -> bool {
        self.squares.is_some()
    }

    #[inline]
    pub fn weight(&self, point: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[point])
    }

    pub fn weights_in(&self, range: Range<usize>) -> Option<&[f64]> {
        self.weights.as_ref().map(|weights| &weights[range])
    }

    pub fn total_weight(&self) -> f64 {
        self.weights.as_ref().map_or(self.len() as f64, |w| weighted_sums(None, [w], |w| w)[0])
    }

    /// The weighted mean of x, as an offset from its middle value, and its sum of squares.
    pub fn moments(&self) -> Moments {
        let middle = self.x[self.len() / 2];
        let [weight, sum] = parallel::sums(self.len(), |range| {
            weighted_sums(self.weights_in(range.clone()), [&self.x[range]], |[x]| [1.0, x - middle])
        });
        let offset = sum / weight;
        let [squares] = parallel::sums(self.len(), |range| {
            weighted_sums(self.weights_in(range.clone()), [&self.x[range]], |[x]| {
                [(x - middle - offset).powi(2)]
            })
        });
        Moments { weight, middle, offset, squares }
    }

    /// The runs of equal x, single points included.
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        self.x.chunk_by(|a, b| a == b).scan(0, |end, run| {
            *end += run.len();
            Some(*end - run.len()..*end)
        })
    }

    /// The runs of two or more equal x.
    pub fn ties(&self) -> Vec<Range<usize>> {
        if self.x.windows(2).filter(|pair| pair[0] == pair[1]).count() == 0 {
            return Vec::new();
        }
        self.runs().filter(|run| run.len() > 1).collect()
    }
}

#[derive(Clone, Copy)]
pub struct Moments {
    pub weight: f64,
    middle: f64,
    offset: f64,
    pub squares: f64,
}

impl Moments {
    /// `x` less the mean, in two steps so that a large origin costs no digits.
    #[inline(always)]
    pub fn centred(&self, x: f64) -> f64 {
        x - self.middle - self.offset
    }
}

/// Replaces the values in each of `runs` by their weighted mean.
pub fn pool(runs: &[Range<usize>], weights: Option<&[f64]>, values: &mut [f64]) {
    for run in runs {
        let (values, weights) = (&mut values[run.clone()], weights.map(|w| &w[run.clone()]));
        let mean = match weights {
            None if values.len() < 32 => values.iter().sum::<f64>() / values.len() as f64,
            _ => {
                let [weight, sum] = weighted_sums(weights, [values], |[value]| [1.0, value]);
                sum / weight
            }
        };
        values.fill(mean);
    }
}
