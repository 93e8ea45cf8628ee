//! One smooth of a scatterplot.

use acefit_core::smooth::scatter::Scatter;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::arguments::{self, Input, Output};
use crate::runtime::{Job, run};

/// In the order of x: x itself, the smooth, the spans if they vary, and the rows unless in order.
type Smoothed<'py> =
    (Output<'py>, Output<'py>, Option<Output<'py>>, Option<Bound<'py, PyArray1<u32>>>);

#[pyfunction]
fn smooth<'py>(
    x: Input<'py>,
    y: Input<'py>,
    weights: Option<Input<'py>>,
    smoother: &Bound<'py, PyAny>,
    job: Job,
) -> PyResult<Smoothed<'py>> {
    let (py, x, y) = (smoother.py(), x.as_slice()?, y.as_slice()?);
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    let (settings, period) =
        (arguments::smoother(smoother)?, smoother.getattr("period")?.extract()?);
    let (smooth, (x, rows)) = run(py, &job, x.len(), |control| {
        let scatter = Scatter::new(x, weights, period, control)?;
        Ok((scatter.smooth(y, &settings, true, control)?, scatter.into_parts()?))
    })?;
    let spans = smooth.spans.map(|spans| spans.into_pyarray(py));
    Ok((
        x.into_pyarray(py),
        smooth.fitted.into_pyarray(py),
        spans,
        rows.map(|rows| rows.into_pyarray(py)),
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(smooth, module)?)
}
