//! Alternating conditional expectations (Breiman and Friedman 1985).
//!
//! A `Table` is prepared by the exact or the binned engine; the double loop runs on what that
//! yields; its solution becomes curves.

mod avas;
pub mod binned;
mod codes;
mod curve;
mod double_loop;
mod engine;
mod exact;
mod field;
mod fit;
mod linear;
mod model;
pub mod pair;
mod prediction;
mod products;
pub mod resample;
mod residual;
mod start;
pub mod stepwise;
mod table;
mod tally;
#[cfg(test)]
mod tests;
mod variable;

pub use curve::{Curve, transform};
pub use double_loop::{Options, Variant};
pub use engine::Method;
pub use fit::{Fit, fit};
pub use model::Model;
pub use table::{Column, Kind, Shape, Table, Values};
