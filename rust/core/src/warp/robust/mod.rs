//! Kernel M-smoothers (Härdle 1989): regressions that resist wild responses.
//!
//! Both end in pseudo-values z = m(x) + ψ(y - m(x)) / E ψ'. To first order the M-smoother is the
//! ordinary smooth of z, so slopes, bands and every bandwidth rule work on z unchanged.

mod huber;
pub mod median;

use super::Data;
use super::estimate::Estimate;
use crate::base::{Control, Result};

/// The rows' pseudo-values: for the median if the `estimate` has samples, and otherwise Huber's.
pub fn pseudo_values(data: Data, estimate: &Estimate, control: &Control) -> Result<Vec<f64>> {
    let bins = estimate.bins_of_rows(data, control)?;
    let fit = huber::Fit::new(data, estimate, &bins, control)?;
    match estimate.samples {
        None => fit.pseudo_values(data, &bins, control),
        Some(_) => median::pseudo_values(data, estimate, &bins, &fit, control),
    }
}
