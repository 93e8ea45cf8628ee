//! Cubic B-splines over one projection.
//!
//! The projection is measured from its mean in mean absolute deviations, as s. Knots are evenly
//! spaced in `s / (BEND + |s|)`, so they crowd where the rows do, and they move continuously with
//! the direction, as a line search needs.

use super::rows::Rows;

const BEND: f64 = 2.5;

/// Coefficients of 1, v, v^2 and v^3.
pub type Cubic = [f64; 4];

pub struct Spline {
    centre: f64,
    /// One over the mean absolute deviation.
    pub scale: f64,
    /// In s.
    knots: Vec<f64>,
    first_warped: f64,
    intervals_per_warped: f64,
    /// By interval and power of the distance from its left knot: the four B-splines that reach it.
    pieces: Vec<[[f64; 4]; 4]>,
}

fn warp(s: f64) -> f64 {
    s / (BEND + s.abs())
}

/// How many intervals this many observations deserve.
pub fn intervals(observations: f64) -> usize {
    ((4.0 * observations.powf(0.2)).round() as usize).clamp(4, 40)
}

impl Spline {
    pub fn new(rows: &Rows, index: &[f64]) -> Self {
        let centre = rows.mean(|i| index[i]);
        let (mut low, mut high, mut spread) = (centre, centre, 0.0);
        for (&t, weight) in index.iter().zip(&rows.weights) {
            low = if t < low { t } else { low };
            high = if t > high { t } else { high };
            spread += weight * (t - centre).abs();
        }
        if high - low < 1e-9 {
            (low, high) = (centre - 1.0, centre + 1.0);
        }
        let scale = 1.0 / (spread / rows.observations).max(1e-3 * (high - low));
        let (low, high) = ((low - centre) * scale, (high - centre) * scale);
        let count = intervals(rows.observations);
        let (first_warped, step) = (warp(low), (warp(high) - warp(low)) / count as f64);
        let knots: Vec<f64> = (0..=count)
            .map(|k| first_warped + k as f64 * step)
            .map(|u| BEND * u / (1.0 - u.abs()))
            .collect();
        let pieces = (0..count).map(|interval| cox_de_boor(&knots, interval)).collect();
        Self { centre, scale, knots, first_warped, intervals_per_warped: 1.0 / step, pieces }
    }

    /// The number of B-splines.
    pub fn size(&self) -> usize {
        self.pieces.len() + 3
    }

    pub fn covers(&self, t: f64) -> bool {
        (self.knots[0] - 1e-6..self.knots[self.pieces.len()] + 1e-6)
            .contains(&((t - self.centre) * self.scale))
    }

    /// The interval of t, and how far into it t lies. Beyond the knots a curve is flat.
    #[inline(always)]
    pub fn locate(&self, t: f64) -> (usize, f64) {
        let last = self.pieces.len();
        let s = ((t - self.centre) * self.scale).max(self.knots[0]).min(self.knots[last]);
        let place = (warp(s) - self.first_warped) * self.intervals_per_warped;
        let interval = (place as u32 as usize).min(last - 1);
        (interval, s - self.knots[interval])
    }

    /// The values of B-splines `interval..interval + 4`.
    #[inline(always)]
    pub fn basis(&self, interval: usize, v: f64) -> [f64; 4] {
        let [a, b, c, d] = &self.pieces[interval];
        std::array::from_fn(|k| a[k] + v * (b[k] + v * (c[k] + v * d[k])))
    }

    /// A combination of the B-splines, by interval.
    pub fn cubics(&self, coefficients: &[f64]) -> Vec<Cubic> {
        let combine = |(piece, own): (&[[f64; 4]; 4], &[f64])| {
            piece.map(|power| power.iter().zip(own).map(|(a, b)| a * b).sum())
        };
        self.pieces.iter().zip(coefficients.windows(4)).map(combine).collect()
    }

    /// The integrals of products of second derivatives, as a square.
    pub fn roughness(&self) -> Vec<f64> {
        let size = self.size();
        let mut out = vec![0.0; size * size];
        for (k, [_, _, c, d]) in self.pieces.iter().enumerate() {
            let h = self.knots[k + 1] - self.knots[k];
            for (a, b) in (0..16).map(|pair| (pair / 4, pair % 4)) {
                let mixed = c[a] * d[b] + d[a] * c[b];
                out[(k + a) * size + k + b] +=
                    h * (4.0 * c[a] * c[b] + h * (6.0 * mixed + h * 12.0 * d[a] * d[b]));
            }
        }
        out
    }

    /// Ascending values of t: `each` in every interval, and the last knot.
    pub fn grid(&self, each: usize) -> Vec<f64> {
        let within = |pair: &[f64]| {
            let (left, width) = (pair[0], pair[1] - pair[0]);
            (0..each).map(move |k| left + width * k as f64 / each as f64)
        };
        let points = self.knots.windows(2).flat_map(within).chain(self.knots.last().copied());
        points.map(|s| self.centre + s / self.scale).collect()
    }
}

#[inline(always)]
pub fn value([a, b, c, d]: &Cubic, v: f64) -> f64 {
    a + v * (b + v * (c + v * d))
}

#[inline(always)]
pub fn slope([_, b, c, d]: &Cubic, v: f64) -> f64 {
    b + v * (2.0 * c + v * 3.0 * d)
}

/// The B-splines of one interval, by the recurrence on polynomials, with the end knots repeated.
fn cox_de_boor(knots: &[f64], interval: usize) -> [[f64; 4]; 4] {
    let knot = |k: usize| knots[k.min(knots.len() - 1)] - knots[interval];
    let mut splines: [Cubic; 4] = [[1.0, 0.0, 0.0, 0.0], [0.0; 4], [0.0; 4], [0.0; 4]];
    for degree in 1..4 {
        let lower = std::mem::take(&mut splines);
        for (k, cubic) in lower.iter().enumerate().take(degree) {
            let left = knot((interval + k + 1).saturating_sub(degree));
            let right = knot(interval + k + 1);
            for power in 0..degree {
                let share = cubic[power] / (right - left);
                splines[k][power] += right * share;
                splines[k][power + 1] -= share;
                splines[k + 1][power] -= left * share;
                splines[k + 1][power + 1] += share;
            }
        }
    }
    std::array::from_fn(|power| splines.map(|cubic| cubic[power]))
}
