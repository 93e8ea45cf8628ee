//! Weighted averaging of rounded points (Härdle and Scott 1992).

pub mod kernel;
