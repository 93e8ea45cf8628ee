//! Weighted averaging of rounded points (Härdle and Scott 1992).
//!
//! `bins` rounds the rows once. Everything after that is a weighted average of bins (`convolve`),
//! taken on a `grid` or at single nodes: the `estimate`, its `bandwidth` and its `bands`.

pub mod bands;
pub mod bandwidth;
pub mod bins;
mod convolve;
pub mod estimate;
pub mod grid;
mod local;
mod score;
mod survey;

pub const MAX_DIMS: usize = 4;

/// A bin's number along each axis; axes past the data's dimension hold 0.
pub type Key = [i64; MAX_DIMS];

/// The rows: all finite, at least one, with positive weights of at most 1.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    /// `dims` coordinates for each row, row after row.
    pub x: &'a [f64],
    pub dims: usize,
    /// Centred and of order 1, so that sums of squares neither overflow nor cancel.
    pub y: Option<&'a [f64]>,
    pub weights: Option<&'a [f64]>,
}

impl Data<'_> {
    pub fn rows(&self) -> usize {
        self.x.len() / self.dims
    }

    #[inline(always)]
    fn point(&self, row: usize) -> &[f64] {
        &self.x[row * self.dims..][..self.dims]
    }

    #[inline(always)]
    fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    #[inline(always)]
    fn response(&self, row: usize) -> f64 {
        self.y.map_or(0.0, |y| y[row])
    }

    /// Every row, or `most` of them: one from each equal stretch, at no regular step.
    fn sample(&self, most: usize) -> impl Iterator<Item = usize> + use<> {
        let (rows, size) = (self.rows(), self.rows().min(most));
        (0..size).map(move |k| {
            let (start, end) = (k * rows / size, (k + 1) * rows / size);
            start + (crate::base::random::hash(0, k as u64) % (end - start) as u64) as usize
        })
    }
}
