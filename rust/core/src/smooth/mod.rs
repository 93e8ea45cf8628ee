//! Scatterplot smoothers. Each is planned once for its `Points`, then applied to many targets.

mod axis;
mod cell_blend;
mod histogram;
pub mod isotonic;
mod kernel;
pub mod kernel_shape;
mod line;
mod points;
mod running_line;
pub mod scatter;
mod slide;
mod stencil;
mod supersmoother;
mod supersmoother_1982;
#[cfg(test)]
mod tests;
mod window;

use std::sync::Arc;

pub use points::{Moments, Points, moderating_scale, pool, wrap};

use crate::base::{Control, Result, buffer};
use crate::smooth::kernel_shape::Kernel;

/// The supersmoother's `spare_bytes` for one column alone.
const SPARE_BYTES: usize = 4 << 20;

/// Which smoother, with its settings.
#[derive(Debug, Clone)]
pub enum Settings {
    Super {
        bass: f64,
        /// Whether the bass also acts where the smoothed errors are negative; see `supersmoother`.
        overshoots: bool,
        /// The memory that a plan may spend on speed, however few its points are.
        spare_bytes: usize,
    },
    Super1982 {
        spans: Vec<f64>,
        alpha: f64,
        residual_span: f64,
        bin_size: usize,
    },
    RunningLine {
        span: f64,
    },
    RunningMean {
        span: f64,
    },
    Histogram {
        bins: usize,
    },
    Kernel {
        bandwidth: Option<f64>,
        m: usize,
        kernel: Kernel,
    },
    /// The least-squares line through all the points.
    Line,
}

/// The variance of one row about its cell's mean. Smoothers of rows ignore it.
#[derive(Clone, Copy)]
pub enum Noise<'a> {
    Common(f64),
    PerCell(&'a [f64]),
}

impl Noise<'_> {
    fn at(&self, cell: usize) -> f64 {
        match self {
            Self::Common(noise) => *noise,
            Self::PerCell(noise) => noise[cell],
        }
    }
}

/// One smooth to be done.
pub struct Task<'a> {
    /// One value a point.
    pub target: &'a [f64],
    pub noise: Noise<'a>,
    pub scratch: &'a mut Scratch,
    pub control: &'a Control<'a>,
}

pub trait Smoother: Send + Sync {
    /// Writes the smooth at every point. Points with equal x get equal values.
    fn smooth(&self, task: Task, out: &mut [f64]) -> Result<()>;
}

impl Settings {
    /// As R's `supsmu`.
    pub const fn supersmoother(bass: f64) -> Self {
        Self::Super { bass, overshoots: false, spare_bytes: SPARE_BYTES }
    }

    /// The smoother of a response on a model's fitted values; a line, if the response is `linear`.
    pub const fn of_prediction(linear: bool) -> Self {
        if linear { Self::Line } else { Self::supersmoother(5.0) }
    }

    /// The same smoother as the double loop uses it, which is as `acepack` does.
    pub fn within_ace(mut self) -> Self {
        if let Self::Super { overshoots, .. } = &mut self {
            *overshoots = true;
        }
        self
    }

    /// The same smoother for each of `columns`, which between them get the spare memory of eight.
    pub fn among(mut self, columns: usize) -> Self {
        if let Self::Super { spare_bytes, .. } = &mut self {
            *spare_bytes = 8 * SPARE_BYTES / columns.max(8);
        }
        self
    }

    /// Does all the work that depends on x and the weights alone. `points` must not be empty.
    pub fn plan(&self, points: &Arc<Points>, control: &Control) -> Result<Box<dyn Smoother>> {
        let points = Arc::clone(points);
        Ok(match *self {
            Self::Super { bass, .. } if points.are_cells() => {
                Box::new(cell_blend::CellBlend::new(points, bass, control)?)
            }
            Self::Super { bass, overshoots, spare_bytes } => Box::new(
                supersmoother::SuperSmoother::new(points, bass, overshoots, spare_bytes, control)?,
            ),
            Self::Super1982 { ref spans, alpha, residual_span, bin_size } => {
                supersmoother_1982::plan(points, spans, alpha, residual_span, bin_size, control)?
            }
            Self::RunningLine { span } => running_line::plan(points, span, true, control)?,
            Self::RunningMean { span } => running_line::plan(points, span, false, control)?,
            Self::Histogram { bins } => Box::new(histogram::Histogram::new(points, bins)),
            Self::Kernel { bandwidth, m, kernel } => {
                Box::new(kernel::KernelSmoother::new(points, bandwidth, m, kernel)?)
            }
            Self::Line => Box::new(line::Line::new(points)),
        })
    }
}

/// Work space that outlives one smooth, so that the next finds its pages already in memory.
#[derive(Default)]
pub struct Scratch {
    pooled: Vec<f64>,
    /// The memory that `work_arrays` divides.
    arena: Vec<f64>,
    wants_spans: bool,
    /// The span at every point in the last smooth, if it varies and is wanted.
    spans: Vec<f64>,
}

/// The first `len` values of `buffer`, grown if need be. Their contents are unspecified.
fn work_array(buffer: &mut Vec<f64>, len: usize) -> Result<&mut [f64]> {
    if buffer.len() < len {
        *buffer = Vec::new();
        *buffer = buffer::zeroed(len)?;
    }
    Ok(&mut buffer[..len])
}

/// `N` arrays of `len` unspecified values. One allocation gets huge pages where several would not.
fn work_arrays<const N: usize>(arena: &mut Vec<f64>, len: usize) -> Result<[&mut [f64]; N]> {
    // Each starts on a cache line; an odd number of lines apart, they fall in different sets.
    let stride = 8 * (len.div_ceil(8) | 1);
    let arena = work_array(arena, N * stride + 8)?;
    let skip = arena.as_ptr().align_offset(64).min(8);
    let mut parts = arena[skip..].chunks_mut(stride);
    Ok(std::array::from_fn(|_| &mut parts.next().unwrap_or_default()[..len]))
}
