//! Directions along which a response changes, found without iterating.
//!
//! Each estimator takes a table whose first column is the response, with weights that are zero
//! outside the fit, and a curve for each column that turns it into a centred feature with a range
//! of about 1.

pub mod derivative;
mod series;
pub mod sir;

use std::ops::Range;

use crate::base::Result;
use crate::base::linalg::Matrix;
use crate::data::curve::Evaluator;
use crate::data::table::TILE;
use crate::data::{Curve, Table};

/// The features of a table, evaluated a tile at a time so that the table is never copied.
struct Features<'a> {
    table: &'a Table<'a>,
    evaluators: Vec<Evaluator>,
}

impl<'a> Features<'a> {
    fn new(table: &'a Table<'a>, curves: &[Curve]) -> Self {
        let pairs = table.columns.iter().zip(curves);
        let evaluators = pairs.map(|(column, curve)| Evaluator::new(curve, &column.kind, false));
        Self { table, evaluators: evaluators.collect() }
    }

    fn weight(&self, row: usize) -> f64 {
        self.table.weights.map_or(1.0, |weights| weights[row])
    }

    /// One column for each of the table's. Rows outside the fit, which may hold anything, are zero.
    fn read(&self, tile: Range<usize>) -> Result<Matrix> {
        let (mut out, mut spare) = (Matrix::zeros(tile.len(), self.evaluators.len()), [0.0; TILE]);
        for (j, (column, evaluator)) in self.table.columns.iter().zip(&self.evaluators).enumerate()
        {
            let values = out.col_as_slice_mut(j);
            evaluator.evaluate(&column.read(tile.clone(), &mut spare)?, values);
            if let Some(weights) = self.table.weights {
                let pairs = values.iter_mut().zip(&weights[tile.clone()]);
                pairs.filter(|pair| *pair.1 == 0.0).for_each(|pair| *pair.0 = 0.0);
            }
        }
        Ok(out)
    }

    /// Multiplies each row of a tile by the root of its weight.
    fn weigh(&self, tile: Range<usize>, matrix: &mut Matrix) {
        if let Some(weights) = self.table.weights {
            let roots: Vec<f64> = weights[tile].iter().map(|weight| weight.sqrt()).collect();
            for j in 0..matrix.ncols() {
                matrix.col_as_slice_mut(j).iter_mut().zip(&roots).for_each(|(x, root)| *x *= root);
            }
        }
    }
}
