//! One column's part of a penalised system: its basis, penalties and coefficients.

use std::ops::Range;

use super::basis::{Basis, initial_bends};
use super::reml::Step;
use crate::additive::variable::Variable;
use crate::base::dense::Dense;
use crate::base::linalg::dot;

/// A bend enters the system once it would have about this many degrees of freedom, and leaves it
/// below the second figure. The gap keeps it from coming and going. Leaving out a bend of e degrees
/// of freedom adds only about e^2 of one to the squared error.
const EDF_TO_ENTER: f64 = 0.2;
const EDF_TO_LEAVE: f64 = 0.1;
/// The first bends always stay, since they show whether the penalty should fall.
const MIN_ACTIVE_BENDS: usize = 2;
/// No later bend is kept spare. A basis this long shows by its own use whether it needs more.
const MAX_SPARE_BEND: usize = 8;

#[derive(Clone)]
pub struct Block {
    pub variable: usize,
    pub basis: Basis,
    /// By point, scaled so that they add up to the number of observations.
    pub weights: Vec<f64>,
    /// Those that the basis was made with, if the block has been reweighted since.
    pub(super) first_weights: Option<Vec<f64>>,
    /// B' W B.
    pub gram: Dense,
    /// By group: the trace of its part of `gram`, its penalty, and its effective degrees of freedom.
    pub traces: Vec<f64>,
    pub penalties: Vec<f64>,
    pub edf: Vec<f64>,
    pub steps: Vec<Step>,
    /// How many of the bends are in the system. The others' coefficients are zero.
    active_bends: usize,
    /// The next bends, where a predictor starts with fewer than usual.
    pub spare_bends: Dense,
    /// False while the column is fitted apart from the system.
    pub included: bool,
    /// Whether its penalties stay as they are. Beside effects of single values they would drift for
    /// long, and change only how the curve is divided between the two.
    pub frozen: bool,
}

impl Block {
    /// Each group starts with about half a degree of freedom.
    pub fn new(index: usize, variable: &Variable, observations: f64, bends: usize) -> Self {
        let weights = variable.weights_adding_to(observations);
        Self::of(index, Basis::new(variable, &weights, bends), weights)
    }

    /// The basis must be centred under the `weights`.
    pub fn of(variable: usize, basis: Basis, weights: Vec<f64>) -> Self {
        let gram = basis.gram(&weights);
        let floor = 1e-12 * weights.iter().sum::<f64>();
        let trace = |group: &Range<usize>| group.clone().map(|k| gram[(k, k)]).sum::<f64>() + floor;
        let traces: Vec<f64> = basis.groups.iter().map(trace).collect();
        let start = |(g, trace): (usize, &f64)| match Some(g) == basis.bends {
            true => *trace,
            false => trace / (basis.groups[g].len() as f64).sqrt(),
        };
        let (penalties, edf) =
            (traces.iter().enumerate().map(start).collect(), vec![0.0; traces.len()]);
        let steps = vec![Step::default(); traces.len()];
        Self {
            variable,
            basis,
            weights,
            first_weights: None,
            gram,
            traces,
            penalties,
            edf,
            steps,
            active_bends: 0,
            spare_bends: Dense::default(),
            included: true,
            frozen: false,
        }
    }

    /// A predictor's, with up to `most_bends`. It starts from lower penalties, which save a round or
    /// so. Levels keep theirs, or a rare one could capture theta.
    pub fn of_predictor(
        index: usize,
        variable: &Variable,
        observations: f64,
        most_bends: usize,
    ) -> Self {
        let weights = variable.weights_adding_to(observations);
        let bends = initial_bends(variable, observations).min(most_bends.max(MAX_SPARE_BEND));
        let (basis, spare_bends) = Basis::with_spare(variable, &weights, bends, most_bends);
        let mut block = Self::of(index, basis, weights);
        let count =
            block.penalties.len().saturating_sub(usize::from(!variable.levels.runs.is_empty()));
        for (g, penalty) in block.penalties[..count].iter_mut().enumerate() {
            *penalty /= match block.basis.scale_line {
                _ if Some(g) == block.basis.bends => 3.0,
                Some(last) if g <= last => 30.0,
                _ => 10.0,
            };
        }
        Self { spare_bends, ..block }
    }

    /// The weights that the basis was made with.
    pub fn made_with(&self) -> &[f64] {
        self.first_weights.as_ref().unwrap_or(&self.weights)
    }

    /// The same column with this many bends, and the penalties reached so far.
    pub fn with_bends(&self, variable: &Variable, bends: usize) -> Self {
        let weights = self.made_with();
        let basis = Basis::new(variable, weights, bends);
        let mut grown = Self::of(self.variable, basis, weights.to_vec());
        if self.first_weights.is_some() {
            grown.reweight(self.weights.clone());
        }
        Self { penalties: self.penalties.clone(), ..grown }
    }

    /// Lowers the bends' penalty, if need be, until so many of them are in play, or all.
    pub fn release_bends(&mut self, count: usize) {
        if let Some(group) = self.basis.bends {
            let last = self.basis.groups[group].start + count.min(self.basis.bend_count()) - 1;
            let released = self.gram[(last, last)].max(1e-9 * self.traces[group]);
            self.penalties[group] = self.penalties[group].min(released);
        }
    }

    /// Decides from their penalty how many bends are worth solving for.
    pub fn choose_active_bends(&mut self) {
        let Some(group) = self.basis.bends else { return };
        let reaching = |edf: f64| {
            let mut bends = self.basis.groups[group].clone();
            let last = bends.rposition(|k| self.gram[(k, k)] > edf * self.penalties[group]);
            last.map_or(0, |last| last + 1).max(MIN_ACTIVE_BENDS).min(self.basis.bend_count())
        };
        self.active_bends = self.active_bends.clamp(reaching(EDF_TO_ENTER), reaching(EDF_TO_LEAVE));
    }

    /// The functions of a group that are in the system.
    pub fn active(&self, group: usize) -> Range<usize> {
        let all = self.basis.groups[group].clone();
        if Some(group) == self.basis.bends { all.start..all.start + self.active_bends } else { all }
    }

    pub fn all_bends_active(&self) -> bool {
        self.active_bends == self.basis.bend_count()
    }

    /// `c' G c`: the weighted sum of squares of the function with these coefficients.
    pub fn squares(&self, coefficients: &[f64]) -> f64 {
        dot(&self.gram.combine(0, coefficients), coefficients)
    }

    /// B' W `means`.
    pub fn project(&self, means: &[f64]) -> Vec<f64> {
        let sums: Vec<f64> = means.iter().zip(&self.weights).map(|(mean, w)| mean * w).collect();
        self.basis.matrix.dots(&sums)
    }
}
