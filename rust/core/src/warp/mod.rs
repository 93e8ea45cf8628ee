//! Weighted averaging of rounded points (Härdle and Scott 1992).
//!
//! `bins` rounds the rows once. Everything after that is a weighted average of bins (`convolve`),
//! taken on a `grid` or at single nodes: the `estimate`, its `bandwidth` and its `bands`. The
//! sub-folders hold the methods built on those.

pub mod bands;
pub mod bandwidth;
pub mod bins;
mod convolve;
mod draws;
pub mod estimate;
pub mod grid;
pub mod inference;
mod local;
mod noise;
pub mod robust;
mod rows;
mod score;
pub mod selection;
pub mod series;
mod survey;

pub const MAX_DIMS: usize = 4;

/// A bin's number along each axis; axes past the data's dimension hold 0.
pub type Key = [i64; MAX_DIMS];

/// The rows: all finite, at least one, with positive weights that can be squared.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    /// `dims` coordinates for each row, row after row.
    pub x: &'a [f64],
    pub dims: usize,
    /// Centred and of order 1, so that sums of squares neither overflow nor cancel.
    pub y: Option<&'a [f64]>,
    pub weights: Option<&'a [f64]>,
    /// Whether a row stands for as many observations as its weight, rather than for one.
    pub counts: bool,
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

    /// The weight of each of the observations that the row stands for.
    #[inline(always)]
    fn weight_each(&self, row: usize) -> f64 {
        if self.counts { 1.0 } else { self.weight(row) }
    }

    /// The number of unweighted observations that would give a mean the same variance.
    fn effective_rows(&self) -> f64 {
        let Some(weights) = self.weights else { return self.rows() as f64 };
        let total: f64 = weights.iter().sum();
        if self.counts { total } else { total * total / weights.iter().map(|w| w * w).sum::<f64>() }
    }

    #[inline(always)]
    fn response(&self, row: usize) -> f64 {
        self.y.map_or(0.0, |y| y[row])
    }

    /// Every row, or `most` of them: one from each equal stretch, at no regular step.
    fn sample(&self, most: usize) -> impl Iterator<Item = usize> + use<> {
        stratified(self.rows() as u64, most).map(|row| row as usize)
    }

    /// The rows of the observations that `sample` would take if counted rows were written out.
    fn sample_observations(&self, most: usize) -> Vec<usize> {
        if !self.counts {
            return self.sample(most).collect();
        }
        let (mut row, mut passed) = (0, 0);
        let find = |observation: u64| {
            while passed + self.weight(row) as u64 <= observation {
                (row, passed) = (row + 1, passed + self.weight(row) as u64);
            }
            row
        };
        stratified(self.effective_rows() as u64, most).map(find).collect()
    }
}

/// All of `0..len`, or `most` of them in ascending order.
fn stratified(len: u64, most: usize) -> impl Iterator<Item = u64> {
    let size = len.min(most as u64);
    let start = move |k: u64| k * (len / size) + k * (len % size) / size;
    (0..size).map(move |k| start(k) + crate::base::random::hash(0, k) % (start(k + 1) - start(k)))
}
