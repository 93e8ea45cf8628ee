//! The update of a joint system's penalties.
//!
//! Fellner and Schall's is `lambda = noise * edf / |c_group|^2`, whose fixed point maximises the
//! restricted likelihood. Three things are added for real tables:
//!
//! - Near-duplicate columns share their penalties. REML would hand the whole effect to whichever
//!   fits better by a hair.
//! - With few rows REML is too quick to drop a group, so all the groups share a weak prior.
//! - Steps in log lambda are lengthened while they keep their direction, and shortened when they
//!   turn. After many updates they fade, so that a flat likelihood cannot keep the curves moving.

use std::collections::BTreeMap;
use std::ops::Range;

use super::block::Block;
use super::joint::Joint;
use crate::additive::binned::tables::pairs;

/// Penalties stay within these multiples of their group's trace. The upper limit leaves a group
/// under a hundredth of a degree of freedom, from which it can still come back.
const MIN_PENALTY: f64 = 1e-13;
const MAX_PENALTY: f64 = 200.0;
/// No predictor's line is expected to have more variance than this, where the target has 1. Columns
/// that determine each other then get huge, cancelling lines only on strong evidence.
const MAX_LINE_VARIANCE: f64 = 4.0;
/// Two columns are near-duplicates if their lines are this correlated, in x or on their scales.
const MIN_DUPLICATE_CORRELATION: f64 = 0.995;
/// The prior is worth one degree of freedom up to this many rows, and fades with their square.
const POOLED_ROWS: f64 = 250.0;
/// Its signal to noise ratio is the groups' mean, up to this.
const MAX_POOLED_SIGNAL: f64 = 5.0;
/// Limits of the factor that a step is multiplied by.
const STEP_FACTORS: [f64; 2] = [0.5, 2.5];
/// After this many updates of one system, each is `FADING` times the last.
const FULL_UPDATES: i32 = 8;
const FADING: f64 = 0.65;

/// What one group remembers of its last update.
#[derive(Clone, Copy)]
pub struct Step {
    /// Fellner and Schall's, in log lambda.
    plain: f64,
    factor: f64,
}

impl Default for Step {
    fn default() -> Self {
        Self { plain: 0.0, factor: 1.0 }
    }
}

impl Step {
    /// The step to take in place of the `plain` one. A long step is about right as it is.
    fn next(&mut self, plain: f64) -> f64 {
        // The secant method's factor.
        let slowing = if self.plain.abs() > 1e-9 { 1.0 - plain / self.plain } else { 1.0 };
        let factor = (self.factor / slowing.max(0.1)).clamp(STEP_FACTORS[0], STEP_FACTORS[1]);
        *self = Self { plain, factor };
        plain + (factor - 1.0) * plain.clamp(-0.7, 0.7)
    }
}

impl Joint {
    /// One update of every penalty. `noise` is the variance of one observation about the model.
    /// The number of `observations` is given for predictors of a standardised target, and brings in
    /// the priors.
    pub fn update_penalties(&mut self, noise: f64, observations: Option<f64>) {
        // By group: its degrees of freedom, and its coefficients' sum of squares in units of noise.
        let mut evidence = Vec::with_capacity(4 * self.blocks.len());
        for (block, place) in self.blocks.iter().zip(&self.places) {
            let own = &self.coefficients[place.clone()];
            let squares =
                |group: &Range<usize>| own[group.clone()].iter().map(|c| c * c).sum::<f64>();
            let groups = block.basis.groups.iter().zip(&block.traces).zip(&block.edf);
            evidence
                .extend(groups.map(|((group, trace), &edf)| [edf, trace * squares(group) / noise]));
        }
        let mean_signal = evidence.iter().map(|own| own[1]).sum::<f64>() / self.edf().max(1e-12);
        self.share_among_duplicates(&mut evidence);
        let prior_edf = observations.map_or(0.0, |count| (POOLED_ROWS / count).powi(2).min(1.0));
        let prior_signal = prior_edf * mean_signal.min(MAX_POOLED_SIGNAL);
        let least = observations.map_or(0.0, |count| noise / (count * MAX_LINE_VARIANCE));
        self.updates += 1;
        let share = FADING.powi((self.updates - FULL_UPDATES).max(0));
        let mut rest = &evidence[..];
        for block in &mut self.blocks {
            let own = rest.split_off(..block.edf.len()).filter(|_| block.included && !block.frozen);
            for (g, &[edf, signal]) in own.unwrap_or_default().iter().enumerate() {
                let (trace, old) = (block.traces[g], block.penalties[g]);
                let is_line = block.basis.scale_line.is_some_and(|last| g <= last);
                let limits = [MIN_PENALTY.max(if is_line { least } else { 0.0 }), MAX_PENALTY];
                let within = |penalty: f64| penalty.min(limits[1] * trace).max(limits[0] * trace);
                let plain = within(trace * (edf + prior_edf) / (signal + prior_signal));
                block.penalties[g] =
                    within(old * (share * block.steps[g].next((plain / old).ln())).exp());
            }
        }
    }

    /// Gives near-duplicates the mean of their evidence for each line, and for the bends.
    fn share_among_duplicates(&self, evidence: &mut [[f64; 2]]) {
        for groups in &self.shared {
            let members =
                || groups.iter().filter(|own| self.blocks[own.0].included).map(|own| own.1);
            let mean = |k: usize| {
                members().map(|g| evidence[g][k]).sum::<f64>() / members().count() as f64
            };
            let means = [mean(0), mean(1)];
            members().for_each(|g| evidence[g] = means);
        }
    }

    /// The sets of groups that share a penalty.
    pub(super) fn shared_groups(&self) -> Vec<Vec<(usize, usize)>> {
        let families = self.families();
        let (mut members, mut before) = (BTreeMap::<_, Vec<_>>::new(), 0);
        for (at, (block, &family)) in self.blocks.iter().zip(&families).enumerate() {
            if family != at || families[at + 1..].contains(&at) {
                let lines = block.basis.scale_line.map_or(0, |last| last + 1);
                for (role, g) in (0..lines).map(|g| (g, g)).chain(block.basis.bends.map(|g| (2, g)))
                {
                    members.entry((family, role)).or_default().push((at, before + g));
                }
            }
            before += block.edf.len();
        }
        members.into_values().collect()
    }

    /// For each block, the first of those that a chain of near-duplicates links it to.
    fn families(&self) -> Vec<usize> {
        let gram = &self.products.gram;
        let lines = |(block, place): (&Block, &Range<usize>)| {
            let with_size = |k: usize| (k, gram[(k, k)]);
            block.basis.scale_line.map(|k| [0, k].map(|k| with_size(place.start + k)))
        };
        let lines: Vec<_> = self.blocks.iter().zip(&self.places).map(lines).collect();
        let close = |a: (usize, f64), b: (usize, f64)| {
            gram[(a.0, b.0)].powi(2) > MIN_DUPLICATE_CORRELATION.powi(2) * a.1 * b.1
        };
        let mut families: Vec<usize> = (0..self.blocks.len()).collect();
        for (a, b) in pairs(families.len()) {
            if let (Some(first), Some(second)) = (lines[a], lines[b])
                && (close(first[0], second[0]) || close(first[1], second[1]))
            {
                let (kept, merged) = (families[a].min(families[b]), families[a].max(families[b]));
                families
                    .iter_mut()
                    .filter(|family| **family == merged)
                    .for_each(|family| *family = kept);
            }
        }
        families
    }
}
