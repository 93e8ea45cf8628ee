//! Numbering the distinct items of a column of text.

use acefit_core::data::labels::{self, Numbered};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::runtime::{Job, run};

type Found<'py> = Option<(Bound<'py, PyArray1<u32>>, Vec<usize>)>;

fn returned(py: Python<'_>, found: Option<Numbered>) -> Found<'_> {
    found.map(|Numbered { codes, first_rows }| (codes.into_pyarray(py), first_rows))
}

/// For Arrow's layout: row i runs from `offsets[i]` to `offsets[i + 1]`, if it is `present`.
#[pyfunction]
fn number_texts<'py>(
    py: Python<'py>,
    bytes: PyReadonlyArray1<u8>,
    offsets: PyReadonlyArray1<i64>,
    present: Option<PyReadonlyArray1<bool>>,
    job: Job,
) -> PyResult<Found<'py>> {
    let (bytes, offsets) = (bytes.as_slice()?, offsets.as_slice()?);
    let present = present.as_ref().map(|flags| flags.as_slice()).transpose()?;
    let rows = offsets.len().saturating_sub(1);
    let item = |row: usize| {
        let is_present = present.is_none_or(|flags| flags[row]);
        is_present.then(|| offsets[row] as usize..offsets[row + 1] as usize)
    };
    Ok(returned(py, run(py, &job, rows, |control| labels::numbered(bytes, rows, item, control))?))
}

/// For NumPy's layout: every row takes `width` bytes.
#[pyfunction]
fn number_records<'py>(
    py: Python<'py>,
    bytes: PyReadonlyArray1<u8>,
    width: usize,
    job: Job,
) -> PyResult<Found<'py>> {
    let bytes = bytes.as_slice()?;
    let rows = bytes.len().checked_div(width).unwrap_or(0);
    let item = |row: usize| Some(row * width..(row + 1) * width);
    Ok(returned(py, run(py, &job, rows, |control| labels::numbered(bytes, rows, item, control))?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(number_texts, module)?)?;
    module.add_function(wrap_pyfunction!(number_records, module)?)
}
