//! The runs of equal x among sorted points, and sums over the rows of each.

use std::ops::Range;

use crate::base::lanes::weighted_sums;
use crate::base::{Result, buffer};
use crate::smooth::Points;

/// A run of this many rows repays a vector loop of its own.
const MIN_LONG_RUN: usize = 24;

/// One value for each of the three spans, and a fourth to fill a vector.
pub type BySpan = [f64; 4];

pub struct Runs {
    /// The first row of each run, and then the number of rows.
    pub starts: Vec<u32>,
    pub x: Vec<f64>,
    /// Each run's total weight.
    pub weights: Vec<f64>,
    /// One over each run's number of rows.
    pub row_shares: Vec<f64>,
    /// The run that holds the middle row.
    pub middle: usize,
    pieces: Vec<Piece>,
    /// The run of each row of the `Piece::Short`s, one piece after another.
    labels: Vec<u32>,
}

/// Consecutive rows that one loop handles.
enum Piece {
    Long {
        run: usize,
        rows: Range<usize>,
    },
    /// Rows of short runs. They are taken one by one, since the end of a loop over each run would
    /// be mispredicted.
    Short {
        first_label: usize,
        rows: Range<usize>,
    },
}

impl Runs {
    /// For points with `count` distinct values.
    pub fn new(points: &Points, count: usize) -> Result<Self> {
        let (x, len) = (&points.x, points.len());
        let (mut starts, mut found) = (buffer::zeroed::<u32>(count + 1)?, 1);
        for (row, pair) in x.windows(2).enumerate() {
            starts[found] = row as u32 + 1;
            found += usize::from(pair[0] != pair[1]);
        }
        starts[count] = len as u32;
        let mut runs = Self {
            x: starts[..count].iter().map(|&row| x[row as usize]).collect(),
            weights: starts.windows(2).map(|pair| f64::from(pair[1] - pair[0])).collect(),
            row_shares: starts.windows(2).map(|pair| 1.0 / f64::from(pair[1] - pair[0])).collect(),
            middle: starts.partition_point(|&row| row as usize <= len / 2) - 1,
            starts,
            pieces: Vec::new(),
            labels: buffer::reserved(len.min(count * MIN_LONG_RUN))?,
        };
        for run in 0..count {
            let (rows, first_label) = (runs.rows(run), runs.labels.len());
            if rows.len() >= MIN_LONG_RUN {
                runs.pieces.push(Piece::Long { run, rows });
                continue;
            }
            runs.labels.resize(first_label + rows.len(), run as u32);
            match runs.pieces.last_mut() {
                Some(Piece::Short { rows: earlier, .. }) => earlier.end = rows.end,
                _ => runs.pieces.push(Piece::Short { first_label, rows }),
            }
        }
        if let Some(by_row) = &points.weights {
            let mut weights = buffer::zeroed(count)?;
            runs.sum(None, by_row, &mut weights);
            runs.weights = weights;
        }
        Ok(runs)
    }

    pub fn len(&self) -> usize {
        self.x.len()
    }

    #[inline(always)]
    pub fn rows(&self, run: usize) -> Range<usize> {
        self.starts[run] as usize..self.starts[run + 1] as usize
    }

    /// Writes each run's weighted sum of `values`, which are by row.
    pub fn sum(&self, weights: Option<&[f64]>, values: &[f64], sums: &mut [f64]) {
        sums.fill(0.0);
        for piece in &self.pieces {
            match piece {
                Piece::Long { run, rows } => {
                    let weights = weights.map(|weights| &weights[rows.clone()]);
                    [sums[*run]] = weighted_sums(weights, [&values[rows.clone()]], |y| y);
                }
                Piece::Short { first_label, rows } => {
                    for (row, &run) in rows.clone().zip(&self.labels[*first_label..]) {
                        sums[run as usize] += weights.map_or(1.0, |w| w[row]) * values[row];
                    }
                }
            }
        }
    }

    /// Writes each run's weighted sums of the distances from `values` to its three `fits`.
    #[inline(always)]
    pub fn sum_distances(
        &self,
        weights: Option<&[f64]>,
        values: &[f64],
        fits: &[BySpan],
        sums: &mut [BySpan],
    ) {
        sums.fill([0.0; 4]);
        for piece in &self.pieces {
            match piece {
                Piece::Long { run, rows } => {
                    let (weights, [a, b, c, _]) = (weights.map(|w| &w[rows.clone()]), fits[*run]);
                    let distances =
                        move |[y]: [f64; 1]| [(y - a).abs(), (y - b).abs(), (y - c).abs()];
                    let [a, b, c] = weighted_sums(weights, [&values[rows.clone()]], distances);
                    sums[*run] = [a, b, c, 0.0];
                }
                Piece::Short { first_label, rows } => {
                    for (row, &run) in rows.clone().zip(&self.labels[*first_label..]) {
                        let (weight, y) = (weights.map_or(1.0, |w| w[row]), values[row]);
                        let (fits, sums) = (fits[run as usize], &mut sums[run as usize]);
                        *sums = std::array::from_fn(|k| sums[k] + weight * (y - fits[k]).abs());
                    }
                }
            }
        }
    }

    /// Gives every row the value of its run.
    #[inline(always)]
    pub fn expand(&self, by_run: &[f64], by_row: &mut [f64]) {
        for piece in &self.pieces {
            match piece {
                Piece::Long { run, rows } => by_row[rows.clone()].fill(by_run[*run]),
                Piece::Short { first_label, rows } => {
                    let labels = &self.labels[*first_label..];
                    for (out, &run) in by_row[rows.clone()].iter_mut().zip(labels) {
                        *out = by_run[run as usize];
                    }
                }
            }
        }
    }
}
