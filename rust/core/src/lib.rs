//! The numerics of `acefit`: plain Rust on slices, with no knowledge of Python.
//!
//! The modules are layers, and each may use only those above it in this list:
//!
//! 1. `base`: memory, threads, vector instructions, sorting and linear algebra.
//! 2. `smooth`, `resistant`: smoothers of one variable.
//! 3. `data`: columns and fitted curves. `warp`: estimates on a grid.
//! 4. `additive`: conditional means and solvers for any additive model.
//! 5. The models, such as `ace`. None uses another.
//!
//! Work runs in parallel when it is called from inside a rayon pool and on the calling thread
//! otherwise. Either way it is cut into the same pieces, so the results are identical.

pub mod ace;
pub mod additive;
pub mod base;
pub mod data;
pub mod gam;
pub mod interactions;
pub mod ppr;
pub mod resistant;
pub mod single_index;
pub mod smooth;
pub mod warp;
