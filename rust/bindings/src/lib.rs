//! `acefit._core`: converts arguments, releases the GIL and maps errors. No statistics live here.

mod ace;
mod arguments;
mod classes;
mod gam;
mod interactions;
mod labels;
mod pools;
mod projections;
mod resistant;
mod runtime;
mod smooth;
mod stream;
mod warp;

use acefit_core::base::recycling::Recycling;
use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: Recycling = Recycling;

// The thread pools survive a fork only because their lock is taken under the GIL.
#[pymodule(gil_used = true)]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    runtime::prepare();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    ace::register(module)?;
    labels::register(module)?;
    classes::register(module)?;
    gam::register(module)?;
    smooth::register(module)?;
    stream::register(module)?;
    resistant::register(module)?;
    projections::register(module)?;
    interactions::register(module)?;
    warp::register(module)
}
