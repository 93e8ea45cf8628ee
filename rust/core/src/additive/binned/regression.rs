//! A smooth of one quantity on another from sums by cell.

use std::sync::Arc;

use super::cell_sums;
use super::distinct::distinct;
use super::grid::{CellGrid, Resolution, edges};
use crate::additive::variable::Variable;
use crate::base::lanes::{weighted_sums, wide};
use crate::base::{Control, Result};
use crate::data::table::{TILE, tiles};
use crate::data::{Curve, Kind, Shape};
use crate::smooth::{Noise, Points, Scratch, Settings, Task};

/// Each cell keeps the sums of w, w^2, w (x - base), w y and w y^2.
const SUMS: usize = 5;
const PLAIN: Kind = Kind { shape: Shape::Smooth, special: Vec::new() };

pub struct Regression {
    grid: CellGrid,
}

impl Regression {
    /// Places the cells by a weighted sample of the x of `rows` rows.
    pub fn new(
        x: &[f64],
        weights: Option<&[f64]>,
        rows: usize,
        resolution: Resolution,
        control: &Control,
    ) -> Result<Self> {
        // An edge is some row's x, or the number after it. Another pass may round that x otherwise.
        let own = edges(&distinct(x, weights, control)?, rows, resolution);
        let mut edges = Vec::with_capacity(own.len());
        for (k, &edge) in own.iter().enumerate() {
            let slack = 1e-13 * (1.0 + edge.abs());
            let moved =
                if k > 0 && own[k - 1].next_up() == edge { edge + slack } else { edge - slack };
            edges.push(edges.last().map_or(moved, |&last| moved.max(last)));
        }
        Ok(Self::with_edges(&edges))
    }

    pub fn with_edges(edges: &[f64]) -> Self {
        Self { grid: CellGrid::new(PLAIN, edges) }
    }

    pub fn edges(&self) -> &[f64] {
        self.grid.edges()
    }

    /// How many sums it keeps.
    pub(crate) fn len(&self) -> usize {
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

    /// From the `sums` that `add` has filled: x as a variable, the mean of y at each of its points,
    /// and the variance of y. `None` if they are empty.
    pub fn cell_means(
        &self,
        sums: &[f64],
        control: &Control,
    ) -> Result<Option<(Variable, Vec<f64>, f64)>> {
        let cells = sums.as_chunks::<SUMS>().0;
        let mut margins: Vec<[f64; 3]> =
            cells.iter().map(|sums| [sums[0], sums[1], sums[2]]).collect();
        margins.resize(self.grid.width(), [0.0; 3]);
        let means: Vec<f64> =
            cells.iter().filter(|sums| sums[0] > 0.0).map(|sums| sums[3] / sums[0]).collect();
        let [weight, sum, squares] =
            [0, 3, 4].map(|k| cells.iter().map(|sums| sums[k]).sum::<f64>());
        if means.is_empty() {
            return Ok(None);
        }
        let variance = (squares / weight - (sum / weight).powi(2)).max(0.0);
        Ok(Some((self.grid.variable(&margins, &Settings::Line, control)?, means, variance)))
    }

    /// The smooth, or the least-squares line, from the `sums` that `add` has filled.
    pub fn curve(&self, sums: &[f64], linear: bool, control: &Control) -> Result<Curve> {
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
        Settings::of_prediction(linear).plan(&points, control)?.smooth(task, &mut fitted)?;
        Ok(if linear {
            Curve::line(&points, &fitted)
        } else {
            Curve::through(&points, &fitted, cells.len())
        })
    }
}
