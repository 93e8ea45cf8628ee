//! Dense linear algebra, by `faer`, always on the calling thread so that no result depends on the
//! number of threads.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{triangular_inverse, triangular_solve};
use faer::{Accum, MatMut, MatRef, Par, Side};

use super::lanes::wide;
use super::{Error, Result};

pub type Matrix = faer::Mat<f64>;

/// The sum of the products, in an order that is the same on every processor.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    wide(
        #[inline(always)]
        || {
            let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
            let mut sums = [0.0; 8];
            for (a, b) in a.iter().zip(b) {
                sums = std::array::from_fn(|k| sums[k] + a[k] * b[k]);
            }
            let half: [f64; 4] = std::array::from_fn(|k| sums[k] + sums[k + 4]);
            let rest = a_rest.iter().zip(b_rest).fold(0.0, |sum, (a, b)| sum + a * b);
            (half[0] + half[2]) + (half[1] + half[3]) + rest
        },
    )
}

/// Adds `factor * values` to `out`.
#[inline]
pub fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    wide(
        #[inline(always)]
        || out.iter_mut().zip(values).for_each(|(out, value)| *out += factor * value),
    );
}

/// `left * right`. Pass `a.transpose()` for a transposed factor.
pub fn product(left: MatRef<f64>, right: MatRef<f64>) -> Matrix {
    let mut out = Matrix::zeros(left.nrows(), right.ncols());
    add_product(out.as_mut(), 1.0, left, right);
    out
}

/// `a' a`, at half the cost of a product.
pub fn cross_square(a: MatRef<f64>) -> Matrix {
    let (mut out, full) = (Matrix::zeros(a.ncols(), a.ncols()), BlockStructure::Rectangular);
    let lower = BlockStructure::TriangularLower;
    triangular::matmul(
        out.as_mut(),
        lower,
        Accum::Replace,
        a.transpose(),
        full,
        a,
        full,
        1.0,
        Par::Seq,
    );
    for column in 1..out.ncols() {
        (0..column).for_each(|row| out[(row, column)] = out[(column, row)]);
    }
    out
}

/// Adds `factor * left * right` to `out`.
pub fn add_product(out: MatMut<f64>, factor: f64, left: MatRef<f64>, right: MatRef<f64>) {
    matmul(out, Accum::Add, left, right, factor, Par::Seq);
}

/// The factor L of a symmetric positive definite matrix `L L'`.
pub struct Cholesky(faer::linalg::solvers::Llt<f64>);

impl Cholesky {
    /// Reads the lower triangle. `None` if the matrix is not positive definite to rounding.
    pub fn new(matrix: MatRef<f64>) -> Option<Self> {
        matrix.llt(Side::Lower).ok().map(Self)
    }

    pub fn factor(&self) -> MatRef<'_, f64> {
        self.0.L()
    }

    /// Replaces the vector b by the solution of `L L' x = b`.
    pub fn solve(&self, vector: &mut [f64]) {
        let len = vector.len();
        self.solve_columns(MatMut::from_column_major_slice_mut(vector, len, 1));
    }

    /// As `solve`, for each column.
    pub fn solve_columns(&self, mut columns: MatMut<f64>) {
        triangular_solve::solve_lower_triangular_in_place(
            self.factor(),
            columns.as_mut(),
            Par::Seq,
        );
        triangular_solve::solve_upper_triangular_in_place(
            self.factor().transpose(),
            columns,
            Par::Seq,
        );
    }

    /// The inverse M of L. That of the matrix is `M' M`.
    pub fn inverse_factor(&self) -> Matrix {
        let mut inverse = Matrix::zeros(self.factor().nrows(), self.factor().nrows());
        triangular_inverse::invert_lower_triangular(inverse.as_mut(), self.factor(), Par::Seq);
        inverse
    }

    pub fn inverse(&self) -> Matrix {
        let factor = self.inverse_factor();
        product(factor.transpose(), factor.as_ref())
    }
}

/// The eigenvalues of a symmetric matrix, ascending, and its eigenvectors as columns. Reads the
/// lower triangle.
pub fn symmetric_eigen(matrix: MatRef<f64>) -> Result<(Vec<f64>, Matrix)> {
    let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(|_| {
        Error::Invalid("an eigendecomposition did not converge; rescale the columns".into())
    })?;
    Ok((eigen.S().column_vector().iter().copied().collect(), eigen.U().to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The matrix min(i, j) + 1 has the second difference as its inverse.
    #[test]
    fn a_random_walks_covariance_has_its_known_inverse_and_eigenvalues() {
        let matrix = Matrix::from_fn(5, 5, |i, j| i.min(j) as f64 + 1.0);
        let cholesky = Cholesky::new(matrix.as_ref()).unwrap();
        let mut column = [0.0, 0.0, 1.0, 0.0, 0.0];
        cholesky.solve(&mut column);
        for (i, expected) in [0.0, -1.0, 2.0, -1.0, 0.0].into_iter().enumerate() {
            assert!(
                (column[i] - expected).abs() + (cholesky.inverse()[(i, 2)] - expected).abs()
                    < 1e-12
            );
        }
        let largest = 0.25 / (std::f64::consts::PI / 22.0).sin().powi(2);
        assert!((symmetric_eigen(matrix.as_ref()).unwrap().0[4] - largest).abs() < 1e-12);
        assert!(Cholesky::new(Matrix::zeros(2, 2).as_ref()).is_none());
    }
}
