//! The binned engine's prediction curves, from sums in cells of sum(phi).

use super::model::Model;
use super::prediction::Outcome;
use super::tally::Tally;
use crate::additive::binned::Resolution;
use crate::additive::binned::coded::Coded;
use crate::additive::binned::regression::Regression;
use crate::additive::codes::Rows;
use crate::additive::penalised::single;
use crate::additive::variable::Variable;
use crate::base::{Control, Result};
use crate::data::curve::Evaluator;
use crate::data::{Curve, Table, transform};

/// Everything that the last pass needs to know of a model.
pub struct Predictor {
    evaluators: Vec<Evaluator>,
    outcomes: Vec<Outcome>,
    regression: Regression,
    /// As the model's.
    observations: Option<f64>,
}

impl Predictor {
    /// Places the cells of sum(phi) by a weighted sample of `rows` live rows.
    pub fn new(sample: &Table, rows: usize, model: &Model, control: &Control) -> Result<Self> {
        let from = sample.responses;
        let z = transform(&sample.columns[from..], &model.curves[from..], false, true, control)?;
        let resolution = model.observations.map_or(Resolution::Coarse, |_| Resolution::Fine);
        let regression = Regression::new(z, sample.weights, rows, resolution, control)?;
        // An edge is some row's z, or the number after it. `Coded` may round that row's otherwise.
        let (own, mut edges) = (regression.edges(), Vec::new());
        for (k, &edge) in own.iter().enumerate() {
            let slack = 1e-13 * (1.0 + edge.abs());
            let moved =
                if k > 0 && own[k - 1].next_up() == edge { edge + slack } else { edge - slack };
            edges.push(edges.last().map_or(moved, |&last| moved.max(last)));
        }
        Ok(Self::with_edges(sample, model, &edges))
    }

    /// `like` gives only the kinds.
    pub fn with_edges(like: &Table, model: &Model, edges: &[f64]) -> Self {
        let columns = || like.columns.iter().map(|column| &column.kind).zip(&model.curves);
        let evaluator = |(j, (kind, curve))| Evaluator::new(curve, kind, j < like.responses);
        Self {
            evaluators: columns().enumerate().map(evaluator).collect(),
            outcomes: Outcome::all(columns().take(like.responses)),
            regression: Regression::with_edges(edges),
            observations: model.observations,
        }
    }

    pub fn edges(&self) -> &[f64] {
        self.regression.edges()
    }

    /// With the rows' `codes`, most columns need no search for their piece of the curve.
    pub fn tally(
        &self,
        table: &Table,
        codes: Option<(&Rows, &[Variable])>,
        out: &mut [f64],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let coded = |(j, evaluator): (usize, _)| {
            let (rows, variables) = codes?;
            Coded::new(evaluator, &variables[j], rows.codes[j].as_ref())
        };
        let coded: Vec<_> = self.evaluators.iter().enumerate().map(coded).collect();
        let regression = Some((&self.regression, &self.outcomes[..]));
        Tally { table, evaluators: Some(&self.evaluators), coded: &coded, regression }
            .run(out, control)
    }

    /// The smooth of an outcome on sum(phi), by the kind of smoother that the model was fitted with.
    fn smooth(&self, sums: &[f64], linear: bool, control: &Control) -> Result<Curve> {
        if let Some(observations) = self.observations.filter(|_| !linear)
            && let Some((variable, means, variance)) = self.regression.cell_means(sums, control)?
        {
            let fitted = single::regress(&variable, &means, variance, observations)?;
            return Ok(Curve::through(&variable.numbers, &fitted, fitted.len()));
        }
        self.regression.curve(sums, linear, control)
    }

    /// The prediction curves, from the sums of `tally`.
    pub fn curves(&self, sums: &[f64], control: &Control) -> Result<Vec<Curve>> {
        let each = self.regression.len();
        let cells = sums[sums.len() - each * self.outcomes.len()..].chunks(each);
        let curve = |(outcome, sums): (&Outcome, &[f64])| {
            let mut curve = self.smooth(sums, outcome.is_linear(), control)?;
            // A cell's first sum is its weight, and those with any are the knots.
            let firsts = sums.iter().step_by(each / (self.edges().len() + 1));
            let weights: Vec<f64> = firsts.copied().filter(|&weight| weight > 0.0).collect();
            let weights = (weights.len() == curve.values.len()).then_some(&weights[..]);
            outcome.constrain(&mut curve.values, weights)?;
            Ok(outcome.restore(curve))
        };
        self.outcomes.iter().zip(cells).map(curve).collect()
    }
}
