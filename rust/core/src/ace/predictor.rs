//! The binned engine's prediction curves, from sums in cells of sum(phi).

use super::model::Model;
use super::prediction::Outcome;
use super::tally::{Tally, regress_tile, sum_of_phi};
use crate::additive::binned::coded::Coded;
use crate::additive::binned::regression::Regression;
use crate::additive::binned::{Resolution, Sample};
use crate::additive::codes::Rows;
use crate::additive::penalised::single;
use crate::additive::variable::Variable;
use crate::base::{Control, Result};
use crate::data::curve::Evaluator;
use crate::data::table::{TILE, tiles};
use crate::data::{Curve, Table, transform};

/// Everything that the last pass needs to know of a model.
pub struct Predictor {
    evaluators: Vec<Evaluator>,
    outcomes: Vec<Outcome>,
    regression: Regression,
    /// As the model's.
    observations: Option<f64>,
}

fn resolution(model: &Model) -> Resolution {
    model.observations.map_or(Resolution::Coarse, |_| Resolution::Fine)
}

impl Predictor {
    /// Places the cells of sum(phi) by a weighted sample of `rows` live rows.
    pub fn new(sample: &Table, rows: usize, model: &Model, control: &Control) -> Result<Self> {
        let from = sample.responses;
        let z = transform(&sample.columns[from..], &model.curves[from..], false, true, control)?;
        let regression = Regression::new(&z, sample.weights, rows, resolution(model), control)?;
        Ok(Self::with_regression(sample, model, regression))
    }

    /// `like` gives only the kinds.
    pub fn with_edges(like: &Table, model: &Model, edges: &[f64]) -> Self {
        Self::with_regression(like, model, Regression::with_edges(edges))
    }

    fn with_regression(like: &Table, model: &Model, regression: Regression) -> Self {
        let columns = || like.columns.iter().map(|column| &column.kind).zip(&model.curves);
        let evaluator = |(j, (kind, curve))| Evaluator::new(curve, kind, j < like.responses);
        Self {
            evaluators: columns().enumerate().map(evaluator).collect(),
            outcomes: Outcome::all(columns().take(like.responses)),
            regression,
            observations: model.observations,
        }
    }

    /// As `new` and then `tally`, for a `sample` of all the live rows. The curves are evaluated only
    /// once, into `out`, which may not be empty.
    pub fn of_whole(
        (table, sample): (&Table, &Sample),
        model: &Model,
        codes: (&Rows, &[Variable]),
        out: &mut [f64],
        control: &Control,
    ) -> Result<(Self, Vec<f64>)> {
        let (mut predictor, whole) =
            (Self::with_edges(table, model, &[]), sample.live == table.rows());
        let (evaluators, coded) =
            (Some(&predictor.evaluators[..]), predictor.coded(Some(codes), whole));
        let mut sums =
            Tally { table, evaluators, coded: &coded, regression: None }.run(out, control)?;
        let z = sum_of_phi(table, out)?;
        let live: Vec<f64> = sample.rows.iter().map(|&row| z[row]).collect();
        let regression = Regression::new(
            &live,
            sample.weights.as_deref(),
            sample.live,
            resolution(model),
            control,
        )?;
        let (outcomes, mut spare) = (&predictor.outcomes[..], [0.0; TILE]);
        let mut cells = vec![0.0; regression.len() * outcomes.len()];
        for tile in tiles(0..table.rows()) {
            let (z, weights) = (&z[tile.clone()], table.live_weights(tile.clone(), &mut spare));
            regress_tile(table, (&regression, outcomes), tile, z, weights, &mut cells)?;
        }
        sums.extend(cells);
        predictor.regression = regression;
        Ok((predictor, sums))
    }

    fn coded<'a>(
        &self,
        codes: Option<(&'a Rows, &[Variable])>,
        whole: bool,
    ) -> Vec<Option<(Coded, &'a [u8])>> {
        let coded = |(j, evaluator): (usize, _)| {
            let (rows, variables) = codes?;
            Some((Coded::new(evaluator, &variables[j], whole)?, rows.codes[j].bytes()?))
        };
        self.evaluators.iter().enumerate().map(coded).collect()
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
        let coded = self.coded(codes, false);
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
