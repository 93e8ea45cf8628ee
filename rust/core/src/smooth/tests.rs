//! The updating lines against a least-squares fit of each window on its own.

use std::sync::Arc;

use super::axis::Axis;
use super::running_line::Pooled;
use super::slide::Slide;
use super::stencil::{Design, Ends};
use super::window::{Window, half_width};
use super::*;
use crate::base::lanes::SimdKernel;
use crate::base::random::Random;

fn sample(
    len: usize,
    shape: fn(f64) -> f64,
    weight: Option<fn(f64) -> f64>,
    period: Option<f64>,
) -> (Arc<Points>, Vec<f64>) {
    let mut random = Random::new(4, len as u64);
    let mut x: Vec<f64> = (0..len).map(|_| shape(random.uniform())).collect();
    x.sort_by(f64::total_cmp);
    let weights = weight.map(|weight| (0..len).map(|_| weight(random.uniform())).collect());
    (Arc::new(Points::new(x, weights, period)), (0..len).map(|_| random.normal()).collect())
}

fn direct(points: &Points, y: &[f64], span: f64, floor: f64, at: usize) -> f64 {
    let (len, half) = (points.len() as isize, half_width(span, points.len()) as isize);
    let start = match points.period {
        Some(_) => at as isize - half,
        None => (at as isize - half).min(len - 2 * half - 1).max(0),
    };
    let window: Vec<[f64; 3]> = (start..start + (2 * half + 1).min(len))
        .map(|k| {
            let (i, shift) = (k.rem_euclid(len) as usize, k.div_euclid(len) as f64);
            let x = points.x[i] - points.x[at] + shift * points.period.unwrap_or(0.0);
            [points.weight(i), x, y[i]]
        })
        .collect();
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        window.iter().map(|&[w, x, y]| w * term(x, y)).sum::<f64>()
    };
    let weight = sum(&|_, _| 1.0);
    let (mx, my) = (sum(&|x, _| x) / weight, sum(&|_, y| y) / weight);
    let (squares, cross) = (sum(&|x, _| (x - mx).powi(2)), sum(&|x, y| (x - mx) * (y - my)));
    if squares > floor { my - mx * cross / squares } else { my }
}

fn smooth(settings: &Settings, points: &Arc<Points>, target: &[f64]) -> Vec<f64> {
    let (control, scratch) = (&Control::default(), &mut Scratch::default());
    let mut out = vec![0.0; target.len()];
    let task = Task { target, noise: Noise::Common(1.0), scratch, control };
    settings.plan(points, control).unwrap().smooth(task, &mut out).unwrap();
    out
}

fn check(points: &Arc<Points>, y: &[f64], span: f64, tolerance: f64) {
    let fitted = smooth(&Settings::RunningLine { span }, points, y);
    let floor = Axis::new(Arc::clone(points), &Control::default()).unwrap().floor;
    let len = y.len();
    for at in (0..len).step_by((len / 23).max(1)).chain([len - 1]) {
        let error = fitted[at] - direct(points, y, span, floor, at);
        assert!(error.abs() < tolerance, "n {len}, span {span}, point {at}: off by {error}");
    }
}

#[test]
fn running_line_is_least_squares_in_each_window() {
    for len in [1, 2, 5, 6, 37, 1000, 30_000] {
        for span in [0.01, 0.2, 1.0] {
            for weight in [None, Some((|u| u + 0.5) as fn(f64) -> f64)] {
                let (points, y) = sample(len, |u| u, weight, None);
                check(&points, &y, span, 1e-10);
            }
        }
    }
}

#[test]
fn periodic_windows_wrap() {
    for len in [9, 37, 30_000] {
        for span in [0.05, 0.5] {
            let (points, y) = sample(len, |u| 24.0 * u, Some(|u| u + 0.5), Some(24.0));
            check(&points, &y, span, 1e-10);
        }
    }
}

#[test]
fn far_points_and_heavy_weights_leave_no_trace() {
    let (points, y) = sample(2000, |u| if u < 0.002 { -1e15 * u } else { u }, None, None);
    check(&points, &y, 0.05, 1e-9);
    let (points, y) = sample(2000, |u| u, Some(|u| if u < 0.002 { 1e12 } else { 1.0 }), None);
    let fitted = smooth(&Settings::RunningMean { span: 0.05 }, &points, &y);
    assert!(
        (0..2000).all(|at| (fitted[at] - direct(&points, &y, 0.05, f64::MAX, at)).abs() < 1e-9)
    );
}

#[test]
fn sums_do_not_drift_over_ten_million_timestamps() {
    let (len, mut random) = (10_000_000, Random::new(5, 0));
    let x = (0..len).map(|i| 1.7e9 + 0.01 * i as f64).collect();
    let y: Vec<f64> = (0..len).map(|i| (i as f64 * 1e-6).sin() + random.uniform()).collect();
    check(&Arc::new(Points::new(x, None, None)), &y, 0.05, 1e-11);
}

#[test]
fn the_scalar_kernel_equals_the_dispatched_one() {
    let (points, y) = sample(999, f64::exp, Some(|u| u + 0.5), None);
    let control = Control::default();
    let axis = Axis::new(Arc::clone(&points), &control).unwrap();
    let (window, mut spare, mut fit) = (Window::new(&axis, 0.2, true), Vec::new(), vec![0.0; 999]);
    let pooled = Pooled::new(&axis, &y, &mut spare, &control).unwrap();
    let (series, leverage) = ([pooled.series()], &mut []);
    Slide::<1, false> {
        axis: &axis,
        window: &window,
        chunk: 0,
        series,
        fits: [&mut fit],
        leverage,
    }
    .run::<f64>();
    let dispatched = smooth(&Settings::RunningLine { span: 0.2 }, &points, &y);
    assert!(fit.iter().zip(dispatched).all(|(a, b)| (a - b).abs() < 1e-12));
}

#[test]
fn a_stencil_is_least_squares_in_each_window() {
    for period in [None, Some(1.0)] {
        let (points, y) = sample(200, |u| u, Some(|u| u + 0.1), period);
        let design = Design::new(&points).unwrap();
        let mut fit = vec![0.0; 200];
        let stencil = design.by_span(0.3, Ends::Stop, true, &Control::default()).unwrap();
        stencil.apply(&design.accumulate(&y).unwrap(), &mut fit);
        assert!((0..200).all(|at| (fit[at] - direct(&points, &y, 0.3, 0.0, at)).abs() < 1e-11));
    }
}

#[test]
fn the_supersmoother_reproduces_a_line_across_chunks() {
    let (points, _) = sample(40_000, |u| u * u, None, None);
    let y: Vec<f64> = points.x.iter().map(|x| 2.0 - 3.0 * x).collect();
    let fitted = smooth(&Settings::supersmoother(5.0), &points, &y);
    assert!(fitted.iter().zip(y).all(|(a, b)| (a - b).abs() < 1e-10));
}
