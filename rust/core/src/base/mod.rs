//! What knows no statistics: memory, threads, vector instructions, sorting, linear algebra
//! and errors.

pub mod buffer;
mod control;
pub mod dense;
pub(crate) mod elementary;
mod error;
pub(crate) mod lanes;
pub mod linalg;
pub(crate) mod locate;
pub mod parallel;
pub mod random;
pub mod recycling;
pub(crate) mod sample_sort;
pub mod sort;

pub use control::Control;
pub use error::{Error, Result};
