//! The named tuples of `acefit._backend.protocol`, to and from the core's types.

use acefit_core::ace::{Model, Options, Shrinkage, Variant};
use acefit_core::additive::Method;
use acefit_core::additive::penalised::CurveInference;
use acefit_core::data::{Column, Curve, Kind, Numbers, Shape, Table, Values};
use acefit_core::smooth::Settings;
use acefit_core::smooth::isotonic::Direction;
use acefit_core::smooth::kernel_shape::Kernel;
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::runtime::to_python;

pub type Input<'py> = PyReadonlyArray1<'py, f64>;
pub type Output<'py> = Bound<'py, PyArray1<f64>>;

fn unknown<T>(what: &str, name: &str) -> PyResult<T> {
    Err(PyValueError::new_err(format!("unknown {what} {name:?}")))
}

#[derive(FromPyObject)]
enum ArrayArg<'py> {
    Double(Input<'py>),
    Single(PyReadonlyArray1<'py, f32>),
}

#[derive(FromPyObject)]
pub struct ColumnArg<'py>(ArrayArg<'py>, String, f64, Vec<f64>);

impl ColumnArg<'_> {
    fn view(&self, index: usize) -> PyResult<Column<'_>> {
        let Self(array, shape, size, special) = self;
        let shape = match shape.as_str() {
            "smooth" => Shape::Smooth,
            "monotone" => Shape::Monotone(Direction::Better),
            "increasing" => Shape::Monotone(Direction::Increasing),
            "decreasing" => Shape::Monotone(Direction::Decreasing),
            "linear" => Shape::Linear,
            "periodic" => Shape::Periodic(*size),
            "categorical" => Shape::Categorical(*size as usize),
            other => return unknown("kind", other),
        };
        Ok(Column {
            values: match array {
                ArrayArg::Double(array) => strided(array, Numbers::Double)?,
                ArrayArg::Single(array) => strided(array, Numbers::Single)?,
            },
            kind: Kind { shape, special: special.clone() },
            index,
        })
    }
}

/// A column of a row-major array is read where it lies: a copy would cost as much as the fit.
fn strided<'a, T: Element>(
    array: &'a PyReadonlyArray1<T>,
    typed: fn(&'a [T]) -> Numbers<'a>,
) -> PyResult<Values<'a>> {
    let (len, bytes, size) = (array.len(), array.strides()[0], size_of::<T>() as isize);
    if len == 0 {
        return Ok(Values::contiguous(&[]));
    }
    if !array.data().is_aligned() || (len > 1 && bytes % size != 0) {
        return Err(PyValueError::new_err("a column is not aligned"));
    }
    let stride = bytes / size;
    let reach = (len - 1) * stride.unsigned_abs();
    let first = if stride < 0 { reach } else { 0 };
    // SAFETY: the slice runs from the array's lowest element to its highest, so it lies in the one
    // aligned buffer that `array` keeps alive and borrowed; only the array's own elements are read.
    let data = unsafe { std::slice::from_raw_parts(array.data().sub(first), reach + 1) };
    Ok(Values { data: typed(data), first, stride, len })
}

#[derive(FromPyObject)]
pub struct TableArg<'py>(Vec<ColumnArg<'py>>, usize, Option<Input<'py>>);

impl TableArg<'_> {
    pub fn view(&self) -> PyResult<Table<'_>> {
        let Self(columns, responses, weights) = self;
        let columns: Vec<Column> =
            columns.iter().enumerate().map(|(j, c)| c.view(j)).collect::<PyResult<_>>()?;
        let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
        Ok(Table { columns, responses: *responses, weights })
    }
}

/// How many values a pass over the table touches.
pub fn size(table: &Table) -> usize {
    table.rows() * table.columns.len()
}

pub fn method(name: &str) -> PyResult<Method> {
    match name {
        "exact" => Ok(Method::Exact),
        "warp" => Ok(Method::Binned),
        "fine" => Ok(Method::FinelyBinned),
        other => unknown("method", other),
    }
}

/// From one of the classes in `acefit.smoothers`.
pub fn smoother(of: &Bound<'_, PyAny>) -> PyResult<Settings> {
    let get = |name: &str| of.getattr(name);
    Ok(match of.getattr(intern!(of.py(), "_name"))?.extract::<String>()?.as_str() {
        "super" => match get("span")?.extract()? {
            Some(span) => Settings::RunningLine { span },
            None => Settings::supersmoother(get("bass")?.extract()?),
        },
        "super1982" => Settings::Super1982 {
            spans: get("spans")?.extract()?,
            alpha: get("alpha")?.extract()?,
            residual_span: get("residual_span")?.extract()?,
            bin_size: get("bin_size")?.extract()?,
        },
        "line" => Settings::RunningLine { span: get("span")?.extract()? },
        "mean" => Settings::RunningMean { span: get("span")?.extract()? },
        "histogram" => Settings::Histogram { bins: get("bins")?.extract()? },
        "kernel" => Settings::Kernel {
            bandwidth: get("bandwidth")?.extract()?,
            m: get("m")?.extract()?,
            kernel: Kernel::from_name(&get("kernel")?.extract::<String>()?).map_err(to_python)?,
        },
        other => return unknown("smoother", other),
    })
}

