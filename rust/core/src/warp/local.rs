//! Local constant (Nadaraya-Watson) and local linear fits, as linear maps of the bins' totals.
//!
//! With offsets l from the site, a fit is c₀ Σ K(l) T + Σⱼ cⱼ Σ K(l) lⱼ T, where T is a bin's total
//! of weight times response. The coefficients c depend on the weights alone, so they serve any
//! number of responses and give the leverages.

use super::MAX_DIMS;
use super::convolve::{Filter, Sites};
use super::grid::Taps;
use crate::base::{Control, Result, buffer};

/// Added to the offsets' variances, relative to their mean squares: no slope is fitted along a
/// direction in which the window has no spread.
const RIDGE: f64 = 1e-9;

type Vector = [f64; MAX_DIMS];

pub struct LocalFit<'a> {
    sites: &'a Sites<'a>,
    /// The taps of each sum in the fit.
    terms: Vec<Vec<Taps>>,
    /// One coefficient for each term and site; NaN where the window is empty.
    coefficients: Vec<Vec<f64>>,
}

impl<'a> LocalFit<'a> {
    /// The fit of the curve's height, by a local line if `linear`.
    pub fn level(
        sites: &'a Sites,
        weights: &[f64],
        kernel: &[Taps],
        linear: bool,
        control: &Control,
    ) -> Result<Self> {
        if linear {
            return Self::line(sites, weights, kernel, None, control);
        }
        let terms = vec![kernel.to_vec()];
        let mut coefficients = sites.convolve(&filters(weights, &terms), control)?;
        coefficients[0].iter_mut().for_each(|mass| *mass = reciprocal(*mass));
        Ok(Self { sites, terms, coefficients })
    }

    /// The derivative of the local mean, given the taps of the kernel's derivative.
    pub fn mean_slope(
        sites: &'a Sites,
        weights: &[f64],
        kernel: &[Taps],
        derivative: &[Taps],
        control: &Control,
    ) -> Result<Self> {
        let terms = vec![kernel.to_vec(), derivative.to_vec()];
        let mut coefficients = sites.convolve(&filters(weights, &terms), control)?;
        if let [masses, slopes] = &mut coefficients[..] {
            for (mass, slope) in masses.iter_mut().zip(slopes) {
                let inverse = reciprocal(*mass);
                (*mass, *slope) = (-*slope * inverse * inverse, inverse);
            }
        }
        Ok(Self { sites, terms, coefficients })
    }

    /// The local line's height at the site, or its slope per bin along the axis `slope`.
    pub fn line(
        sites: &'a Sites,
        weights: &[f64],
        kernel: &[Taps],
        slope: Option<usize>,
        control: &Control,
    ) -> Result<Self> {
        let dims = kernel.len();
        let mut terms = line_terms(kernel);
        let mut moments = sites.convolve(&filters(weights, &terms), control)?;
        let solved: Vec<[f64; MAX_DIMS + 1]> =
            buffer::tabulate(moments[0].len(), control, |site| {
                line_coefficients(|term| moments[term][site], dims, slope)
            })?;
        terms.truncate(1 + dims);
        moments.truncate(1 + dims);
        for (term, column) in moments.iter_mut().enumerate() {
            column.iter_mut().zip(&solved).for_each(|(slot, solved)| *slot = solved[term]);
        }
        Ok(Self { sites, terms, coefficients: moments })
    }

    /// The fit at each site, from each bin's total of weight times response.
    pub fn apply(&self, totals: &[f64], control: &Control) -> Result<Vec<f64>> {
        let sums = self.sites.convolve(&filters(totals, &self.terms), control)?;
        buffer::tabulate(sums[0].len(), control, |site| {
            sums.iter().zip(&self.coefficients).map(|(sum, c)| c[site] * sum[site]).sum()
        })
    }

    /// How far the fit at `site` follows a row of weight 1 in the site's own bin.
    pub fn leverage(&self, site: usize) -> f64 {
        let centre: f64 = self.terms[0].iter().map(|taps| taps[taps.len() / 2]).product();
        centre * self.coefficients[0][site]
    }
}

/// The taps of a window's moments, in the order that `line_coefficients` takes them.
pub fn line_terms(kernel: &[Taps]) -> Vec<Vec<Taps>> {
    let mut terms = vec![kernel.to_vec()];
    terms.extend((0..kernel.len()).map(|j| times_offset(kernel, j)));
    for j in 0..kernel.len() {
        (0..=j).for_each(|k| terms.push(times_offset(&terms[1 + j], k)));
    }
    terms
}

pub fn filters<'a>(values: &'a [f64], terms: &[Vec<Taps>]) -> Vec<Filter<'a>> {
    terms.iter().map(|taps| Filter { values, taps: taps.clone() }).collect()
}

fn reciprocal(mass: f64) -> f64 {
    if mass > 1e-200 { 1.0 / mass } else { f64::NAN }
}

fn times_offset(taps: &[Taps], axis: usize) -> Vec<Taps> {
    let mut taps = taps.to_vec();
    let reach = (taps[axis].len() / 2) as f64;
    taps[axis].iter_mut().enumerate().for_each(|(at, tap)| *tap *= at as f64 - reach);
    taps
}

/// Weighted least squares about the mean offset. `moment` gives the mass, the first moments, and
/// then the lower triangle of the second moments row by row.
pub fn line_coefficients(
    moment: impl Fn(usize) -> f64,
    dims: usize,
    slope: Option<usize>,
) -> [f64; MAX_DIMS + 1] {
    let inverse = reciprocal(moment(0));
    if inverse.is_nan() {
        return [f64::NAN; MAX_DIMS + 1];
    }
    let mean: Vector =
        std::array::from_fn(|j| if j < dims { moment(1 + j) * inverse } else { 0.0 });
    let mut covariance = [[0.0; MAX_DIMS]; MAX_DIMS];
    for j in 0..dims {
        for k in 0..=j {
            let second = moment(1 + dims + j * (j + 1) / 2 + k) * inverse;
            let ridge = if j == k { RIDGE * (1.0 + second) } else { 0.0 };
            covariance[j][k] = second - mean[j] * mean[k] + ridge;
            covariance[k][j] = covariance[j][k];
        }
    }
    let (level, direction) = match slope {
        None => (1.0, mean.map(|mean| -mean)),
        Some(axis) => (0.0, std::array::from_fn(|j| f64::from(j == axis))),
    };
    let pull = solve(covariance, direction, dims);
    let shift: f64 = pull.iter().zip(mean).map(|(pull, mean)| pull * mean).sum();
    std::array::from_fn(|term| inverse * if term == 0 { level - shift } else { pull[term - 1] })
}

/// Gaussian elimination; the matrix is positive definite, so no pivoting is needed.
///
/// Where a window's rows lie in a plane, the solution is huge across that plane and must still be
/// right within it. Back substitution keeps that accuracy, and Gauss-Jordan elimination does not.
fn solve(mut matrix: [Vector; MAX_DIMS], mut right: Vector, dims: usize) -> Vector {
    for pivot in 0..dims {
        let (pivot_row, pivot_right) = (matrix[pivot], right[pivot]);
        for row in pivot + 1..dims {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            matrix[row] = std::array::from_fn(|k| matrix[row][k] - factor * pivot_row[k]);
            right[row] -= factor * pivot_right;
        }
    }
    let mut solution = [0.0; MAX_DIMS];
    for row in (0..dims).rev() {
        let known: f64 = (row + 1..dims).map(|k| matrix[row][k] * solution[k]).sum();
        solution[row] = (right[row] - known) / matrix[row][row];
    }
    solution
}
