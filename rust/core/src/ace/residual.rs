//! The state of the double loop: every transformation, and the residual sum(theta) - sum(phi).
//!
//! Changing one function by d changes the mean squared residual by the mean of d (d +- 2 v), where v
//! is the residual's mean given that variable. So the error is known without a look at the rows.

use super::engine::Engine;
use super::field::{Field, Functions};
use super::variable::Variable;
use crate::smooth::{Noise, Scratch, Task};
use crate::{Control, Result, buffer, parallel};

/// Keeps the cell smoother well conditioned when the fit is perfect.
const LEAST_NOISE: f64 = 1e-10;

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
    pub field: Box<dyn Field + 'a>,
    /// What the function at hand should be for the residual to vanish.
    target: Vec<f64>,
    fresh: Vec<f64>,
    scratch: Scratch,
}

impl<'a> Residual<'a> {
    /// Every function starts as zero.
    pub fn new(
        engine: &'a Engine,
        responses: &'a [usize],
        predictors: &[usize],
        control: &'a Control,
    ) -> Result<Self> {
        let mut functions = vec![Vec::new(); engine.variables.len()];
        for &j in responses.iter().chain(predictors) {
            functions[j] = buffer::zeroed(engine.variables[j].len())?;
        }
        let longest = functions.iter().map(Vec::len).max().unwrap_or(0);
        let (target, fresh) = (buffer::zeroed(longest)?, buffer::zeroed(longest)?);
        let (field, scratch) = (engine.field()?, Scratch::default());
        Ok(Self {
            engine,
            control,
            functions,
            error: 0.0,
            responses,
            field,
            target,
            fresh,
            scratch,
        })
    }

    /// Sets the target for variable `j`.
    fn aim(&mut self, j: usize) -> Result<()> {
        self.control.check()?;
        let functions = Functions { values: &self.functions, responses: self.responses };
        self.field.aim(j, functions, &mut self.target, self.control)
    }

    /// The variance of the rows about the target.
    fn noise(&self, j: usize) -> f64 {
        let variable = &self.engine.variables[j];
        let Some(cells) = &variable.cells else { return 0.0 };
        let [between] =
            variable.means([&self.functions[j], &self.target], |[f, t]| [(f - t) * (f - t)]);
        let noise =
            if cells.freedom > 1e-6 { (self.error - between) / cells.freedom } else { self.error };
        noise.max(LEAST_NOISE)
    }

    fn measure(&self, j: usize) -> Candidate {
        let old = &self.functions[j];
        let inputs = [&self.fresh[..old.len()], &self.target[..old.len()], old];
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
        self.aim(j)?;
        let noise = Noise::Common(self.noise(j));
        let variable = &self.engine.variables[j];
        let (target, fresh) = (&self.target[..variable.len()], &mut self.fresh[..variable.len()]);
        variable.expect(
            Task { target, noise, scratch: &mut self.scratch, control: self.control },
            fresh,
        )?;
        adjust(variable, fresh);
        Ok(self.measure(j))
    }

    /// `values` as the candidate for variable `j`; or its present function, if there are none.
    pub fn offer(&mut self, j: usize, values: Option<&[f64]>) -> Result<Candidate> {
        self.aim(j)?;
        let values = values.unwrap_or(&self.functions[j]);
        parallel::blocks(&mut self.fresh[..values.len()], |range, fresh| {
            fresh.copy_from_slice(&values[range])
        });
        Ok(self.measure(j))
    }

    /// Takes `factor` times the latest candidate, centred.
    pub fn accept(&mut self, candidate: Candidate, factor: f64) -> Result<()> {
        let Candidate { j, mean, .. } = candidate;
        let (len, whole) = (self.functions[j].len(), self.fresh.len());
        self.error = (self.error + candidate.change(factor)).max(0.0);
        let new = &mut self.fresh[..len];
        parallel::blocks(new, |_, new| {
            new.iter_mut().for_each(|new| *new = factor * (*new - mean))
        });
        self.field.replace(
            j,
            Functions { values: &self.functions, responses: self.responses },
            new,
        )?;
        match len == whole {
            true => std::mem::swap(&mut self.functions[j], &mut self.fresh),
            false => self.functions[j].copy_from_slice(new),
        }
        Ok(())
    }

    pub fn rescale(&mut self, j: usize, factor: f64) -> Result<()> {
        let candidate = self.offer(j, None)?;
        self.accept(candidate, factor)
    }
}
