//! Model checks and the comparison of curves.

use acefit_core::base::{Control, buffer};
use acefit_core::warp::estimate::Estimate;
use acefit_core::warp::inference::basis::Basis;
use acefit_core::warp::inference::check::{Check, Family, Totals, Verdict, narrowest_bandwidths};
use acefit_core::warp::inference::powers::Powers;
use acefit_core::warp::inference::{compare, glm, least_squares};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::{Floats, Model, Numbers, Rows};
use crate::runtime::{Job, run};

/// Those of a `Verdict`, with its arrays flat.
type Fields<'py> = (f64, f64, usize, Numbers<'py>, Floats<'py>, Floats<'py>);

#[derive(FromPyObject)]
struct CheckSettings {
    family: String,
    bandwidths: usize,
    resamples: usize,
    seed: u64,
}

impl CheckSettings {
    fn on<'a>(&self, bins: &'a Estimate, control: &'a Control) -> Check<'a> {
        let family = match self.family.as_str() {
            "binomial" => Family::Binomial,
            "poisson" => Family::Poisson,
            _ => Family::Gaussian,
        };
        Check {
            bins,
            family,
            bandwidths: self.bandwidths,
            resamples: self.resamples,
            seed: self.seed,
            control,
        }
    }
}

fn fields(py: Python<'_>, verdict: Verdict) -> Fields<'_> {
    let Verdict { statistic, pvalue, doublings, keys, misfit, envelope } = verdict;
    let (keys, envelope) = (keys.into_flattened(), envelope.into_flattened());
    (
        statistic,
        pvalue,
        doublings,
        keys.into_pyarray(py),
        misfit.into_pyarray(py),
        envelope.into_pyarray(py),
    )
}

#[pyfunction]
fn check_bandwidths(py: Python<'_>, rows: Rows, job: Job) -> PyResult<Vec<f64>> {
    let data = rows.data()?;
    run(py, &job, 0, |_| narrowest_bandwidths(data))
}

#[pyfunction]
fn check_bins<'py>(
    py: Python<'py>,
    rows: Rows,
    model: Model,
    job: Job,
) -> PyResult<Bound<'py, PyArray1<usize>>> {
    let (data, bins) = (rows.data()?, model.estimate()?);
    Ok(run(py, &job, data.x.len(), |control| bins.bins_of_rows(data, control))?.into_pyarray(py))
}

/// Of a `design`, or else a polynomial. Also gives the fitted values, and the misfit's unit.
#[pyfunction]
fn check_linear<'py>(
    py: Python<'py>,
    rows: Rows,
    model: Model,
    degree: usize,
    design: Option<PyReadonlyArray2<f64>>,
    settings: CheckSettings,
    job: Job,
) -> PyResult<(Fields<'py>, Floats<'py>, f64)> {
    let (data, bins) = (rows.data()?, model.estimate()?);
    let design = match &design {
        Some(design) => Some((design.as_slice()?, design.shape()[1])),
        None => None,
    };
    let (verdict, fitted, unit) =
        run(py, &job, data.rows().saturating_mul(settings.resamples), |control| {
            let check = settings.on(&bins, control);
            if check.family == Family::Gaussian
                && design.is_none()
                && let Some(powers) = Powers::new(data, bins.widths, degree, control)?
            {
                return least_squares::check(data, &powers, &check);
            }
            let basis = match design {
                Some((values, width)) => Basis::of_design(values, width, control)?,
                None => Basis::polynomial(data, bins.widths, degree, control)?,
            };
            match check.family {
                Family::Gaussian => least_squares::check(data, &basis, &check),
                _ => glm::check(data, &basis, &check).map(|(verdict, means)| (verdict, means, 1.0)),
            }
        })?;
    Ok((fields(py, verdict), fitted.into_pyarray(py), unit))
}

/// Of a model that the caller has refitted: each array has a row of bins for each data set.
#[pyfunction]
fn check_totals<'py>(
    py: Python<'py>,
    model: Model,
    observed: PyReadonlyArray2<f64>,
    expected: PyReadonlyArray2<f64>,
    settings: CheckSettings,
    job: Job,
) -> PyResult<Fields<'py>> {
    let (bins, observed, expected) =
        (model.estimate()?, observed.as_slice()?, expected.as_slice()?);
    let row = |table: &[f64], index| {
        buffer::copied(table.chunks(bins.keys.len()).nth(index).unwrap_or(&[]))
    };
    let verdict = run(py, &job, observed.len(), |control| {
        settings.on(&bins, control).run(&|index| {
            Ok(Totals { observed: row(observed, index)?, expected: row(expected, index)? })
        })
    })?;
    Ok(fields(py, verdict))
}

#[derive(FromPyObject)]
struct CompareSettings {
    bandwidth: Option<f64>,
    fixed: [Option<f64>; 3],
    max_shift: f64,
    resamples: usize,
    seed: u64,
}

/// The bandwidth, the fits, whether the shift is unsettled, and each sample's nodes and smooth.
#[pyfunction]
fn compare_curves<'py>(
    py: Python<'py>,
    first: Rows,
    second: Rows,
    settings: CompareSettings,
    job: Job,
) -> PyResult<(f64, Floats<'py>, bool, [[Floats<'py>; 2]; 2])> {
    let CompareSettings { bandwidth, fixed, max_shift, resamples, seed } = settings;
    let settings = compare::Settings { bandwidth, fixed, max_shift, resamples, seed };
    let samples = [first.data()?, second.data()?];
    let size = samples[0].rows() + samples[1].rows() + 100 * resamples;
    let found = run(py, &job, size, |control| compare::compare(samples, &settings, control))?;
    let curves = found.curves.map(|curve| curve.map(|values| values.into_pyarray(py)));
    Ok((found.bandwidth, found.fits.into_flattened().into_pyarray(py), found.unsettled, curves))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(check_bandwidths, module)?)?;
    module.add_function(wrap_pyfunction!(check_bins, module)?)?;
    module.add_function(wrap_pyfunction!(check_linear, module)?)?;
    module.add_function(wrap_pyfunction!(check_totals, module)?)?;
    module.add_function(wrap_pyfunction!(compare_curves, module)?)
}
