//! `acefit._core`: converts arguments, releases the GIL and maps errors. No statistics live here.

mod pools;
mod resistant;
mod runtime;
mod warp;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("ColumnError", module.py().get_type::<runtime::ColumnError>())?;
    resistant::register(module)?;
    warp::register(module)
}
