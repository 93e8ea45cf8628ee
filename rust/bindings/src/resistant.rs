//! Running medians and the rejection rule.

use acefit_core::resistant;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::runtime::{Job, run};

#[pyfunction]
fn running_median<'py>(
    py: Python<'py>,
    y: PyReadonlyArray1<f64>,
    window: usize,
    skip: bool,
    job: Job,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let y = y.as_slice()?;
    let median =
        if skip { resistant::running_median_of_present } else { resistant::running_median };
    let medians = run(py, &job, y.len(), |control| median(y, window, control))?;
    Ok(medians.into_pyarray(py))
}

#[pyfunction]
fn flag_outliers<'py>(
    py: Python<'py>,
    x: PyReadonlyArray1<f64>,
    y: PyReadonlyArray1<f64>,
    job: Job,
) -> PyResult<Bound<'py, PyArray1<bool>>> {
    let (x, y) = (x.as_slice()?, y.as_slice()?);
    let flags = run(py, &job, x.len(), |control| resistant::flag_outliers(x, y, control))?;
    Ok(flags.into_pyarray(py))
}

#[pyfunction]
fn median_window(py: Python<'_>, n: u64, rate: f64, breakdown: f64, job: Job) -> PyResult<u64> {
    run(py, &job, 0, |control| resistant::median_window(n, rate, breakdown, control))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(running_median, module)?)?;
    module.add_function(wrap_pyfunction!(flag_outliers, module)?)?;
    module.add_function(wrap_pyfunction!(median_window, module)?)
}
