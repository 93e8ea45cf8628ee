use super::*;
use crate::base::lanes::quad::SCALAR;
use crate::base::linalg::{Cholesky, Matrix};
use crate::base::random::Random;

fn noise(rows: usize, columns: usize) -> Dense {
    let (mut matrix, mut random) = (Dense::zeros(rows, columns), Random::new(rows as u64, 0));
    matrix.columns_mut().flatten().for_each(|value| *value = random.normal());
    matrix
}

fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-11 * (1.0 + expected.abs()), "{found} is not {expected}");
}

#[test]
fn products_of_every_shape_equal_their_definitions() {
    let sizes = [0, 1, 3, 4, 7, 8, 9, 17];
    for (rows, inner) in sizes.into_iter().flat_map(|a| sizes.map(|b| (a, b))) {
        let (left, right, beside) = (noise(rows, inner), noise(inner, 5), noise(rows, 3));
        let (product, combined) = (left.times(&right), left.combine(0, right.column(4)));
        for (i, k) in (0..rows).flat_map(|i| (0..5).map(move |k| (i, k))) {
            assert_near(product[(i, k)], (0..inner).map(|j| left[(i, j)] * right[(j, k)]).sum());
            assert_near(combined[i], product[(i, 4)]);
        }
        let (cross, square) = (left.cross(&beside), left.symmetric_cross(&left));
        let dots = left.dots(beside.column(2));
        for j in 0..inner {
            let dot = |with: &[f64]| with.iter().zip(left.column(j)).map(|(a, b)| a * b).sum();
            (0..3).for_each(|k| assert_near(cross[(j, k)], dot(beside.column(k))));
            (0..inner).for_each(|k| assert_near(square[(j, k)], dot(left.column(k))));
            assert_near(dots[j], cross[(j, 2)]);
        }
    }
}

#[test]
fn the_inverse_factor_agrees_with_a_general_library() {
    for size in (1..=26).chain([47, 61]) {
        let rows = noise(size + 9, 2 * size);
        let gram = rows.symmetric_cross(&rows);
        let active: Vec<usize> = (0..size).map(|k| 2 * k + k % 3 % 2).collect();
        let ridge: Vec<f64> = (0..size).map(|k| k as f64).collect();
        let entry =
            |i: usize, j: usize| gram[(active[i], active[j])] + f64::from(i == j) * ridge[i];
        let cholesky = Cholesky::new(Matrix::from_fn(size, size, entry).as_ref()).unwrap();
        let (expected, factor) =
            (cholesky.inverse(), InverseFactor::new(&gram, &active, &ridge).unwrap());
        let (from, mut solution) = (size / 3, ridge.clone());
        cholesky.solve(&mut solution);
        let (block, solved) = (factor.block(from..size), factor.solve(ridge.iter().copied()));
        for i in 0..size {
            assert_near(factor.diagonal()[i], expected[(i, i)]);
            assert_near(factor.root_diagonal(i), cholesky.factor()[(i, i)].recip());
            assert_near(solved[i], solution[i]);
        }
        for (i, j) in (from..size).flat_map(|i| (from..size).map(move |j| (i, j))) {
            assert_near(block[(i - from, j - from)], expected[(i, j)]);
        }
    }
}

#[test]
fn the_kernels_hold_without_vector_instructions() {
    SCALAR.set(true);
    products_of_every_shape_equal_their_definitions();
    the_inverse_factor_agrees_with_a_general_library();
    SCALAR.set(false);
}

#[test]
fn a_matrix_that_is_not_positive_definite_has_no_factor() {
    let zeros = Dense::zeros(15, 15);
    for last in [0.0, -1.0, f64::NAN] {
        let ridge = [vec![1.0; 14], vec![last]].concat();
        assert!(InverseFactor::new(&zeros, &Vec::from_iter(0..15), &ridge).is_none());
    }
    assert!(InverseFactor::new(&zeros, &[], &[]).unwrap().solve([].into_iter()).is_empty());
}
