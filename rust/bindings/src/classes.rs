//! The steps of a classifier: the sums that tell the classes apart, and a model of the class on them.

use acefit_core::ace::multinomial::Multinomial;
use acefit_core::ace::{classes, stream};
use acefit_core::data::Curve;
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arguments::{self, CurveArg, Input, Output, TableArg, size};
use crate::runtime::{Job, run};

fn converted(py: Python<'_>, sums: Vec<Vec<Curve>>) -> Vec<Vec<CurveArg<'_>>> {
    sums.iter().map(|curves| CurveArg::all(py, curves)).collect()
}

#[pyfunction]
fn discriminants<'py>(
    table: TableArg<'py>,
    method: &str,
    options: &Bound<'py, PyAny>,
    job: Job,
) -> PyResult<Vec<Vec<CurveArg<'py>>>> {
    let py = options.py();
    let (table, method, options) =
        (table.view()?, arguments::method(method)?, arguments::options(options)?);
    let sums = run(py, &job, size(&table) * options.solutions, |control| {
        classes::discriminants(&table, method, &options, control)
    })?;
    Ok(converted(py, sums))
}

#[pyfunction]
fn stream_discriminants<'py>(
    like: TableArg<'py>,
    edges: Vec<Vec<f64>>,
    sums: Input<'py>,
    options: &Bound<'py, PyAny>,
    job: Job,
) -> PyResult<Vec<Vec<CurveArg<'py>>>> {
    let (py, like, sums, options) =
        (options.py(), like.view()?, sums.as_slice()?, arguments::options(options)?);
    let sums = run(py, &job, sums.len() * options.solutions, |control| {
        stream::discriminants(&like, &edges, sums, &options, control)
    })?;
    Ok(converted(py, sums))
}

#[pyfunction]
fn multinomial<'py>(
    features: Input<'py>,
    labels: PyReadonlyArray1<'py, u32>,
    weights: Input<'py>,
    classes: usize,
    ridges: Input<'py>,
    job: Job,
) -> PyResult<Output<'py>> {
    let problem = Multinomial {
        features: features.as_slice()?,
        labels: labels.as_slice()?,
        weights: weights.as_slice()?,
        classes,
        ridges: ridges.as_slice()?,
    };
    let py = features.py();
    Ok(run(py, &job, problem.features.len() * classes, |control| problem.fit(control))?
        .into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(discriminants, module)?)?;
    module.add_function(wrap_pyfunction!(stream_discriminants, module)?)?;
    module.add_function(wrap_pyfunction!(multinomial, module)?)
}
