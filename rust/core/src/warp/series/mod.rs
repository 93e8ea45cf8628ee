//! The kernel estimate of a spectrum, and its bands (Franke and Härdle 1992).

pub mod bands;
pub mod spectrum;
