//! The numerics of `acefit`: plain Rust on slices, with no knowledge of Python.
//!
//! Work runs in parallel when it is called from inside a rayon pool and on the calling thread
//! otherwise. Either way it is cut into the same pieces, so the results are identical.

pub mod ace;
pub mod buffer;
pub mod control;
pub mod error;
mod lanes;
mod locate;
pub mod parallel;
mod radix;
pub mod random;
pub mod resistant;
pub mod smooth;
pub mod sort;
pub mod warp;

pub use control::Control;
pub use error::{Error, Result};
