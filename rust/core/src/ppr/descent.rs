//! Levenberg-Marquardt steps on all directions at once.
//!
//! The fit is linearised in the directions and in the splines' coefficients together, so a step
//! allows for how every curve will answer it. Only the directions' part is taken: the curves are
//! then fitted afresh (variable projection).

use faer::MatRef;

use super::curves::{Curves, Term};
use super::rows::{Metric, Rows};
use super::spline;
use crate::base::lanes::wide;
use crate::base::linalg::{self, Cholesky, Matrix, dot};
use crate::base::{Control, Result};

/// A step must gain this share of the residual sum of squares for another to be tried.
const TOLERANCE: f64 = 2e-4;
const MIN_DAMPING: f64 = 1e-6;
const MAX_DAMPING: f64 = 10.0;

/// Improves `curves`, a fit to `target`, by at most `steps` steps.
pub fn descend(
    rows: &Rows,
    target: &[f64],
    metric: &Metric,
    mut curves: Curves,
    steps: usize,
    control: &Control,
) -> Result<Curves> {
    curves.tune(3, control)?;
    let mut damping = 1e-4;
    for _ in 0..if rows.width > 1 { steps } else { 0 } {
        let equations = NormalEquations::new(rows, target, &curves, control)?;
        let gain = loop {
            if let Some(terms) = equations.step(&curves, metric, damping) {
                let trial = Curves::fit(rows, target, terms, curves.noise, control)?;
                let gain = curves.objective - trial.objective;
                if gain > 0.0 {
                    (curves, damping) = (trial, (damping / 10.0).max(MIN_DAMPING));
                    break gain;
                }
                if -gain < 0.1 * TOLERANCE * curves.rss {
                    break 0.0;
                }
            }
            control.check()?;
            damping = (damping * 10.0).max(1e-3);
            if damping > 2.0 * MAX_DAMPING {
                break 0.0;
            }
        };
        curves.tune(1, control)?;
        if gain <= TOLERANCE * curves.rss + 1e-10 * rows.observations {
            break;
        }
    }
    Ok(curves)
}

/// In the coefficients of the splines, and then the changes of the directions.
struct NormalEquations {
    /// Only its lower triangle is filled.
    matrix: Matrix,
    right: Vec<f64>,
}

impl NormalEquations {
    fn new(rows: &Rows, target: &[f64], curves: &Curves, control: &Control) -> Result<Self> {
        let (count, each, width) = (curves.terms.len(), curves.splines[0].size(), rows.width);
        // A row of the Jacobian J is each curve's slope times x. The residual rides as a last column.
        let (splines, across) = (count * each, count * width + 1);
        let size = across * (across + splines);
        let sums = linalg::sum_over_rows(rows.len(), size, control, &|tile, sums| {
            let (square, cross) = sums.split_at_mut(across * across);
            let mut jacobian = vec![0.0; tile.len() * across];
            let mut bases = Vec::with_capacity(tile.len() * count);
            wide(
                #[inline(always)]
                || {
                    for (i, out) in tile.clone().zip(jacobian.chunks_exact_mut(across)) {
                        let (root, mut residual) = (rows.weights[i].sqrt(), target[i]);
                        for (k, spline) in curves.splines.iter().enumerate() {
                            let (interval, v) = spline.locate(curves.indices[k][i]);
                            let cubic = &curves.cubics[k][interval];
                            let slope = root * spline.scale * spline::slope(cubic, v);
                            residual -= spline::value(cubic, v);
                            let own = out[k * width..].iter_mut().zip(rows.row(i));
                            own.for_each(|(out, x)| *out = slope * x);
                            let basis = spline.basis(interval, v).map(|value| root * value);
                            bases.push((k * each + interval, basis));
                        }
                        out[across - 1] = root * residual;
                    }
                    for (row, bases) in jacobian.chunks_exact(across).zip(bases.chunks(count)) {
                        for (at, basis) in bases {
                            for (a, value) in basis.iter().enumerate() {
                                let sums = cross[(at + a) * across..].iter_mut().zip(row);
                                sums.for_each(|(sum, entry)| *sum += value * entry);
                            }
                        }
                    }
                },
            );
            linalg::add_gram(square, MatRef::from_row_major_slice(&jacobian, tile.len(), across));
            Ok(())
        })?;
        let (system, size) = (curves.system(), splines + across - 1);
        let matrix = Matrix::from_fn(size, size, |i, j| match (i < splines, j < splines) {
            (true, true) => system[(i, j)],
            (false, true) => sums[(across + j) * across + i - splines],
            (false, false) => sums[(j - splines) * across + i - splines],
            (true, false) => 0.0,
        });
        let mut right = vec![0.0; splines];
        let directions = curves.terms.iter().flat_map(|term| &term.direction).enumerate();
        right.extend(
            directions.map(|(j, b)| sums[j * across + across - 1] - curves.direction_penalty() * b),
        );
        Ok(Self { matrix, right })
    }

    /// The terms after a step, or `None` if the equations need more damping to be solved.
    fn step(&self, curves: &Curves, metric: &Metric, damping: f64) -> Option<Vec<Term>> {
        let width = metric.covariance.nrows();
        let first = self.right.len() - curves.terms.len() * width;
        let mut matrix = self.matrix.clone();
        for (k, term) in curves.terms.iter().enumerate() {
            let at = first + k * width;
            let typical = (at..at + width).map(|j| matrix[(j, j)]).sum::<f64>() / width as f64;
            // Stretching a direction changes nothing but its penalty, so a stiff spring forbids it.
            let along = linalg::apply(metric.covariance.as_ref(), &term.direction);
            let spring = 1e3 * (typical + curves.direction_penalty()) / dot(&along, &along);
            for a in 0..width {
                matrix[(at + a, at + a)] += curves.direction_penalty() + damping * typical;
                (0..=a).for_each(|b| matrix[(at + a, at + b)] += spring * along[a] * along[b]);
            }
        }
        let mut change = self.right.clone();
        Cholesky::new(matrix.as_ref())?.solve(&mut change);
        let moved = |(term, change): (&Term, &[f64])| Term {
            direction: metric
                .normalised(term.direction.iter().zip(change).map(|(b, d)| b + d).collect()),
            smoothing: term.smoothing,
        };
        Some(curves.terms.iter().zip(change[first..].chunks(width)).map(moved).collect())
    }
}
