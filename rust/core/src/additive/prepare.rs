//! From a table to an engine, in two steps, so that many sets of weights can share the first.

use std::sync::Arc;

use super::binned::tables::{self, Tables};
use super::binned::{self, Binned, Resolution, Sample};
use super::codes::Rows;
use super::engine::{Engine, Route};
use super::exact::{self, Sorted};
use super::variable::Variable;
use crate::base::{Control, Result, parallel};
use crate::data::Table;
use crate::smooth::Settings;

/// Filling tables costs n p^2 / 2 and sweeping n p a sweep; they break even about here.
const MAX_TABLED: usize = 40;
/// The penalised fit makes few sweeps, so on fewer rows than this it needs no tables.
const MIN_FINELY_TABLED: usize = 16_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// Every row is a point.
    Exact,
    /// Every cell is a point.
    Binned,
    /// The same with finer cells, for the penalised solver.
    FinelyBinned,
}

impl Method {
    pub fn resolution(self) -> Resolution {
        if self == Self::FinelyBinned { Resolution::Fine } else { Resolution::Coarse }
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
            Method::Binned | Method::FinelyBinned => {
                let mut sample = Sample::draw(table, 0, control)?;
                Self::Binned(
                    binned::bin(table, &mut sample, method.resolution(), control)?,
                    Some(sample),
                )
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
            Self::Exact(columns) => {
                let (variables, orders, rows) =
                    exact::variables(columns, weights, smoother, control)?;
                Ok(Engine {
                    variables: variables.into(),
                    route: Route::Sorted(orders),
                    rows: Some(rows),
                })
            }
            Self::Binned(columns, _) => {
                binned_engine(columns, weights, smoother, many_fits, control)
            }
        }
    }
}

fn binned_engine<'a>(
    columns: Vec<Binned>,
    weights: Option<&'a [f64]>,
    smoother: &Settings,
    many_fits: bool,
    control: &Control,
) -> Result<Engine<'a>> {
    let variables =
        parallel::try_map(&columns, |c| c.grid.variable(&c.margins, smoother, control))?;
    let codes = columns.into_iter().map(|column| column.codes).collect();
    on_rows(variables.into(), Rows { codes, weights, unit: 1.0 }, many_fits, control)
}

/// Takes the route through tables unless they would be slower than sweeps, or too large: they may
/// take three bytes for each value of the input, and more if many fits are to share them.
pub fn on_rows<'a>(
    variables: Arc<[Variable]>,
    rows: Rows<'a>,
    many_fits: bool,
    control: &Control,
) -> Result<Engine<'a>> {
    let widths: Vec<usize> = variables.iter().map(Variable::width).collect();
    let (entries, values) = (tables::entries(&widths), rows.len() * widths.len());
    let bytes = entries.saturating_mul(if rows.weights.is_some() { 8 } else { 4 });
    let fine = variables[0].cells.as_ref().is_some_and(|cells| cells.range.is_some());
    let tabled = match many_fits {
        true => {
            bytes <= (3 * values).max(1 << 29)
                && entries <= (2 * values * widths.len()).max(1 << 16)
        }
        false => {
            bytes <= (3 * values).max(1 << 22)
                && entries <= values.max(1 << 16)
                && widths.len() <= MAX_TABLED
                && (rows.len() >= MIN_FINELY_TABLED || !fine)
        }
    };
    let route = if tabled && entries <= u32::MAX as usize {
        Route::Tables(Tables::count(&rows, widths, control)?)
    } else {
        Route::Sweeps
    };
    Ok(Engine { variables, route, rows: Some(rows) })
}
