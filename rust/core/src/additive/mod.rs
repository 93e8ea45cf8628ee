//! The machinery of any additive model, `target = f_1(x_1) + .. + f_p(x_p) + error`.
//!
//! `prepare` turns a table into an `Engine`, by sorting its rows (`exact`) or by rounding them to
//! cells (`binned`). A `Residual` holds the functions on that engine, and `backfit` or the
//! `penalised` solver improves them. The target is either given by row, or is the sum of functions of the response variables.

pub mod backfit;
pub mod binned;
pub mod codes;
pub mod engine;
pub mod exact;
pub mod penalised;
pub mod prepare;
pub mod products;
pub mod residual;
pub mod residual_store;
mod sweeps;
pub mod variable;

pub use prepare::Method;
