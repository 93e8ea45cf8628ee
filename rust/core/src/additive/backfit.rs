//! Backfitting: the Gauss-Seidel solver of an additive model (Buja, Hastie and Tibshirani 1989).
//!
//! A sweep visits each variable in turn and updates its function from the partial residual. How it
//! is updated, and what is being improved, are the business of an `UpdateRule`.

use super::residual::Residual;
use crate::base::Result;

/// A smaller rise in R2 is rounding error, which must not decide whether a smooth is kept.
const MIN_GAIN: f64 = 1e-13;

pub trait UpdateRule {
    /// Updates function `j`, with the others held fixed.
    fn update(&mut self, residual: &mut Residual, j: usize) -> Result<()>;
    /// A total that only grows. The sweeps stop once one adds too little to it.
    fn progress(&self) -> f64;
}

/// Sweeps over `order` until a sweep makes at most `tol` progress, or `max_sweeps` times.
pub fn backfit(
    residual: &mut Residual,
    order: &[usize],
    rule: &mut dyn UpdateRule,
    max_sweeps: usize,
    tol: f64,
) -> Result<()> {
    for _ in 0..max_sweeps {
        let before = rule.progress();
        order.iter().try_for_each(|&j| rule.update(residual, j))?;
        if order.len() <= 1 || rule.progress() - before <= tol {
            break;
        }
    }
    Ok(())
}

/// Takes the smooth of the partial residual only if R2 rises, as ACE does. The target must have
/// variance 1.
pub struct KeepIfBetter {
    /// The R2 to beat.
    pub r2: f64,
}

impl UpdateRule for KeepIfBetter {
    fn update(&mut self, residual: &mut Residual, j: usize) -> Result<()> {
        let candidate = residual.smooth(j, |_, _| {})?;
        let reached = 1.0 - residual.error - candidate.change(1.0);
        if reached > self.r2 + MIN_GAIN {
            residual.accept(candidate, 1.0)?;
            self.r2 = reached;
        }
        Ok(())
    }

    fn progress(&self) -> f64 {
        self.r2
    }
}

/// Takes every smooth, even one that raises the error, as a shrinking smoother's may.
#[derive(Default)]
pub struct AlwaysKeep {
    /// The sum of the sizes of all changes in the mean squared residual.
    moved: f64,
}

impl UpdateRule for AlwaysKeep {
    fn update(&mut self, residual: &mut Residual, j: usize) -> Result<()> {
        let candidate = residual.smooth(j, |_, _| {})?;
        self.moved += candidate.change(1.0).abs();
        residual.accept(candidate, 1.0)
    }

    fn progress(&self) -> f64 {
        self.moved
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::additive::engine::Route;
    use crate::additive::prepare::{Method, Prepared};
    use crate::base::Control;
    use crate::base::random::Random;
    use crate::data::{Column, Kind, Shape, Table, Values};
    use crate::smooth::Settings;

    /// Least squares on two factors leaves residuals whose weighted sum is zero in every level.
    #[test]
    fn a_target_and_weights_by_row_give_least_squares_on_every_route() {
        let (mut random, control, rows) = (Random::new(2, 0), Control::default(), 500);
        let mut draw = |of: fn(&mut Random) -> f64| -> Vec<f64> {
            (0..rows).map(|_| of(&mut random)).collect()
        };
        let factors = [(); 2].map(|()| draw(|random| random.below(4) as f64));
        let (weights, mut target) = (draw(|random| random.below(5) as f64), draw(Random::normal));
        (0..rows).for_each(|row| target[row] += factors[0][row] * factors[1][row]);
        let total: f64 = weights.iter().sum();
        let mean = (0..rows).map(|row| weights[row] * target[row]).sum::<f64>() / total;
        target.iter_mut().for_each(|value| *value -= mean);
        let kind = Kind { shape: Shape::Categorical(4), special: Vec::new() };
        let column = |index: usize| Column {
            values: Values::contiguous(&factors[index]),
            kind: kind.clone(),
            index,
        };
        let table = Table { columns: vec![column(0), column(1)], responses: 0, weights: None };

        let methods = [Method::Exact, Method::Binned];
        for (method, sweeps) in methods.into_iter().flat_map(|own| [(own, false), (own, true)]) {
            let prepared = Prepared::new(&table, method, &control).unwrap();
            let weighted = prepared.select(&[0, 1], Some(&weights), &control).unwrap();
            let mut engine =
                weighted.into_engine(Some(&weights), &Settings::Line, false, &control).unwrap();
            if sweeps {
                engine.route = Route::Sweeps;
            }
            let mut residual = Residual::of_target(&engine, &target, &[0, 1], &control).unwrap();
            backfit(&mut residual, &[0, 1], &mut AlwaysKeep::default(), 50, 0.0).unwrap();
            let terms = [0, 1].map(|j| (j, &residual.functions[j][..]));
            let fitted =
                engine.rows().unwrap().evaluate(&engine.variables, &terms, &control).unwrap();
            let (mut by_level, mut squares) = ([[0.0; 4]; 2], 0.0);
            for row in 0..rows {
                let left = target[row] - fitted[row];
                (0..2).for_each(|j| by_level[j][factors[j][row] as usize] += weights[row] * left);
                squares += weights[row] * left * left;
            }
            assert!(by_level.as_flattened().iter().all(|sum| sum.abs() < 1e-5), "{by_level:?}");
            assert!((residual.error - squares / total).abs() < 1e-9);
        }
    }
}
