//! Alternating conditional expectations (Breiman and Friedman 1985).
//!
//! A `Table` is prepared by the exact or the binned engine; the double loop runs on what that
//! yields; its solution becomes curves.

mod avas;
pub mod classes;
mod coarse;
mod double_loop;
mod fit;
mod held_out;
mod linear;
mod long_tables;
mod model;
pub mod multinomial;
mod neighbours;
mod options;
pub mod pair;
mod penalised;
mod prediction;
mod predictor;
mod problem;
mod rare;
pub mod resample;
pub mod robust;
mod robust_sample;
mod spread;
mod start;
pub mod stepwise;
pub mod stream;
mod tally;
#[cfg(test)]
mod tests;

pub use fit::{Fit, fit};
pub use model::Model;
pub use options::{Options, Shrinkage, Variant};
