//! Resistant regressions, and the further rules for a bandwidth.

use acefit_core::smooth::kernel_shape::Kernel;
use acefit_core::warp::robust;
use acefit_core::warp::selection::{density_slope, double_smoothing, varying};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::{Axes, Floats, Model, Numbers, Rows, to_grid};
use crate::runtime::{Job, run};

#[pyfunction]
fn warp_pseudo_values<'py>(
    py: Python<'py>,
    rows: Rows,
    model: Model,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (data, estimate) = (rows.data()?, model.estimate()?);
    let values =
        run(py, &job, data.x.len(), |control| robust::pseudo_values(data, &estimate, control))?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn warp_samples<'py>(
    py: Python<'py>,
    rows: Rows,
    model: Model,
    job: Job,
) -> PyResult<(Numbers<'py>, Floats<'py>, Floats<'py>)> {
    let (data, estimate) = (rows.data()?, model.estimate()?);
    let (starts, values, weights) =
        run(py, &job, data.x.len(), |control| robust::median::samples(data, &estimate, control))?;
    Ok((starts.into_pyarray(py), values.into_pyarray(py), weights.into_pyarray(py)))
}

#[pyfunction]
fn warp_leverages<'py>(
    py: Python<'py>,
    rows: Rows,
    model: Model,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (data, estimate) = (rows.data()?, model.estimate()?);
    Ok(run(py, &job, data.x.len(), |control| estimate.leverages(data, control))?.into_pyarray(py))
}

#[pyfunction]
fn warp_double_smoothing(
    py: Python<'_>,
    rows: Rows,
    kernel: &str,
    degree: usize,
    slope: bool,
    job: Job,
) -> PyResult<f64> {
    let data = rows.data()?;
    run(py, &job, data.x.len(), |control| {
        double_smoothing::bandwidth(data, Kernel::from_name(kernel)?, degree, slope, control)
    })
}

#[pyfunction]
fn warp_density_slope_span(
    py: Python<'_>,
    model: Model,
    effective_rows: f64,
    axis: usize,
    job: Job,
) -> PyResult<f64> {
    let density = model.estimate()?;
    run(py, &job, density.keys.len(), |control| {
        density_slope::span(&density, effective_rows, axis, control)
    })
}

#[pyfunction]
fn warp_rungs<'py>(
    py: Python<'py>,
    rows: Rows,
    model: Model,
    axes: Axes,
    stretches: Vec<f64>,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (data, estimate, grid) = (rows.data()?, model.estimate()?, to_grid(&axes)?);
    let rungs = run(py, &job, data.x.len(), |control| {
        varying::rungs(data, &estimate, &grid, &stretches, control)
    })?;
    Ok(rungs.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(warp_pseudo_values, module)?)?;
    module.add_function(wrap_pyfunction!(warp_samples, module)?)?;
    module.add_function(wrap_pyfunction!(warp_leverages, module)?)?;
    module.add_function(wrap_pyfunction!(warp_double_smoothing, module)?)?;
    module.add_function(wrap_pyfunction!(warp_density_slope_span, module)?)?;
    module.add_function(wrap_pyfunction!(warp_rungs, module)?)
}
