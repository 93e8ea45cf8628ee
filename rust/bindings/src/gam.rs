//! Generalized additive models.

use acefit_core::gam::{self, Family, Options};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arguments::{CurveArg, InferenceArg, Input, TableArg, size};
use crate::runtime::{Job, run};

/// The fields of `acefit._gam.protocol.Options`.
#[derive(FromPyObject)]
struct OptionsArg(String, bool, bool, Option<f64>, f64, f64, usize);

/// The fields of `acefit._gam.protocol.Solution`.
#[derive(IntoPyObject)]
struct SolutionArg<'py>(
    Vec<CurveArg<'py>>,
    Vec<InferenceArg<'py>>,
    Vec<f64>,
    f64,
    f64,
    f64,
    f64,
    f64,
    Vec<f64>,
    bool,
    bool,
);

#[pyfunction]
fn gam_fit<'py>(
    py: Python<'py>,
    table: TableArg<'py>,
    offset: Option<Input<'py>>,
    options: OptionsArg,
    job: Job,
) -> PyResult<SolutionArg<'py>> {
    let OptionsArg(family, shrink, counts, dispersion, min_dispersion, tol, max_iter) = options;
    let family = match family.as_str() {
        "gaussian" => Family::Gaussian,
        "binomial" => Family::Binomial,
        "poisson" => Family::Poisson,
        "gamma" => Family::Gamma,
        other => return Err(PyValueError::new_err(format!("unknown family {other:?}"))),
    };
    let options = Options { family, shrink, counts, dispersion, min_dispersion, tol, max_iter };
    let (table, offset) = (table.view()?, offset.as_ref().map(|o| o.as_slice()).transpose()?);
    let model =
        run(py, &job, 4 * size(&table), |control| gam::fit(&table, offset, &options, control))?;
    let curves = CurveArg::all(py, &model.curves);
    let inference = InferenceArg::all(py, &model.inference, (&model.curves, &curves));
    Ok(SolutionArg(
        curves,
        inference,
        model.deviations,
        model.intercept,
        model.deviance,
        model.null_deviance,
        model.dispersion,
        model.observations,
        model.deviances,
        model.converged,
        model.separated,
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(gam_fit, module)?)
}
