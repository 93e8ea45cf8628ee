//! A smooth of one quantity on another from sums by cell, and the prediction curves made that way.

use std::sync::Arc;

use super::cell_sums;
use super::coded::Coded;
use super::grid::{Grid, edges};
use super::sample::Sample;
use crate::ace::codes::{Rows, added};
use crate::ace::curve::{Curve, Evaluator, transform};
use crate::ace::model::Model;
use crate::ace::prediction::{Outcome, settings};
use crate::ace::table::{Column, Kind, Shape, TILE, Table, Values, tiles};
use crate::ace::tally::Tally;
use crate::ace::variable::Variable;
use crate::lanes::{weighted_sums, wide};
use crate::smooth::{Noise, Points, Scratch, Task};
use crate::{Control, Result, parallel};

/// Each cell keeps the sums of w, w^2, w (x - base), w y and w y^2.
const SUMS: usize = 5;
const PLAIN: Kind = Kind { shape: Shape::Smooth, special: Vec::new() };

pub struct Regression {
    grid: Grid,
}

impl Regression {
    /// From a weighted sample of the x of `rows` rows.
    fn new(x: Vec<f64>, weights: Option<&[f64]>, rows: usize, control: &Control) -> Result<Self> {
        let all = (0..x.len() as u32).collect();
        Ok(Self { grid: Grid::new(PLAIN, &edges(x, all, weights, rows, control)?) })
    }

    pub fn in_memory(
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Curve> {
        let response = Column { values: Values::contiguous(y), kind: PLAIN, index: 0 };
        let table = Table { columns: vec![response], responses: 1, weights };
        let sample = Sample::draw(&table, 0, control)?;
        let sampled = sample.rows.iter().map(|&row| x[row]).collect();
        let regression = Self::new(sampled, Some(&sample.weights), sample.live, control)?;
        let parts =
            parallel::try_map(parallel::ranges(x.len(), table.block(regression.len())), |rows| {
                let mut sums = vec![0.0; regression.len()];
                regression.add(
                    &x[rows.clone()],
                    &y[rows.clone()],
                    weights.map(|w| &w[rows]),
                    &mut sums,
                );
                control.check().map(|()| sums)
            })?;
        regression.curve(&added(parts), false, control)
    }

    /// How many sums it keeps.
    pub fn len(&self) -> usize {
        SUMS * self.grid.numbers()
    }

    /// Rows whose `y` is NaN are passed over.
    pub fn add(&self, x: &[f64], y: &[f64], weights: Option<&[f64]>, sums: &mut [f64]) {
        let (cells, bases) = (sums.as_chunks_mut::<SUMS>().0, self.grid.bases.as_slice());
        let mut found = [0; TILE];
        for tile in tiles(0..x.len()) {
            let (x, y, found) = (&x[tile.clone()], &y[tile.clone()], &mut found[..tile.len()]);
            self.grid.locator.find(x, found);
            if weights.is_none() && !weighted_sums(None, [y], |y| y)[0].is_nan() {
                wide(
                    #[inline(always)]
                    || {
                        cell_sums::add(found, [x, y], cells, |[x, y], cell| {
                            [1.0, 1.0, x - bases[cell], y, y * y]
                        })
                    },
                );
                continue;
            }
            let inputs = [x, y, weights.map_or(&[1.0; TILE], |weights| &weights[tile])];
            cell_sums::add(found, inputs, cells, |[x, y, w], cell| match w > 0.0 && !y.is_nan() {
                true => [w, w * w, w * (x - bases[cell]), w * y, w * y * y],
                false => [0.0; SUMS],
            });
        }
    }

    fn curve(&self, sums: &[f64], linear: bool, control: &Control) -> Result<Curve> {
        let cells: Vec<(usize, &[f64; SUMS])> =
            sums.as_chunks().0.iter().enumerate().filter(|(_, sums)| sums[0] > 0.0).collect();
        let each = |of: &dyn Fn(usize, [f64; SUMS]) -> f64| -> Vec<f64> {
            cells.iter().map(|&(cell, sums)| of(cell, *sums)).collect()
        };
        if cells.is_empty() {
            return Ok(Curve::default());
        }
        let x = each(&|cell, sums| self.grid.mean(cell, sums[0], sums[2]));
        let points =
            Arc::new(Points::cells(x, each(&|_, sums| sums[0]), each(&|_, sums| sums[1]), None));
        // The variance within cells, pooled over five so that a cell of one row has some.
        let within = each(&|_, [w, _, _, wy, wyy]| (wyy - wy * wy / w).max(0.0) + 1e-12 * wyy);
        let freedom = each(&|_, [w, ww, ..]| w - ww / w + 1e-3 * w);
        let near =
            |of: &[f64], k: usize| of[k.saturating_sub(2)..of.len().min(k + 3)].iter().sum::<f64>();
        let noise: Vec<f64> =
            (0..cells.len()).map(|k| near(&within, k) / near(&freedom, k)).collect();

        let (target, mut fitted) = (&each(&|_, sums| sums[3] / sums[0]), vec![0.0; cells.len()]);
        let task = Task {
            target,
            noise: Noise::PerCell(&noise),
            scratch: &mut Scratch::default(),
            control,
        };
        settings(linear).plan(&points, control)?.smooth(task, &mut fitted)?;
        Ok(if linear {
            Curve::line(&points, &fitted)
        } else {
            Curve::through(&points, &fitted, cells.len())
        })
    }
}

/// Everything that the last pass needs to know of a model.
pub struct Predictor {
    evaluators: Vec<Evaluator>,
    outcomes: Vec<Outcome>,
    regression: Regression,
}

impl Predictor {
    /// Places the cells of sum(phi) by a weighted sample of `rows` live rows.
    pub fn new(sample: &Table, rows: usize, model: &Model, control: &Control) -> Result<Self> {
        let from = sample.responses;
        let z = transform(&sample.columns[from..], &model.curves[from..], false, true, control)?;
        let regression = Regression::new(z, sample.weights, rows, control)?;
        // An edge is some row's z, or the number after it. `Coded` may round that row's otherwise.
        let (own, mut edges) = (regression.grid.edges(), Vec::new());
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
            regression: Regression { grid: Grid::new(PLAIN, edges) },
        }
    }

    pub fn edges(&self) -> &[f64] {
        self.regression.grid.edges()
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

    /// The prediction curves, from the sums of `tally`.
    pub fn curves(&self, sums: &[f64], control: &Control) -> Result<Vec<Curve>> {
        let each = self.regression.len();
        let cells = sums[sums.len() - each * self.outcomes.len()..].chunks(each);
        let curve = |(outcome, sums): (&Outcome, _)| {
            Ok(outcome.restore(self.regression.curve(sums, outcome.is_linear(), control)?))
        };
        self.outcomes.iter().zip(cells).map(curve).collect()
    }
}
