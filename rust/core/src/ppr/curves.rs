//! The best curves for given directions: one penalised regression on all of their splines.
//!
//! Each smoothing parameter follows the update of Wood and Fasiolo (2017), A generalized
//! Fellner-Schall method for smoothing parameter optimization, Biometrics 73, 1071-1081.

use super::rows::{Rows, factorise};
use super::spline::{self, Cubic, Spline};
use crate::base::linalg::{self, Matrix, dot};
use crate::base::{Control, Result, buffer};
use crate::data::Curve;

/// The prior precision of a spline's coefficient, for a response of unit variance. It stops two
/// similar terms from growing without bound and cancelling.
const COEFFICIENT_PRECISION: f64 = 0.1;
const MIN_NOISE: f64 = 1e-10;
const POINTS_PER_INTERVAL: usize = 24;

#[derive(Clone)]
pub struct Term {
    pub direction: Vec<f64>,
    /// Lambda.
    pub smoothing: f64,
}

pub struct Curves {
    pub terms: Vec<Term>,
    /// Each term's projection of the rows.
    pub indices: Vec<Vec<f64>>,
    pub splines: Vec<Spline>,
    pub cubics: Vec<Vec<Cubic>>,
    /// The variance of the noise, sigma^2.
    pub noise: f64,
    /// The effective number of parameters, with the directions'.
    pub edf: f64,
    pub rss: f64,
    /// The residual sum of squares and all penalties.
    pub objective: f64,
    observations: f64,
    roughness: Vec<Vec<f64>>,
    /// B'WB, B'Wy and y'Wy.
    gram: Matrix,
    moments: Vec<f64>,
    squares: f64,
    coefficients: Vec<f64>,
}

impl Curves {
    /// With the smoothing parameters and the noise as they are given.
    pub fn fit(
        rows: &Rows,
        target: &[f64],
        terms: Vec<Term>,
        noise: f64,
        control: &Control,
    ) -> Result<Self> {
        let indices = terms.iter().map(|term| rows.project(&term.direction, control));
        let indices = indices.collect::<Result<Vec<_>>>()?;
        let splines: Vec<Spline> = indices.iter().map(|index| Spline::new(rows, index)).collect();
        let (each, size) = (splines[0].size(), terms.len() * splines[0].size());
        let sums =
            linalg::sum_over_rows(rows.len(), size * size + size + 1, control, &|tile, sums| {
                let (gram, moments) = sums.split_at_mut(size * size);
                let mut bases = Vec::with_capacity(tile.len() * splines.len());
                for (k, (spline, index)) in splines.iter().zip(&indices).enumerate() {
                    bases.extend(index[tile.clone()].iter().map(|&t| {
                        let (interval, v) = spline.locate(t);
                        (k * each + interval, spline.basis(interval, v))
                    }));
                }
                let (weights, target) = (&rows.weights[tile.clone()], &target[tile.clone()]);
                for (k, own) in bases.chunks(tile.len()).enumerate() {
                    for ((&(at, basis), w), y) in own.iter().zip(weights).zip(target) {
                        add_four(&mut moments[at..], w * y, &basis);
                    }
                    for later in bases.chunks(tile.len()).skip(k) {
                        for ((&(at, basis), (row, other)), w) in own.iter().zip(later).zip(weights)
                        {
                            for (a, value) in basis.iter().enumerate() {
                                add_four(&mut gram[(at + a) * size + row..], w * value, other);
                            }
                        }
                    }
                }
                moments[size] += weights.iter().zip(target).map(|(w, y)| w * y * y).sum::<f64>();
                Ok(())
            })?;
        let mut curves = Self {
            roughness: splines.iter().map(Spline::roughness).collect(),
            gram: linalg::symmetric(&sums, size),
            moments: sums[size * size..][..size].to_vec(),
            squares: sums[size * size + size],
            observations: rows.observations,
            terms,
            indices,
            splines,
            noise,
            cubics: Vec::new(),
            coefficients: Vec::new(),
            edf: 0.0,
            rss: 0.0,
            objective: 0.0,
        };
        curves.solve()?;
        Ok(curves)
    }

    /// The factor of `|b|^2` in the objective: a priori each of p coefficients has variance 1 / p.
    pub fn direction_penalty(&self) -> f64 {
        self.noise * self.terms[0].direction.len() as f64
    }

