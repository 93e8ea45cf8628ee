//! Projection pursuit, average derivatives and sliced inverse regression.

use acefit_core::data::Curve;
use acefit_core::ppr;
use acefit_core::single_index::{derivative, sir};
use pyo3::prelude::*;

use crate::arguments::{CurveArg, TableArg, size};
use crate::runtime::{Job, run};

type Lists = Vec<Vec<f64>>;
/// The mean, directions, knots, values, deviations, R2, degrees of freedom and held-out R2.
type Pursuit = (f64, Lists, Lists, Lists, Vec<f64>, f64, f64, Vec<f64>);

fn curves(features: &[CurveArg]) -> PyResult<Vec<Curve>> {
    features.iter().map(CurveArg::to_core).collect()
}

#[pyfunction]
fn ppr_fit(
    py: Python<'_>,
    table: TableArg<'_>,
    features: Vec<CurveArg<'_>>,
    counts: bool,
    terms: usize,
    seed: Option<u64>,
    job: Job,
) -> PyResult<Pursuit> {
    let (table, features) = (table.view()?, curves(&features)?);
    let options = ppr::Options { terms, seed, counts };
    // The search passes over the rows about a hundred times.
    let work = 100 * size(&table);
    let model = run(py, &job, work, |control| ppr::fit(&table, &features, &options, control))?;
    let ppr::Model { mean, directions, curves, deviations, r2, edf, held_out } = model;
    let (knots, values) = curves.into_iter().map(|curve| (curve.knots, curve.values)).unzip();
    Ok((mean, directions, knots, values, deviations, r2, edf, held_out))
}

#[pyfunction]
fn average_derivative(
    py: Python<'_>,
    table: TableArg<'_>,
    features: Vec<CurveArg<'_>>,
    owners: Vec<usize>,
    counts: bool,
    job: Job,
) -> PyResult<(Vec<f64>, Vec<f64>, Vec<usize>)> {
    let (table, features) = (table.view()?, curves(&features)?);
    let estimate = run(py, &job, size(&table), |control| {
        derivative::fit(&table, &features, &owners, counts, control)
    })?;
    Ok((estimate.slopes, estimate.covariance, estimate.kept))
}

#[pyfunction]
fn sliced_inverse_regression(
    py: Python<'_>,
    table: TableArg<'_>,
    features: Vec<CurveArg<'_>>,
    slices: usize,
    wanted: usize,
    job: Job,
) -> PyResult<(Vec<f64>, Lists, usize, Vec<usize>)> {
    let (table, features) = (table.view()?, curves(&features)?);
    let found = run(py, &job, size(&table), |control| {
        sir::fit(&table, &features, slices, wanted, control)
    })?;
    Ok((found.eigenvalues, found.directions, found.slices, found.kept))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(ppr_fit, module)?)?;
    module.add_function(wrap_pyfunction!(average_derivative, module)?)?;
    module.add_function(wrap_pyfunction!(sliced_inverse_regression, module)?)
}
