//! What goes into a model and what comes out of it: typed columns, and fitted curves.

pub mod curve;
mod end_knots;
pub mod labels;
pub mod table;
mod values;

pub use curve::{Curve, transform};
pub use table::{Column, Kind, Shape, Table};
pub use values::{Numbers, Values};
