//! The fast forms of the supersmoother against the general one.

use super::*;
use crate::base::random::Random;
use crate::smooth::{Noise, Scratch};

#[test]
fn the_fast_passes_equal_the_general_ones_at_every_width() {
    let (mut random, control) = (Random::new(7, 0), &Control::default());
    for len in (64..200).chain(2048..2090).chain([7680, 7681, 15_399, 50_001]) {
        let x: Vec<f64> = (0..len).map(|i| 1e6 + i as f64 + 0.9 * random.uniform()).collect();
        let target: Vec<f64> =
            x.iter().map(|x| (9.0 * x / len as f64).sin() + random.normal()).collect();
        let points = Arc::new(Points::new(x, None, None));
        let centred = Centred::new(&points.x);
        let mut smoother = SuperSmoother::new(Arc::clone(&points), 5.0, false, 0, control).unwrap();
        let mut smooth = |fast| {
            smoother.fast = fast;
            let mut scratch = Scratch {
                arena: vec![f64::NAN; 20 * len + 1000],
                wants_spans: true,
                ..Scratch::default()
            };
            let mut out = vec![0.0; len];
            let (noise, scratch) = (Noise::Common(0.0), &mut scratch);
            smoother.smooth(Task { target: &target, noise, scratch, control }, &mut out).unwrap();
            assert_eq!(smoother.general.take().is_some(), smoother.fast.is_none());
            [&out[..], &scratch.spans].concat()
        };
        let general = smooth(None);
        let interleaved = |width| {
            FastPlan::Interleaved(Interleaved::new(centred, width, control).unwrap().unwrap())
        };
        let stored = |width| FastPlan::Stored(Stored::new(centred, false, width).unwrap().unwrap());
        let plans: Vec<_> = match len {
            ..MIN_INTERLEAVED => Width::all().map(stored).collect(),
            _ => Width::all().map(interleaved).collect(),
        };
        for fast in plans.into_iter().map(Some).map(smooth) {
            assert_eq!((fast.len(), general.len()), (2 * len, 2 * len));
            assert!(fast.iter().zip(&general).all(|(a, b)| (a - b).abs() < 1e-10), "n {len}");
        }
    }
}

#[test]
fn the_passes_on_tied_points_equal_the_general_ones() {
    let (mut random, control) = (Random::new(8, 0), &Control::default());
    let shapes: [fn(f64) -> f64; 7] = [
        |z| f64::from(z > 0.5),
        |z| f64::from(z > 2.0),
        |z| 1e9 + z.round(),
        |z| (40.0 * z).round(),
        |z| (3.0 * z).exp().round(),
        |z| if z < 0.3 { 0.0 } else { (100.0 * z).round() },
        |z| if z < -2.2 { -1e12 } else { (5.0 * z).round() },
    ];
    for len in (64..110).chain([500, 1001, 3000]) {
        for (shape, weighted) in shapes.iter().flat_map(|shape| [(shape, false), (shape, true)]) {
            let mut x: Vec<f64> = (0..len).map(|_| shape(random.normal())).collect();
            x.sort_by(f64::total_cmp);
            let target: Vec<f64> = x.iter().map(|x| (0.1 * x).sin() + random.normal()).collect();
            let weights = weighted.then(|| (0..len).map(|_| 0.1 + random.uniform()).collect());
            let points = Arc::new(Points::new(x, weights, None));
            let mut smoother =
                SuperSmoother::new(Arc::clone(&points), 5.0, len % 2 == 0, 0, control).unwrap();
            let mut smooth = |fast| {
                smoother.fast = fast;
                let arena = vec![f64::NAN; 30 * len];
                let mut scratch = Scratch { arena, wants_spans: true, ..Scratch::default() };
                let (noise, scratch, mut out) = (Noise::Common(0.0), &mut scratch, vec![0.0; len]);
                let task = Task { target: &target, noise, scratch, control };
                smoother.smooth(task, &mut out).unwrap();
                [&out[..], &scratch.spans].concat()
            };
            let (general, count) = (smooth(None), points.runs().count());
            let distinct = Distinct::new(&points, count, control).unwrap().unwrap();
            let mut plans = vec![FastPlan::Distinct(Box::new(distinct))];
            for width in Width::all().filter(|_| !weighted && count > 1) {
                let stored = Stored::new(Centred::new(&points.x), true, width).unwrap();
                // Only the far outliers may be too much for sums about one anchor.
                assert!(stored.is_some() || points.x[0] == -1e12, "n {len}");
                plans.extend(stored.map(FastPlan::Stored));
            }
            // An end point that is far out, or alone beside a run of ties, has leverage 1. `General`
            // magnifies its residual's rounding error by the reciprocal of `MIN_RESIDUAL_DF`, and
            // that noise picks the span there, among fits that agree. So only the fits are compared.
            let x = &points.x;
            let lone_first = x[0] != x[1] && (x[0] == -1e12 || x[1] == x[4]);
            let lone_last = x[len - 1] != x[len - 2] && x[len - 2] == x[len - 5];
            let (tolerance, compared) =
                if lone_first || lone_last { (1e-6, len) } else { (1e-8, 2 * len) };
            for fast in plans.into_iter().map(Some).map(smooth) {
                let gaps = fast[..compared].iter().zip(&general).map(|(a, b)| (a - b).abs());
                let worst = gaps.max_by(f64::total_cmp).unwrap();
                assert!(worst < tolerance, "off by {worst} on {x:?}");
            }
        }
    }
}
