//! The weighted least squares problem that stands in for the likelihood near one predictor.

use super::Predictor;
use super::response::{Response, Totals};
use crate::additive::engine::Engine;
use crate::base::parallel::{self, BLOCK};
use crate::base::{Control, Result, buffer};

const MAX_HALVINGS: usize = 60;

pub struct Working {
    /// By row, its weight times its information. Empty where the information is 1.
    pub weights: Vec<f64>,
    /// By row, `eta + score / information`, less its weighted mean.
    pub target: Vec<f64>,
    /// That mean.
    pub mean: f64,
    pub totals: Totals,
}

impl Working {
    pub fn new(response: &Response) -> Result<Self> {
        let weighted = if response.family.reweights() { response.len() } else { 0 };
        let (weights, target) = (buffer::zeroed(weighted)?, buffer::zeroed(response.len())?);
        Ok(Self { weights, target, mean: 0.0, totals: Totals::default() })
    }

    /// One pass over the rows' codes.
    pub fn update(
        &mut self,
        response: &Response,
        engine: &Engine,
        predictor: &Predictor,
        control: &Control,
    ) -> Result<()> {
        let functions = engine.variables.iter().zip(&predictor.functions);
        let by_code = functions.map(|(v, f)| v.by_code(f)).collect::<Result<Vec<_>>>()?;
        let (codes, mut weights) = (&engine.rows()?.codes, self.weights.chunks_mut(BLOCK));
        let pieces = parallel::ranges(response.len(), BLOCK).zip(self.target.chunks_mut(BLOCK));
        let pieces =
            pieces.map(|(rows, target)| (rows, target, weights.next().unwrap_or_default()));
        let parts = parallel::try_map(pieces, |(rows, target, weights)| {
            target.fill(0.0);
            for (codes, function) in codes.iter().zip(&by_code) {
                codes.look_up(rows.clone(), function, target, |sum, value| *sum += value);
            }
            let (mut totals, mut sum) = (Totals::default(), 0.0);
            for (at, (row, z)) in rows.zip(target).enumerate() {
                if let Some((weight, own)) =
                    response.add(row, predictor.intercept + *z, &mut totals)
                {
                    *z += own.score / own.information;
                    sum += weight * own.information * *z;
                    if let Some(slot) = weights.get_mut(at) {
                        *slot = weight * own.information;
                    }
                }
            }
            control.check().map(|()| (totals, sum))
        })?;
        self.totals = Totals::sum(parts.iter().map(|part| part.0));
        let mean = parts.iter().map(|part| part.1).sum::<f64>() / self.totals.information;
        parallel::blocks(&mut self.target, |_, part| part.iter_mut().for_each(|z| *z -= mean));
        self.mean = predictor.intercept + mean;
        Ok(())
    }

    /// Moves to `next`, halving the step from `last` while the deviance is above `most`.
    pub fn line_search(
        &mut self,
        response: &Response,
        engine: &Engine,
        (last, next): (&Predictor, &mut Predictor),
        most: f64,
        control: &Control,
    ) -> Result<()> {
        self.update(response, engine, next, control)?;
        for _ in 0..MAX_HALVINGS {
            if self.totals.deviance <= most {
                break;
            }
            next.halve_step_from(last);
            self.update(response, engine, next, control)?;
        }
        Ok(())
    }
}
