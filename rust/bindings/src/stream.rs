//! The binned engine a step at a time. All state is in arrays, so any process can take any step.

use acefit_core::ace::stream;
use acefit_core::additive::binned::sample::draw;
use acefit_core::additive::binned::{SAMPLE_ROWS, Sample};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arguments::{self, Input, ModelArg, Output, TableArg, size};
use crate::runtime::{Job, run};

/// The sampled rows, their uniform draws, and the total weight of the live rows.
#[pyfunction]
fn stream_sample<'py>(
    py: Python<'py>,
    batch: TableArg<'py>,
    seed: u64,
    job: Job,
) -> PyResult<(Bound<'py, PyArray1<usize>>, Output<'py>, f64)> {
    let batch = batch.view()?;
    let sample = run(py, &job, batch.rows(), |control| Sample::draw(&batch, seed, control))?;
    let draws: Vec<f64> = sample.rows.iter().map(|&row| draw(seed, row)).collect();
    Ok((sample.rows.into_pyarray(py), draws.into_pyarray(py), sample.total_weight))
}

#[pyfunction]
fn stream_fingerprint(py: Python<'_>, batch: TableArg<'_>, job: Job) -> PyResult<u64> {
    let batch = batch.view()?;
    run(py, &job, size(&batch), |control| stream::fingerprint(&batch, control))
}

#[pyfunction]
fn stream_edges(
    py: Python<'_>,
    sample: TableArg<'_>,
    rows: usize,
    method: &str,
    job: Job,
) -> PyResult<Vec<Vec<f64>>> {
    let (sample, resolution) = (sample.view()?, arguments::method(method)?.resolution());
    run(py, &job, size(&sample), |control| stream::edges(&sample, rows, resolution, control))
}

#[pyfunction]
fn stream_tabulate<'py>(
    py: Python<'py>,
    batch: TableArg<'py>,
    edges: Vec<Vec<f64>>,
    job: Job,
) -> PyResult<Output<'py>> {
    let batch = batch.view()?;
    Ok(run(py, &job, size(&batch), |control| stream::tabulate(&batch, &edges, control))?
        .into_pyarray(py))
}

#[pyfunction]
fn stream_solve<'py>(
    sample: TableArg<'py>,
    rows: usize,
    edges: Vec<Vec<f64>>,
    sums: Input<'py>,
    options: &Bound<'py, PyAny>,
    job: Job,
) -> PyResult<(ModelArg<'py>, Vec<f64>)> {
    let (py, sample, sums, options) =
        (options.py(), sample.view()?, sums.as_slice()?, arguments::options(options)?);
    let (model, edges) = run(py, &job, sums.len(), |control| {
        stream::solve(&sample, rows, &edges, sums, &options, control)
    })?;
    Ok((ModelArg::new(py, model), edges))
}

#[pyfunction]
fn stream_tally<'py>(
    py: Python<'py>,
    batch: TableArg<'py>,
    model: ModelArg<'py>,
    edges: Vec<f64>,
    job: Job,
) -> PyResult<Output<'py>> {
    let (batch, model) = (batch.view()?, model.to_core()?);
    Ok(run(py, &job, size(&batch), |control| stream::tally(&batch, &model, &edges, control))?
        .into_pyarray(py))
}

#[pyfunction]
fn stream_finish<'py>(
    py: Python<'py>,
    like: TableArg<'py>,
    model: ModelArg<'py>,
    edges: Vec<f64>,
    sums: Vec<f64>,
    job: Job,
) -> PyResult<ModelArg<'py>> {
    let (like, model) = (like.view()?, model.to_core()?);
    Ok(ModelArg::new(
        py,
        run(py, &job, 0, |control| stream::finish(&like, model, &edges, &sums, control))?,
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("SAMPLE_ROWS", SAMPLE_ROWS)?;
    module.add_function(wrap_pyfunction!(stream_sample, module)?)?;
    module.add_function(wrap_pyfunction!(stream_fingerprint, module)?)?;
    module.add_function(wrap_pyfunction!(stream_edges, module)?)?;
    module.add_function(wrap_pyfunction!(stream_tabulate, module)?)?;
    module.add_function(wrap_pyfunction!(stream_solve, module)?)?;
    module.add_function(wrap_pyfunction!(stream_tally, module)?)?;
    module.add_function(wrap_pyfunction!(stream_finish, module)?)
}