    /// B'WB with the penalties added.
    pub fn system(&self) -> Matrix {
        let (each, mut system) = (self.splines[0].size(), self.gram.clone());
        let ridge = COEFFICIENT_PRECISION * self.noise + 1e-9 * self.observations / each as f64;
        for (k, (term, roughness)) in self.terms.iter().zip(&self.roughness).enumerate() {
            for a in 0..each {
                for b in a.saturating_sub(3)..each.min(a + 4) {
                    system[(k * each + a, k * each + b)] +=
                        term.smoothing * roughness[a * each + b];
                }
                system[(k * each + a, k * each + a)] += ridge;
            }
        }
        system
    }

    fn solve(&mut self) -> Result<()> {
        let mut coefficients = self.moments.clone();
        factorise(&self.system())?.solve(&mut coefficients);
        let explained = dot(&coefficients, &self.moments);
        let fitted = dot(&coefficients, &linalg::apply(self.gram.as_ref(), &coefficients));
        let lengths: f64 =
            self.terms.iter().map(|term| dot(&term.direction, &term.direction)).sum();
        self.rss = (self.squares - 2.0 * explained + fitted).max(0.0);
        self.objective = self.squares - explained + self.direction_penalty() * lengths;
        let parts = self.splines.iter().zip(coefficients.chunks(self.splines[0].size()));
        self.cubics = parts.map(|(spline, own)| spline.cubics(own)).collect();
        self.coefficients = coefficients;
        Ok(())
    }

    /// Estimates the noise and the smoothing parameters again, `rounds` times.
    pub fn tune(&mut self, rounds: usize, control: &Control) -> Result<()> {
        let (each, n) = (self.splines[0].size(), self.observations);
        for _ in 0..rounds {
            control.check()?;
            let inverse = factorise(&self.system())?.inverse();
            let columns = 0..inverse.ncols();
            let trace = columns.map(|j| dot(inverse.col_as_slice(j), self.gram.col_as_slice(j)));
            let turning = self.terms.len() * (self.terms[0].direction.len() - 1);
            self.edf = trace.sum::<f64>() + turning as f64;
            self.noise = (self.rss / (n - self.edf).max(0.1 * n)).max(MIN_NOISE);
            for (k, (term, roughness)) in self.terms.iter_mut().zip(&self.roughness).enumerate() {
                let own = &self.coefficients[k * each..][..each];
                let (mut shrunk, mut rough) = (0.0, 0.0);
                for (a, row) in roughness.chunks(each).enumerate() {
                    shrunk += dot(row, &inverse.col_as_slice(k * each + a)[k * each..]);
                    rough += own[a] * dot(row, own);
                }
                let bends = (each as f64 - 2.0 - term.smoothing * shrunk).max(1e-3);
                term.smoothing = (self.noise * bends / rough.max(1e-12)).clamp(1e-9 * n, n);
            }
            self.solve()?;
        }
        Ok(())
    }

    /// Generalised cross-validation's estimate of the error, to compare fits to the same rows.
    pub fn gcv(&self) -> f64 {
        self.rss / (1.0 - self.edf / self.observations).max(0.1).powi(2)
    }

    fn term_at(&self, k: usize, t: f64) -> f64 {
        let (interval, v) = self.splines[k].locate(t);
        spline::value(&self.cubics[k][interval], v)
    }

    /// At any rows.
    pub fn residuals(&self, rows: &Rows, control: &Control) -> Result<Vec<f64>> {
        buffer::tabulate(rows.len(), control, |i| {
            let terms = self.terms.iter().enumerate();
            rows.y[i]
                - terms
                    .map(|(k, term)| self.term_at(k, dot(rows.row(i), &term.direction)))
                    .sum::<f64>()
        })
    }

    /// Term k, straight between closely spaced points.
    pub fn polyline(&self, k: usize) -> Curve {
        let knots = self.splines[k].grid(POINTS_PER_INTERVAL);
        let values = knots.iter().map(|&t| self.term_at(k, t)).collect();
        Curve { knots, values, ..Curve::default() }
    }
}

#[inline(always)]
fn add_four(sums: &mut [f64], factor: f64, values: &[f64; 4]) {
    sums[..4].iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
