//! WARPing. The argument types mirror those of `acefit.warp._engine`.

mod inference;
mod methods;
mod series;

use acefit_core::base::buffer;
use acefit_core::smooth::kernel_shape::Kernel;
use acefit_core::warp::bands::{Settings, bands};
use acefit_core::warp::bandwidth::{Criterion, choose};
use acefit_core::warp::estimate::{Estimate, Target, round};
use acefit_core::warp::grid::Grid;
use acefit_core::warp::robust::median::Samples;
use acefit_core::warp::{Data, MAX_DIMS};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::runtime::{Job, run, to_python};

type Floats<'py> = Bound<'py, PyArray1<f64>>;
type Numbers<'py> = Bound<'py, PyArray1<i64>>;
type Axes<'py> = Vec<PyReadonlyArray1<'py, i64>>;

#[derive(FromPyObject)]
struct Rows<'py> {
    x: PyReadonlyArray2<'py, f64>,
    y: Option<PyReadonlyArray1<'py, f64>>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    counts: bool,
}

impl Rows<'_> {
    fn data(&self) -> PyResult<Data<'_>> {
        Ok(Data {
            x: self.x.as_slice()?,
            dims: self.x.shape()[1],
            y: self.y.as_ref().map(PyReadonlyArray1::as_slice).transpose()?,
            weights: self.weights.as_ref().map(PyReadonlyArray1::as_slice).transpose()?,
            counts: self.counts,
        })
    }
}

#[derive(FromPyObject)]
struct Model<'py> {
    keys: PyReadonlyArray2<'py, i64>,
    weights: PyReadonlyArray1<'py, f64>,
    totals: PyReadonlyArray1<'py, f64>,
    widths: Vec<f64>,
    kernel: String,
    spans: Vec<f64>,
    degree: Option<u8>,
    samples: Option<(
        PyReadonlyArray1<'py, i64>,
        PyReadonlyArray1<'py, f64>,
        PyReadonlyArray1<'py, f64>,
    )>,
}

impl Model<'_> {
    fn estimate(&self) -> PyResult<Estimate<'_>> {
        let samples = match &self.samples {
            Some((starts, values, weights)) => Some(Samples {
                starts: starts.as_slice()?,
                values: values.as_slice()?,
                weights: weights.as_slice()?,
            }),
            None => None,
        };
        Ok(Estimate {
            samples,
            keys: self.keys.as_slice()?.as_chunks::<MAX_DIMS>().0,
            weights: self.weights.as_slice()?,
            totals: self.totals.as_slice()?,
            widths: &self.widths,
            kernel: Kernel::from_name(&self.kernel).map_err(to_python)?,
            spans: &self.spans,
            target: match self.degree {
                None => Target::Mass,
                Some(0) => Target::LocalMean,
                Some(_) => Target::LocalLine,
            },
        })
    }
}

#[derive(FromPyObject)]
struct Resampling {
    level: f64,
    simultaneous: bool,
    resamples: usize,
    pilot: f64,
    seed: u64,
}

impl From<Resampling> for Settings {
    fn from(Resampling { level, simultaneous, resamples, pilot, seed }: Resampling) -> Self {
        Self { level, simultaneous, resamples, pilot, seed }
    }
}

fn to_grid(axes: &Axes) -> PyResult<Grid> {
    let axes = axes.iter().map(|axis| buffer::copied(axis.as_slice()?).map_err(to_python));
    Ok(Grid { axes: axes.collect::<PyResult<_>>()? })
}

#[pyfunction]
fn warp_choose(
    py: Python<'_>,
    rows: Rows,
    kernel: &str,
    rule: &str,
    degree: Option<u8>,
    block: usize,
    job: Job,
) -> PyResult<Vec<f64>> {
    let criterion = match (rule, degree) {
        ("cv", None) => Criterion::LeastSquares,
        ("bcv", None) => Criterion::Biased,
        ("cv", Some(degree)) => Criterion::LeaveOneOut { linear: degree > 0, block },
        _ => return Err(PyValueError::new_err(format!("unknown bandwidth rule '{rule}'"))),
    };
    let data = rows.data()?;
    run(py, &job, data.x.len(), |control| {
        choose(data, Kernel::from_name(kernel)?, criterion, control)
    })
}

#[pyfunction]
fn warp_round<'py>(
    py: Python<'py>,
    rows: Rows,
    widths: Vec<f64>,
    job: Job,
) -> PyResult<(Numbers<'py>, Floats<'py>, Floats<'py>)> {
    let data = rows.data()?;
    let (keys, weights, totals) =
        run(py, &job, data.x.len(), |control| round(data, &widths, control))?;
    Ok((keys.into_flattened().into_pyarray(py), weights.into_pyarray(py), totals.into_pyarray(py)))
}

#[pyfunction]
fn warp_axes<'py>(py: Python<'py>, model: Model, job: Job) -> PyResult<Option<Vec<Numbers<'py>>>> {
    let estimate = model.estimate()?;
    let grid = run(py, &job, estimate.keys.len(), |control| estimate.grid(control))?;
    Ok(grid.map(|grid| grid.axes.into_iter().map(|axis| axis.into_pyarray(py)).collect()))
}

#[pyfunction]
fn warp_on_grid<'py>(
    py: Python<'py>,
    model: Model,
    axes: Axes,
    slope: Option<usize>,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (estimate, grid) = (model.estimate()?, to_grid(&axes)?);
    let values = run(
        py,
        &job,
        grid.nodes() + estimate.samples.map_or(0, |samples| samples.values.len()),
        |control| estimate.on_grid(&grid, slope, control),
    )?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn warp_at_points<'py>(
    py: Python<'py>,
    model: Model,
    points: PyReadonlyArray2<f64>,
    polygon: bool,
    slope: Option<usize>,
    known: Option<(Axes, PyReadonlyArray1<f64>)>,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (estimate, points) = (model.estimate()?, points.as_slice()?);
    let known = match &known {
        Some((axes, values)) => Some((to_grid(axes)?, values.as_slice()?)),
        None => None,
    };
    let values = run(py, &job, points.len(), |control| {
        let known = known.as_ref().map(|(grid, values)| (grid, *values));
        estimate.at_points(points, polygon, slope, known, control)
    })?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn warp_bands<'py>(
    py: Python<'py>,
    rows: Rows,
    model: Model,
    axes: Axes,
    resampling: Resampling,
    job: Job,
) -> PyResult<Floats<'py>> {
    let (data, estimate, grid) = (rows.data()?, model.estimate()?, to_grid(&axes)?);
    let settings = Settings::from(resampling);
    let size = (data.rows() + grid.nodes()).saturating_mul(settings.resamples);
    let limits = run(py, &job, size, |control| bands(data, &estimate, &grid, &settings, control))?;
    Ok(limits.into_flattened().into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    inference::register(module)?;
    methods::register(module)?;
    series::register(module)?;
    module.add_function(wrap_pyfunction!(warp_choose, module)?)?;
    module.add_function(wrap_pyfunction!(warp_round, module)?)?;
    module.add_function(wrap_pyfunction!(warp_axes, module)?)?;
    module.add_function(wrap_pyfunction!(warp_on_grid, module)?)?;
    module.add_function(wrap_pyfunction!(warp_at_points, module)?)?;
    module.add_function(wrap_pyfunction!(warp_bands, module)?)
}
