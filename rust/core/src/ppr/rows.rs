//! The live rows as a dense standardised matrix, and the lengths of directions among them.

use faer::MatRef;

use crate::base::linalg::{self, Cholesky, Matrix, dot};
use crate::base::random::{hash, unit};
use crate::base::{Control, Error, Result, buffer, parallel};
use crate::data::{Curve, Table, transform};

pub struct Rows {
    /// One row after another.
    pub x: Vec<f64>,
    pub width: usize,
    pub y: Vec<f64>,
    /// Positive, and in units of observations.
    pub weights: Vec<f64>,
    pub observations: f64,
}

impl Rows {
    /// Also gives the centre and the scale of each of the table's columns.
    pub fn standardised(
        table: &Table,
        features: &[Curve],
        control: &Control,
    ) -> Result<(Self, Vec<(f64, f64)>)> {
        let values = transform(&table.columns, features, false, false, control)?;
        let columns: Vec<&[f64]> = values.chunks(table.rows()).collect();
        let weight = |row: usize| table.weights.map_or(1.0, |weights| weights[row]);
        let live: Vec<usize> = (0..table.rows()).filter(|&row| weight(row) > 0.0).collect();
        let weights: Vec<f64> = live.iter().map(|&row| weight(row)).collect();
        let observations: f64 = weights.iter().sum();
        let scales = parallel::try_map(columns.iter().enumerate(), |(j, column)| {
            control.check()?;
            let pairs = || live.iter().map(|&row| column[row]).zip(&weights);
            let centre = pairs().map(|(x, w)| w * x).sum::<f64>() / observations;
            let squares: f64 = pairs().map(|(x, w)| w * (x - centre).powi(2)).sum();
            let first = column[live[0]];
            let other = pairs().find(|pair| pair.0 != first).map(|pair| pair.0);
            // An indicator is scaled as if it were balanced, so that rare levels are shrunk most.
            let indicator = j > 0 && pairs().all(|(x, _)| x == first || Some(x) == other);
            Ok((centre, if indicator { 0.5 } else { (squares / observations).sqrt().max(1e-100) }))
        })?;
        let value = |j: usize, i: usize| (columns[j][live[i]] - scales[j].0) / scales[j].1;
        let width = columns.len() - 1;
        let mut x = buffer::zeroed(live.len() * width)?;
        parallel::try_map(x.chunks_mut(256 * width).enumerate(), |(piece, part)| {
            for (i, row) in part.chunks_mut(width).enumerate() {
                row.iter_mut().enumerate().for_each(|(j, x)| *x = value(j + 1, 256 * piece + i));
            }
            control.check()
        })?;
        let y = buffer::tabulate(live.len(), control, |i| value(0, i))?;
        Ok((Self { x, width, y, weights, observations }, scales))
    }

    pub fn len(&self) -> usize {
        self.y.len()
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.x[i * self.width..][..self.width]
    }

    pub fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.weights.iter().enumerate().map(|(i, w)| w * value(i)).sum::<f64>() / self.observations
    }

    /// These rows, with these weights.
    pub fn subset(&self, picks: impl Iterator<Item = (usize, f64)>) -> Result<Self> {
        let (picks, weights): (Vec<usize>, Vec<f64>) = picks.filter(|pick| pick.1 > 0.0).unzip();
        let mut x = buffer::reserved(picks.len() * self.width)?;
        picks.iter().for_each(|&i| x.extend_from_slice(self.row(i)));
        let y = picks.iter().map(|&i| self.y[i]).collect();
        Ok(Self { x, width: self.width, y, observations: weights.iter().sum(), weights })
    }

    /// If there are more than `most` rows, one from each of that many stretches of equal weight.
    pub fn thinned(&self, most: usize) -> Result<Option<Self>> {
        if self.len() <= most {
            return Ok(None);
        }
        let stretch = self.observations / most as f64;
        // A draw stands for one observation, or for fewer if the weights are so uneven.
        let (worth, mut drawn, mut passed) = (stretch.min(1.0), 0, 0.0);
        let picks = self.weights.iter().enumerate().map(|(i, weight)| {
            let before = drawn;
            passed += weight;
            while (drawn as f64 + unit(hash(0, drawn))) * stretch < passed {
                drawn += 1;
            }
            (i, (drawn - before) as f64 * worth)
        });
        self.subset(picks).map(Some)
    }

    pub fn project(&self, direction: &[f64], control: &Control) -> Result<Vec<f64>> {
        buffer::tabulate(self.len(), control, |i| dot(self.row(i), direction))
    }

    /// The weighted mean of `factor(i) x_i x_i'`, for factors that are not negative.
    pub fn second_moments(
        &self,
        factor: &(dyn Fn(usize) -> f64 + Sync),
        control: &Control,
    ) -> Result<Matrix> {
        let width = self.width;
        let sums = linalg::sum_over_rows(self.len(), width * width, control, &|tile, sums| {
            let mut scaled = Vec::with_capacity(tile.len() * width);
            for i in tile.clone() {
                let root = (factor(i) * self.weights[i] / self.observations).sqrt();
                scaled.extend(self.row(i).iter().map(|x| root * x));
            }
            linalg::add_gram(sums, MatRef::from_row_major_slice(&scaled, tile.len(), width));
            Ok(())
        })?;
        Ok(linalg::symmetric(&sums, width))
    }
}

/// The covariance of the columns, with a ridge that keeps it invertible.
pub struct Metric {
    pub covariance: Matrix,
    /// Its rows are uncorrelated directions of unit length.
    pub whitening: Matrix,
}

impl Metric {
    pub fn new(rows: &Rows, control: &Control) -> Result<Self> {
        let mut covariance = rows.second_moments(&|_| 1.0, control)?;
        let ridge = 1e-6 + 0.1 * rows.width as f64 / rows.observations;
        (0..rows.width).for_each(|j| covariance[(j, j)] += ridge);
        let whitening = factorise(&covariance)?.inverse_factor();
        Ok(Self { covariance, whitening })
    }

    /// Scaled so that its projection has about unit variance. Zero becomes the first axis.
    pub fn normalised(&self, mut direction: Vec<f64>) -> Vec<f64> {
        if dot(&direction, &direction) < 1e-200 {
            direction[0] = 1.0;
        }
        let length = dot(&direction, &linalg::apply(self.covariance.as_ref(), &direction)).sqrt();
        direction.iter().map(|b| b / length).collect()
    }
}

/// For matrices that a ridge has made positive definite.
pub fn factorise(matrix: &Matrix) -> Result<Cholesky> {
    Cholesky::new(matrix.as_ref()).ok_or_else(|| {
        Error::Invalid(
            "a few rows dwarf the others in size or weight; transform or drop them".into(),
        )
    })
}
