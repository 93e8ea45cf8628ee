//! The state of backfitting: every function, and the residual that they leave.
//!
//! Changing one function by d changes the mean squared residual by the mean of d (d +- 2 v), where v
//! is the residual's mean given that variable. So the error is known without a look at the rows.

use super::engine::Engine;
use super::residual_store::{Functions, ResidualStore};
use super::variable::Variable;
use crate::base::lanes::wide;
use crate::base::{Control, Result, buffer, parallel};
use crate::smooth::{Noise, Scratch, Task};

/// Keeps the cell smoother well conditioned when the fit is perfect.
const MIN_NOISE: f64 = 1e-10;

/// Weighted means that tell what any multiple of the candidate would do in place of the old function.
#[derive(Clone, Copy)]
pub struct Candidate {
    j: usize,
    mean: f64,
    pub variance: f64,
    /// Its covariance with the smooth's target.
    pub with_target: f64,
    /// The change in the error if the function were zero.
    removal: f64,
}

impl Candidate {
    /// The change in the mean squared residual if `factor` times the candidate were taken.
    pub fn change(&self, factor: f64) -> f64 {
        self.removal + factor * (factor * self.variance - 2.0 * self.with_target)
    }
}

pub struct Residual<'a> {
    pub engine: &'a Engine<'a>,
    pub control: &'a Control<'a>,
    /// By variable; empty where it is not in the model.
    pub functions: Vec<Vec<f64>>,
    /// The mean squared residual.
    pub error: f64,
    responses: &'a [usize],
    pub store: Box<dyn ResidualStore + 'a>,
    /// The means of the partial residual at the points of the variable at hand.
    target: Vec<f64>,
    /// The latest candidate's values.
    candidate_values: Vec<f64>,
    scratch: Scratch,
}

impl<'a> Residual<'a> {
    /// For a model whose target is the sum of functions of `responses`. Every function starts as zero.
    pub fn new(
        engine: &'a Engine,
        responses: &'a [usize],
        predictors: &[usize],
        control: &'a Control,
    ) -> Result<Self> {
        Self::zeroed(engine, responses, None, predictors, control)
    }

    /// For a `target` with a finite value at each row, under the weights that the engine was made
    /// with. The functions start as zero and stay centred, so the target should be centred too.
    pub fn of_target(
        engine: &'a Engine,
        target: &[f64],
        predictors: &[usize],
        control: &'a Control,
    ) -> Result<Self> {
        let mut residual = Self::zeroed(engine, &[], Some(target), predictors, control)?;
        residual.error = engine.rows()?.mean_square(&engine.variables[0], target);
        Ok(residual)
    }

    fn zeroed(
        engine: &'a Engine,
        responses: &'a [usize],
        target_by_row: Option<&[f64]>,
        predictors: &[usize],
        control: &'a Control,
    ) -> Result<Self> {
        let mut functions = vec![Vec::new(); engine.variables.len()];
        for &j in responses.iter().chain(predictors) {
            functions[j] = buffer::zeroed(engine.variables[j].len())?;
        }
        let longest = functions.iter().map(Vec::len).max().unwrap_or(0);
        let (target, candidate_values) = (buffer::zeroed(longest)?, buffer::zeroed(longest)?);
        let (store, scratch) = (engine.store(target_by_row)?, Scratch::default());
        Ok(Self {
            engine,
            control,
            functions,
            error: 0.0,
            responses,
            store,
            target,
            candidate_values,
            scratch,
        })
    }

    /// Sets the target to the means of the partial residual given variable `j`.
    fn partial_residual_means(&mut self, j: usize) -> Result<()> {
        self.control.check()?;
        let functions = Functions { values: &self.functions, responses: self.responses };
        self.store.partial_residual_means(j, functions, &mut self.target, self.control)
    }

    /// The variance of the rows about the target.
    fn noise(&self, j: usize) -> f64 {
        let variable = &self.engine.variables[j];
        let Some(cells) = &variable.cells else { return 0.0 };
        let [between] =
            variable.means([&self.functions[j], &self.target], |[f, t]| [(f - t) * (f - t)]);
        let noise =
            if cells.freedom > 1e-6 { (self.error - between) / cells.freedom } else { self.error };
        noise.max(MIN_NOISE)
    }

