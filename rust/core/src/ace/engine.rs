//! What the two engines have in common: variables, and how they vary together.

use std::sync::Arc;

use super::binned::tables::Tables;
use super::binned::{self, Binned, Sample};
use super::codes::Rows;
use super::exact::{self, Orders, Sorted};
use super::field::Field;
use super::table::Table;
use super::variable::Variable;
use crate::smooth::Settings;
use crate::{Control, Error, Result, parallel};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Exact,
    Warp,
}

/// A function of the variable with this index.
pub type Term<'a> = (usize, &'a [f64]);

/// How a `Field` gets from one variable to the next.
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

    pub fn field(&self) -> Result<Box<dyn Field + '_>> {
        match &self.route {
            Route::Sorted(orders) => Ok(orders.field(self.rows()?, Vec::new())),
            Route::Tables(tables) => Ok(tables.field(&self.variables)),
            Route::Sweeps => self.rows()?.field(&self.variables),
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

/// A table after the work that does not depend on the weights: sorted, or rounded to cells.
pub enum Prepared {
    Exact(Vec<Sorted>),
    /// With the sample that placed the cells, while the weights are still those it was drawn by.
    Binned(Vec<Binned>, Option<Sample>),
}

impl Prepared {
    pub fn new(table: &Table, method: Method, control: &Control) -> Result<Self> {
        Ok(match method {
            Method::Exact => Self::Exact(exact::sort(table, control)?),
            Method::Warp => {
                let mut sample = Sample::draw(table, 0, control)?;
                Self::Binned(binned::bin(table, &mut sample, control)?, Some(sample))
            }
        })
    }

    pub fn take_sample(&mut self) -> Option<Sample> {
        if let Self::Binned(_, sample) = self { sample.take() } else { None }
    }

    /// Some of the columns, under `weights` that are zero wherever the table's rows were not live.
    pub fn select(
        &self,
        columns: &[usize],
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Self> {
        Ok(match self {
            Self::Exact(all) => {
                Self::Exact(parallel::try_map(columns, |&j| all[j].select(weights, control))?)
            }
            Self::Binned(all, _) => Self::Binned(
                parallel::try_map(columns, |&j| all[j].select(weights, control))?,
                None,
            ),
        })
    }

    /// `weights` are those it was made or selected with. With `many_fits`, more memory may go to
    /// making each fit quick.
    pub fn into_engine<'a>(
        self,
        weights: Option<&'a [f64]>,
        smoother: &Settings,
        many_fits: bool,
        control: &Control,
    ) -> Result<Engine<'a>> {
        match self {
            Self::Exact(columns) => exact::engine(columns, weights, smoother, control),
            Self::Binned(columns, _) => {
                binned::engine(columns, weights, smoother, many_fits, control)
            }
        }
    }
}
