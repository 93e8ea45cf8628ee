//! Fits of a table in memory, single and repeated.

use acefit_core::ace::{self, pair, resample};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arguments::{self, CurveArg, Input, ModelArg, Output, TableArg, size};
use crate::runtime::{Job, run, to_python};

#[pyfunction]
fn fit<'py>(
    table: TableArg<'py>,
    method: &str,
    options: &Bound<'py, PyAny>,
    starts: Vec<(usize, Input<'py>)>,
    job: Job,
) -> PyResult<Vec<(ModelArg<'py>, Output<'py>)>> {
    let py = options.py();
    let (table, method, options) =
        (table.view()?, arguments::method(method)?, arguments::options(options)?);
    let starts = starts
        .iter()
        .map(|(j, values)| Ok((*j, values.as_slice()?)))
        .collect::<PyResult<Vec<_>>>()?;
    // Much of a short table's fit is serial, so threads repay their waking only on a larger one.
    let work = size(&table) / if options.shrinkage.is_some() { 3 } else { 1 };
    let fits = run(py, &job, work, |control| ace::fit(&table, method, &options, &starts, control))?;
    Ok(fits
        .into_iter()
        .map(|fit| (ModelArg::new(py, fit.model), fit.values.into_pyarray(py)))
        .collect())
}

#[pyfunction]
fn outliers<'py>(
    table: TableArg<'py>,
    method: &str,
    options: &Bound<'py, PyAny>,
    job: Job,
) -> PyResult<Bound<'py, PyArray1<bool>>> {
    let py = options.py();
    let (table, method, options) =
        (table.view()?, arguments::method(method)?, arguments::options(options)?);
    let flags = run(py, &job, 5 * size(&table), |control| {
        ace::robust::outliers(&table, method, &options, control)
    })?;
    Ok(flags.into_pyarray(py))
}

#[pyfunction]
fn transform<'py>(
    py: Python<'py>,
    table: TableArg<'py>,
    curves: Vec<CurveArg<'py>>,
    summed: bool,
    job: Job,
) -> PyResult<Output<'py>> {
    let table = table.view()?;
    let curves = curves.iter().map(CurveArg::to_core).collect::<PyResult<Vec<_>>>()?;
    let values = run(py, &job, size(&table) / 4, |control| {
        acefit_core::data::transform(&table.columns, &curves, table.responses > 0, summed, control)
    })?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn stepwise(
    table: TableArg<'_>,
    method: &str,
    options: &Bound<'_, PyAny>,
    forward: bool,
    min_gain: f64,
    job: Job,
) -> PyResult<Vec<(Option<usize>, f64, bool)>> {
    let py = options.py();
    let (table, method, options) =
        (table.view()?, arguments::method(method)?, arguments::options(options)?);
    let path = run(py, &job, size(&table) * table.columns.len(), |control| {
        ace::stepwise::search(&table, method, &options, forward, min_gain, control)
    })?;
    Ok(path.into_iter().map(|step| (step.column, step.r2, step.taken)).collect())
}

/// The fields of a `resample::Fold`.
type FoldArg<'py> = (ModelArg<'py>, Bound<'py, PyArray1<u32>>, Output<'py>);

#[pyfunction]
fn cross_validate<'py>(
    table: TableArg<'py>,
    method: &str,
    options: &Bound<'py, PyAny>,
    folds: PyReadonlyArray1<'py, u16>,
    count: usize,
    job: Job,
) -> PyResult<Vec<FoldArg<'py>>> {
    let (py, folds) = (options.py(), folds.as_slice()?);
    let (table, method, options) =
        (table.view()?, arguments::method(method)?, arguments::options(options)?);
    let found = run(py, &job, size(&table) * count, |control| {
        resample::cross_validate(&table, method, &options, folds, count, control)
    })?;
    let fields = |resample::Fold { model, rows, sums }| {
        (ModelArg::new(py, model), rows.into_pyarray(py), sums.into_pyarray(py))
    };
    Ok(found.into_iter().map(fields).collect())
}

#[pyfunction]
fn bootstrap<'py>(
    table: TableArg<'py>,
    method: &str,
    options: &Bound<'py, PyAny>,
    places: Vec<Vec<f64>>,
    count: usize,
    seed: u64,
    job: Job,
) -> PyResult<Vec<Option<(f64, Output<'py>)>>> {
    let py = options.py();
    let (table, method, options) =
        (table.view()?, arguments::method(method)?, arguments::options(options)?);
    let replicates = run(py, &job, size(&table) * count, |control| {
        resample::bootstrap(&table, method, &options, &places, (count, seed), control)
    })?;
    Ok(replicates
        .into_iter()
        .map(|replicate| replicate.map(|r| (r.r2, r.values.into_pyarray(py))))
        .collect())
}

/// The fields of a `pair::Estimate`.
type EstimateArg = (f64, f64, f64, [bool; 2], [usize; 2]);

fn fields(found: pair::Estimate) -> EstimateArg {
    (found.value, found.support, found.weight, found.constant, found.levels)
}

#[pyfunction]
fn correlations(
    py: Python<'_>,
    table: TableArg<'_>,
    method: &str,
    pairs: Vec<[usize; 2]>,
    unit: f64,
    job: Job,
) -> PyResult<Vec<EstimateArg>> {
    let (table, method) = (table.view()?, arguments::method(method)?);
    run(py, &job, 2 * table.rows() * pairs.len(), |control| {
        Ok(pair::correlations(&table, method, &pairs, unit, control)?
            .into_iter()
            .map(fields)
            .collect())
    })
}

#[pyfunction]
fn permuted_correlations<'py>(
    py: Python<'py>,
    table: TableArg<'py>,
    method: &str,
    count: usize,
    seed: u64,
    job: Job,
) -> PyResult<(EstimateArg, Output<'py>)> {
    let (table, method) = (table.view()?, arguments::method(method)?);
    let (observed, others) = run(py, &job, size(&table) * count, |control| {
        pair::permuted(&table, method, count, seed, control)
    })?;
    Ok((fields(observed), others.into_pyarray(py)))
}

/// The table at these rows, one column after another.
#[pyfunction]
fn picked_rows<'py>(
    table: TableArg<'py>,
    rows: PyReadonlyArray1<'py, usize>,
) -> PyResult<Output<'py>> {
    let values = table.view()?.picked(rows.as_slice()?).map_err(to_python)?;
    Ok(values.into_pyarray(rows.py()))
}

/// A column's closest other and their squared correlation, its R2 on all the others, and its heap's
/// share and value; and whether any of it is a level.
type Screened = (usize, f64, f64, f64, f64, bool);

#[pyfunction]
fn screen(table: TableArg<'_>) -> PyResult<Vec<Screened>> {
    let found = acefit_core::additive::penalised::screen::screen(&table.view()?);
    Ok(found
        .into_iter()
        .map(|c| (c.closest.1, c.closest.0, c.determined, c.heap.0, c.heap.1, c.has_levels))
        .collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(outliers, module)?)?;
    module.add_function(wrap_pyfunction!(picked_rows, module)?)?;
    module.add_function(wrap_pyfunction!(screen, module)?)?;
    module.add_function(wrap_pyfunction!(transform, module)?)?;
    module.add_function(wrap_pyfunction!(stepwise, module)?)?;
    module.add_function(wrap_pyfunction!(cross_validate, module)?)?;
    module.add_function(wrap_pyfunction!(bootstrap, module)?)?;
    module.add_function(wrap_pyfunction!(correlations, module)?)?;
    module.add_function(wrap_pyfunction!(permuted_correlations, module)?)
}
