//! The average derivative `D = E[grad m(x)]` of `m(x) = E[y | x]`, in slope form.
//!
//! By parts, `D = E[l(x) y]` for the score `l = -grad f / f` of the density of x. The slope form is
//! `(sum l x')^-1 sum l y`, which is exact for linear m. Here l is the function in the span of some
//! terms b(x) that integrates each of them by parts exactly in the sample:
//! `l(x) = mean(grad b)' mean(b b')^-1 b(x)`. So `mean(l x')` is the identity, and D is also the
//! mean gradient of the least-squares fit on b. Its bias is the product of the errors with which b
//! spans l and m. Unlike a kernel's score, it needs no density that vanishes at its edges.
//!
//! A row's influence is `grad m(x) - D + l(x) (y - m(x))`, with the residual corrected for its
//! leverage, and the covariance is that of the mean influence. It takes two passes, at O(n q^2) for
//! q terms, and needs more observations than features.
//!
//! Sources: Haerdle and Stoker (1989), Investigating smooth multiple regression by the method of
//! average derivatives, Journal of the American Statistical Association 84, 986-995; Newey (1994),
//! The asymptotic variance of semiparametric estimators, Econometrica 62, 1349-1382.

use std::ops::Range;

use super::Features;
use super::series::{self, Term};
use crate::base::linalg::{self, Independent, Matrix, dot, product};
use crate::base::{Control, Result};
use crate::data::{Curve, Table};

pub struct Estimate {
    pub slopes: Vec<f64>,
    /// A square.
    pub covariance: Vec<f64>,
    /// The features that are not combinations of earlier ones. The others' slopes are zero.
    pub kept: Vec<usize>,
}

