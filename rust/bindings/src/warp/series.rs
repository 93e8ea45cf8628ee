//! Spectra.

use acefit_core::smooth::kernel_shape::Kernel;
use acefit_core::warp::bands::Settings;
use acefit_core::warp::series::{bands, spectrum};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::{Floats, Resampling};
use crate::arguments::Input;
use crate::runtime::{Job, run, to_python};

#[pyfunction]
fn spectrum_periodogram<'py>(series: Input<'py>, taper: f64, job: Job) -> PyResult<Floats<'py>> {
    let (py, series) = (series.py(), series.as_slice()?);
    Ok(run(py, &job, series.len(), |control| spectrum::periodogram(series, taper, control))?
        .into_pyarray(py))
}

#[pyfunction]
fn spectrum_choose(ordinates: Input, n: usize, kernel: &str, job: Job) -> PyResult<f64> {
    let (py, ordinates) = (ordinates.py(), ordinates.as_slice()?);
    run(py, &job, n, |control| spectrum::choose(ordinates, n, Kernel::from_name(kernel)?, control))
}

#[pyfunction]
fn spectrum_taps<'py>(py: Python<'py>, kernel: &str, span: f64) -> PyResult<Floats<'py>> {
    Ok(Kernel::from_name(kernel).map_err(to_python)?.shares(span).into_pyarray(py))
}

#[pyfunction]
fn spectrum_smooth<'py>(
    ordinates: Input<'py>,
    n: usize,
    taps: Input,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (py, ordinates, taps) = (ordinates.py(), ordinates.as_slice()?, taps.as_slice()?);
    Ok(run(py, &job, n, |control| spectrum::smooth(ordinates, n, taps, control))?.into_pyarray(py))
}

#[pyfunction]
fn spectrum_bands<'py>(
    ordinates: Input<'py>,
    n: usize,
    taps: Input,
    taper: f64,
    resampling: Resampling,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (py, ordinates, taps) = (ordinates.py(), ordinates.as_slice()?, taps.as_slice()?);
    let settings = Settings::from(resampling);
    let limits = run(py, &job, n.saturating_mul(settings.resamples), |control| {
        bands::bands(ordinates, n, taps, taper, &settings, control)
    })?;
    Ok(limits.into_flattened().into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(spectrum_periodogram, module)?)?;
    module.add_function(wrap_pyfunction!(spectrum_choose, module)?)?;
    module.add_function(wrap_pyfunction!(spectrum_taps, module)?)?;
    module.add_function(wrap_pyfunction!(spectrum_smooth, module)?)?;
    module.add_function(wrap_pyfunction!(spectrum_bands, module)?)
}
