//! Tests on bins: of a parametric model, and of a common shape of two curves.

mod alignment;
pub mod basis;
pub mod check;
pub mod compare;
pub mod glm;
pub mod least_squares;
pub mod powers;