    fn measure(&self, j: usize) -> Candidate {
        let old = &self.functions[j];
        let inputs = [&self.candidate_values[..old.len()], &self.target[..old.len()], old];
        let [mean, squares, with_target, removal] = self.engine.variables[j]
            .means(inputs, |[new, target, old]| {
                [new, new * new, new * target, old * (2.0 * target - old)]
            });
        Candidate { j, mean, variance: squares - mean * mean, with_target, removal }
    }

    /// The smooth on variable `j` of what the other functions leave, after `adjust`.
    pub fn smooth(
        &mut self,
        j: usize,
        adjust: impl FnOnce(&Variable, &mut [f64]),
    ) -> Result<Candidate> {
        self.partial_residual_means(j)?;
        let noise = Noise::Common(self.noise(j));
        let variable = &self.engine.variables[j];
        let (target, candidate_values) =
            (&self.target[..variable.len()], &mut self.candidate_values[..variable.len()]);
        variable.conditional_mean(
            Task { target, noise, scratch: &mut self.scratch, control: self.control },
            candidate_values,
        )?;
        adjust(variable, candidate_values);
        Ok(self.measure(j))
    }

    /// `values` as the candidate for variable `j`; or its present function, if there are none.
    pub fn evaluate_candidate(&mut self, j: usize, values: Option<&[f64]>) -> Result<Candidate> {
        self.partial_residual_means(j)?;
        let values = values.unwrap_or(&self.functions[j]);
        parallel::blocks(&mut self.candidate_values[..values.len()], |range, candidate_values| {
            candidate_values.copy_from_slice(&values[range])
        });
        Ok(self.measure(j))
    }

    /// The candidate for variable `j` that `make(means, out)` writes, given the means of its
    /// partial residual.
    pub fn candidate_from(
        &mut self,
        j: usize,
        make: impl FnOnce(&[f64], &mut [f64]) -> Result<()>,
    ) -> Result<Candidate> {
        self.partial_residual_means(j)?;
        let len = self.functions[j].len();
        make(&self.target[..len], &mut self.candidate_values[..len])?;
        Ok(self.measure(j))
    }

    /// The means of the partial residual at the points of variable `j`, less its function: for a
    /// predictor, those of the residual itself.
    pub fn means(&mut self, j: usize) -> Result<Vec<f64>> {
        self.partial_residual_means(j)?;
        Ok(self.target.iter().zip(&self.functions[j]).map(|(mean, own)| mean - own).collect())
    }

    /// `means` for each of these predictors.
    pub fn all_means(&mut self, predictors: &[usize]) -> Result<Vec<Vec<f64>>> {
        (self.store.residual_means(predictors, self.control))
            .unwrap_or_else(|| predictors.iter().map(|&j| self.means(j)).collect())
    }

    /// Takes `factor` times the latest candidate, centred.
    pub fn accept(&mut self, candidate: Candidate, factor: f64) -> Result<()> {
        let Candidate { j, mean, .. } = candidate;
        let (len, whole) = (self.functions[j].len(), self.candidate_values.len());
        self.error = (self.error + candidate.change(factor)).max(0.0);
        let new = &mut self.candidate_values[..len];
        parallel::try_blocks(new, |_, new| {
            wide(
                #[inline(always)]
                move || new.iter_mut().for_each(|new| *new = factor * (*new - mean)),
            );
            Ok(())
        })?;
        self.store.replace(
            j,
            Functions { values: &self.functions, responses: self.responses },
            new,
        )?;
        match len == whole {
            true => std::mem::swap(&mut self.functions[j], &mut self.candidate_values),
            false => self.functions[j].copy_from_slice(new),
        }
        Ok(())
    }

    /// Takes these functions, centred, from a caller that knows the `error` that they leave. Needs
    /// a binned engine.
    pub fn set(
        &mut self,
        terms: impl Iterator<Item = (usize, Vec<f64>)>,
        error: f64,
    ) -> Result<()> {
        for (j, mut new) in terms {
            self.control.check()?;
            let [mean] = self.engine.variables[j].means([&new], |value| value);
            new.iter_mut().for_each(|value| *value -= mean);
            let functions = Functions { values: &self.functions, responses: self.responses };
            self.store.replace(j, functions, &new)?;
            self.functions[j] = new;
        }
        self.error = error.max(0.0);
        Ok(())
    }

    pub fn rescale(&mut self, j: usize, factor: f64) -> Result<()> {
        let candidate = self.evaluate_candidate(j, None)?;
        self.accept(candidate, factor)
    }
}
