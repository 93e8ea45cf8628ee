//! Running medians and the rejection rule built on them (Friedman and Stuetzle 1982).

mod median;
mod ranked;
mod rejection;
mod window;

pub use median::{running_median, running_median_of_present};
pub use rejection::{Fences, flag_outliers};
pub use window::median_window;
