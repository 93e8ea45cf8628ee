//! Dense linear algebra, by `faer`, always on the calling thread so that no result depends on the
//! number of threads.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{triangular_inverse, triangular_solve};
use faer::{Accum, MatMut, MatRef, Par, Side};

use super::lanes::wide;
use super::{Control, Error, Result, buffer, parallel};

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

/// Makes `faer` reserve this thread's work space now. It asks for twice the size of the last-level
/// cache, as address space, on its first large product, and aborts the process if that is refused.
pub fn reserve_work_space() {
    let square = Matrix::zeros(32, 32);
    std::hint::black_box(product(square.as_ref(), square.as_ref()));
}

/// `left * right`. Pass `a.transpose()` for a transposed factor.
pub fn product(left: MatRef<f64>, right: MatRef<f64>) -> Matrix {
    let mut out = Matrix::zeros(left.nrows(), right.ncols());
    add_product(out.as_mut(), 1.0, left, right);
    out
}

/// Adds `factor * left * right` to `out`.
pub fn add_product(out: MatMut<f64>, factor: f64, left: MatRef<f64>, right: MatRef<f64>) {
    matmul(out, Accum::Add, left, right, factor, Par::Seq);
}

/// `matrix * vector`.
pub fn apply(matrix: MatRef<f64>, vector: &[f64]) -> Vec<f64> {
    let column = MatRef::from_column_major_slice(vector, vector.len(), 1);
    product(matrix, column).col_as_slice(0).to_vec()
}

/// Adds `A' A` to the lower triangle of `out`, a square stored by columns.
pub fn add_gram(out: &mut [f64], a: MatRef<f64>) {
    use BlockStructure::{Rectangular, TriangularLower};
    let out = MatMut::from_column_major_slice_mut(out, a.ncols(), a.ncols());
    let (left, add) = (a.transpose(), Accum::Add);
    triangular::matmul(out, TriangularLower, add, left, Rectangular, a, Rectangular, 1.0, Par::Seq);
}

/// The symmetric matrix whose lower triangle `add_gram` has filled.
pub fn symmetric(lower: &[f64], size: usize) -> Matrix {
    Matrix::from_fn(size, size, |i, j| lower[i.max(j) + size * i.min(j)])
}

type AddTile<'a> = dyn Fn(Range<usize>, &mut [f64]) -> Result<()> + Sync + 'a;

/// `size` sums over `rows` rows, in parallel: `add(tile, sums)` adds a few hundred rows to them.
pub fn sum_over_rows(
    rows: usize,
    size: usize,
    control: &Control,
    add: &AddTile<'_>,
) -> Result<Vec<f64>> {
    const TILE: usize = 256;
    // Each piece has sums of its own, so large sums get few pieces.
    let pieces = ((1 << 23) / size.max(1)).clamp(1, 32);
    let block = rows.div_ceil(pieces).max(4096).next_multiple_of(TILE);
    let mut parts = parallel::try_map(parallel::ranges(rows.max(1), block), |block| {
        let mut sums = buffer::zeroed::<f64>(size)?;
        for start in (block.start..block.end.min(rows)).step_by(TILE) {
            control.check()?;
            add(start..block.end.min(start + TILE), &mut sums)?;
        }
        Ok(sums)
    })?;
    let mut total = parts.remove(0);
    for part in parts {
        total.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
    }
    Ok(total)
}

/// The columns of a Gram matrix that are not, to rounding, combinations of earlier ones.
pub struct Independent {
    pub columns: Vec<usize>,
    /// The rows of the Cholesky factor of those columns, each up to its diagonal.
    factor: Vec<Vec<f64>>,
}

impl Independent {
    /// A column is dropped if the earlier ones leave less than this share of its sum of squares.
    const MIN_SHARE: f64 = 1e-11;

    pub fn new(gram: MatRef<f64>, control: &Control) -> Result<Self> {
        let mut kept = Self { columns: Vec::new(), factor: Vec::new() };
        for j in 0..gram.ncols() {
            control.check()?;
            let mut row = kept.whiten(|i| gram[(i, j)]);
            let left = gram[(j, j)] - dot(&row, &row);
            if left > Self::MIN_SHARE * gram[(j, j)] && left > 1e-200 {
                row.push(left.sqrt());
                kept.factor.push(row);
                kept.columns.push(j);
            }
        }
        Ok(kept)
    }

    /// `L^-1 b`, of the entries of b that belong to the kept columns.
    pub fn whiten(&self, b: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut out = Vec::with_capacity(self.columns.len() + 1);
        for (row, &column) in self.factor.iter().zip(&self.columns) {
            out.push((b(column) - dot(&out, row)) / row[out.len()]);
        }
        out
    }

    /// `L'^-1 z`, as coefficients of all `size` columns: zero for those that were dropped.
    pub fn coefficients(&self, mut z: Vec<f64>, size: usize) -> Vec<f64> {
        let mut out = vec![0.0; size];
        for (k, (row, &column)) in self.factor.iter().zip(&self.columns).enumerate().rev() {
            let value = z[k] / row[k];
            z.iter_mut().zip(row).for_each(|(z, entry)| *z -= value * entry);
            out[column] = value;
        }
        out
    }

    /// A solution of the normal equations with this right side.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        self.coefficients(self.whiten(|j| right[j]), right.len())
    }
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