pub fn options(of: &Bound<'_, PyAny>) -> PyResult<Options> {
    let shrinkage: Option<(bool, bool)> = of.getattr(intern!(of.py(), "shrinkage"))?.extract()?;
    Ok(Options {
        smoother: match shrinkage {
            // The penalised solver uses none, and this one costs least to plan.
            Some(_) => Settings::Line,
            None => smoother(&of.getattr(intern!(of.py(), "smoother"))?)?.within_ace(),
        },
        shrinkage: shrinkage.map(|(counts, ordered_levels)| Shrinkage { counts, ordered_levels }),
        tol: of.getattr(intern!(of.py(), "tol"))?.extract()?,
        max_iter: of.getattr(intern!(of.py(), "max_iter"))?.extract()?,
        by_strength: of.getattr(intern!(of.py(), "by_strength"))?.extract()?,
        variant: match of.getattr(intern!(of.py(), "variant"))?.extract::<String>()?.as_str() {
            "restart" => Variant::Restart,
            "fresh" => Variant::Fresh,
            "single" => Variant::Single,
            other => return unknown("variant", other),
        },
        stabilise: of.getattr(intern!(of.py(), "stabilise"))?.extract()?,
        solutions: of.getattr(intern!(of.py(), "solutions"))?.extract()?,
        ..Options::default()
    })
}

#[derive(FromPyObject, IntoPyObject)]
pub struct CurveArg<'py>(Output<'py>, Output<'py>, bool, Output<'py>, Output<'py>);

impl<'py> CurveArg<'py> {
    /// Where a vector equals that of the curve `beside` it, the two share one array. On a short table
    /// the arrays cost more to make than their numbers did, and Python never writes to them.
    fn new(py: Python<'py>, curve: &Curve, beside: Option<(&Curve, &Self)>) -> Self {
        let array = |vector: fn(&Curve) -> &[f64], made: fn(&Self) -> Output<'py>| match beside {
            Some((other, arrays)) if vector(other) == vector(curve) => made(arrays),
            _ => PyArray1::from_slice(py, vector(curve)),
        };
        Self(
            array(|curve| &curve.knots, |arrays| arrays.0.clone()),
            array(|curve| &curve.values, |arrays| arrays.1.clone()),
            curve.extended,
            array(|curve| &curve.scores, |arrays| arrays.3.clone()),
            array(|curve| &curve.shares, |arrays| arrays.4.clone()),
        )
    }

    pub fn all(py: Python<'py>, curves: &[Curve]) -> Vec<Self> {
        let mut all = Vec::with_capacity(curves.len());
        for curve in curves {
            all.push(Self::new(py, curve, curves[..all.len()].last().zip(all.last())));
        }
        all
    }

    pub fn to_core(&self) -> PyResult<Curve> {
        // An array that was unpickled from a network buffer may be misaligned.
        let read = |array: &Output| match array.to_vec() {
            Ok(values) => Ok(values),
            Err(_) => array.call_method0("tolist")?.extract::<Vec<f64>>(),
        };
        let [knots, values, scores, shares] = [&self.0, &self.1, &self.3, &self.4].map(read);
        Ok(Curve {
            knots: knots?,
            values: values?,
            extended: self.2,
            scores: scores?,
            shares: shares?,
        })
    }
}

/// Degrees of freedom, concurvity, partner and curves.
#[derive(FromPyObject, IntoPyObject)]
pub struct InferenceArg<'py>(f64, f64, Option<usize>, Vec<CurveArg<'py>>);

impl<'py> InferenceArg<'py> {
    /// For each of the `curves`, which come with their arrays.
    pub fn all(
        py: Python<'py>,
        inference: &[CurveInference],
        (curves, arrays): (&[Curve], &[CurveArg<'py>]),
    ) -> Vec<Self> {
        let one = |(j, own): (usize, &CurveInference)| {
            let made = |curve| CurveArg::new(py, curve, curves.get(j).zip(arrays.get(j)));
            Self(own.edf, own.concurvity, own.partner, own.curves.iter().map(made).collect())
        };
        inference.iter().enumerate().map(one).collect()
    }

    fn to_core(&self) -> PyResult<CurveInference> {
        let curves = self.3.iter().map(CurveArg::to_core).collect::<PyResult<_>>()?;
        Ok(CurveInference { edf: self.0, concurvity: self.1, partner: self.2, curves })
    }
}

/// Curves, prediction curves, deviations, R2, rho, history, convergence, inference and observations.
#[derive(FromPyObject, IntoPyObject)]
pub struct ModelArg<'py>(
    Vec<CurveArg<'py>>,
    Vec<CurveArg<'py>>,
    Vec<f64>,
    f64,
    f64,
    Vec<f64>,
    bool,
    Vec<InferenceArg<'py>>,
    Option<f64>,
);

impl<'py> ModelArg<'py> {
    pub fn new(py: Python<'py>, model: Model) -> Self {
        let curves = CurveArg::all(py, &model.curves);
        let inference = InferenceArg::all(py, &model.inference, (&model.curves, &curves));
        Self(
            curves,
            CurveArg::all(py, &model.predictions),
            model.deviations,
            model.r2,
            model.rho,
            model.history,
            model.converged,
            inference,
            model.observations,
        )
    }

    /// What a solution has before it is measured on the rows.
    pub fn to_core(&self) -> PyResult<Model> {
        Ok(Model {
            curves: self.0.iter().map(CurveArg::to_core).collect::<PyResult<_>>()?,
            history: self.5.clone(),
            converged: self.6,
            inference: self.7.iter().map(InferenceArg::to_core).collect::<PyResult<_>>()?,
            observations: self.8,
            ..Model::default()
        })
    }
}
