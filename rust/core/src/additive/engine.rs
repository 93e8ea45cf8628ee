//! What the two engines have in common: variables, and how they vary together.

use std::sync::Arc;

use super::binned::tables::Tables;
use super::codes::Rows;
use super::exact::Orders;
use super::residual_store::{ResidualStore, Term};
use super::sweeps::Sweeps;
use super::variable::Variable;
use crate::base::{Control, Error, Result, buffer};

/// How a `ResidualStore` gets from one variable to the next.
pub enum Route {
    /// By permuting the rows from one sorted order to another.
    Sorted(Orders),
    /// Through the tables of weight between every two variables' cells.
    Tables(Tables),
    /// By a pass over the rows' codes.
    Sweeps,
}

pub struct Engine<'a> {
    pub variables: Arc<[Variable]>,
    pub route: Route,
    /// Absent only for a stream, whose route is always through tables.
    pub rows: Option<Rows<'a>>,
}

impl Engine<'_> {
    pub fn rows(&self) -> Result<&Rows<'_>> {
        self.rows.as_ref().ok_or_else(|| Error::Invalid("this needs the rows in memory".into()))
    }

    /// An empty store of the residual; or one that holds `target`, which has a value for each row.
    pub fn store(&self, target: Option<&[f64]>) -> Result<Box<dyn ResidualStore + '_>> {
        let by_row = || target.map(buffer::copied).transpose();
        match &self.route {
            Route::Sorted(orders) => Ok(orders.store(self.rows()?, by_row()?.unwrap_or_default())),
            Route::Sweeps => Ok(Box::new(Sweeps::new(self.rows()?, &self.variables, by_row()?)?)),
            Route::Tables(tables) => {
                let mut sums = Vec::new();
                if let Some(target) = target {
                    for (j, variable) in self.variables.iter().enumerate() {
                        sums.push(self.rows()?.sums(variable, j, target)?);
                    }
                }
                Ok(tables.store(&self.variables, sums))
            }
        }
    }

    /// The weighted mean product of every two terms, of distinct variables, as a square matrix.
    pub fn products(&self, terms: &[Term], control: &Control) -> Result<Vec<f64>> {
        match &self.route {
            Route::Tables(tables) => tables.products(&self.variables, terms, control),
            _ => self.rows()?.products(&self.variables, terms, control),
        }
    }
}