/// With `counts` a weight is a number of identical rows. Either way they sum to the observations.
pub fn fit(
    table: &Table,
    curves: &[Curve],
    owners: &[usize],
    counts: bool,
    control: &Control,
) -> Result<Estimate> {
    let (features, width) = (Features::new(table, curves), curves.len() - 1);
    let observations = table.weights.map_or(table.rows() as f64, |weights| weights.iter().sum());
    let terms = series::terms(&features, curves, owners, observations, control)?;
    let size = terms.len();
    // The weights under which each slope is averaged: a number has none where it is missing.
    let averaging = |tile: Range<usize>| {
        let mut out = Matrix::from_fn(tile.len(), width, |i, _| features.weight(tile.start + i));
        for (j, (column, curve)) in table.columns.iter().zip(curves).enumerate().skip(1) {
            if series::is_number(curve) && curve.shares.iter().any(|&share| share > 0.0) {
                let absent = |&row: &usize| column.kind.level(column.values.get(row)).is_some();
                tile.clone().filter(absent).for_each(|row| out[(row - tile.start, j - 1)] = 0.0);
            }
        }
        out
    };

    // The response rides as a last column of the terms, and the weights as a last gradient.
    let square = (size + 1) * (size + 1);
    let sums = linalg::sum_over_rows(
        table.rows(),
        square + width * (size + 1),
        control,
        &|tile, sums| {
            let (gram, gradients) = sums.split_at_mut(square);
            let (x, weights) = (features.read(tile.clone())?, averaging(tile.clone()));
            let mut spare = vec![0.0; tile.len()];
            for (t, term) in terms.iter().enumerate() {
                term.slopes(&x, &mut spare, |j, slopes| {
                    gradients[(j - 1) * (size + 1) + t] += dot(slopes, weights.col_as_slice(j - 1));
                });
            }
            for (j, own) in gradients.chunks_mut(size + 1).enumerate() {
                own[size] += weights.col_as_slice(j).iter().sum::<f64>();
            }
            let mut basis = expand(&terms, &x);
            features.weigh(tile, &mut basis);
            linalg::add_gram(gram, basis.as_ref());
            Ok(())
        },
    )?;
    control.advance();
    let gram = linalg::symmetric(&sums, size + 1);
    let factor = Independent::new(gram.submatrix(0, 0, size, size), control)?;
    let (rank, moments) = (factor.columns.len(), gram.col_as_slice(size));
    let coefficients = factor.solve(&moments[..size]);
    let rss = (moments[size] - dot(&coefficients, moments)).max(0.0);
    let noise = (rss / (observations - rank as f64).max(1.0)).sqrt();
    let kept: Vec<usize> = (0..width).filter(|j| factor.columns.contains(&(j + 1))).collect();

    // The terms times `maps` are an orthonormal basis, then the scores, then the residual.
    let mut maps = Matrix::zeros(size + 1, rank + width + 1);
    let mut set = |k: usize, map: &[f64]| maps.col_as_slice_mut(k)[..size].copy_from_slice(map);
    for k in 0..rank {
        control.check()?;
        set(k, &factor.coefficients((0..rank).map(|i| f64::from(i == k)).collect(), size));
    }
    let (mut slopes, mut totals) = (vec![0.0; width], vec![0.0; width]);
    for &j in &kept {
        control.check()?;
        let own = &sums[square + j * (size + 1)..][..size + 1];
        let mean: Vec<f64> = own[..size].iter().map(|sum| sum / own[size]).collect();
        (slopes[j], totals[j]) = (dot(&mean, &coefficients), own[size]);
        set(rank + j, &factor.solve(&mean));
    }
    set(rank + width, &coefficients.iter().map(|c| -c).collect::<Vec<_>>());
    maps[(size, rank + width)] = 1.0;

    let sums = linalg::sum_over_rows(table.rows(), width * width, control, &|tile, sums| {
        let (x, weights) = (features.read(tile.clone())?, averaging(tile.clone()));
        let mapped = product(expand(&terms, &x).as_ref(), maps.as_ref());
        let (mut spare, mut influence) = (vec![0.0; tile.len()], Matrix::zeros(tile.len(), width));
        for (term, c) in terms.iter().zip(&coefficients) {
            term.slopes(&x, &mut spare, |j, slopes| {
                let gradient = influence.col_as_slice_mut(j - 1);
                gradient.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += c * slope);
            });
        }
        let mut leverages = vec![0.0; tile.len()];
        for k in 0..rank {
            leverages.iter_mut().zip(mapped.col_as_slice(k)).for_each(|(sum, z)| *sum += z * z);
        }
        for (i, row) in tile.enumerate() {
            let weight = features.weight(row);
            let (copies, each) = if counts { (weight, 1.0) } else { (1.0, weight) };
            let free = 1.0 - each * leverages[i];
            // A row that is fitted exactly says nothing of its own noise.
            let residual =
                if free > 1e-4 { mapped[(i, rank + width)] / free.sqrt() } else { noise };
            for j in 0..width {
                let averaged = totals[j] > 0.0 && weights[(i, j)] > 0.0;
                let own = if averaged { (influence[(i, j)] - slopes[j]) / totals[j] } else { 0.0 };
                influence[(i, j)] = copies.sqrt() * each * (own + mapped[(i, rank + j)] * residual);
            }
        }
        linalg::add_gram(sums, influence.as_ref());
        Ok(())
    })?;
    control.advance();
    let covariance = linalg::symmetric(&sums, width);
    let covariance = (0..width).flat_map(|j| covariance.col_as_slice(j)).copied().collect();
    Ok(Estimate { slopes, covariance, kept })
}

/// Each term at the rows of `x`, and then the response.
fn expand(terms: &[Term], x: &Matrix) -> Matrix {
    let mut out = Matrix::zeros(x.nrows(), terms.len() + 1);
    terms.iter().enumerate().for_each(|(t, term)| term.values(x, out.col_as_slice_mut(t)));
    out.col_as_slice_mut(terms.len()).copy_from_slice(x.col_as_slice(0));
    out
}
