//! Rules for a bandwidth beyond leaving one row out.

pub(super) mod block;
pub mod density_slope;
pub mod double_smoothing;
pub mod varying;
