//! The kernels on one thread: `cargo bench -p acefit-benches`.

use std::sync::Arc;

use acefit_core::ace::stream;
use acefit_core::ace::{self, Options};
use acefit_core::additive::Method;
use acefit_core::base::Control;
use acefit_core::base::random::Random;
use acefit_core::data::{Column, Kind, Shape, Table, Values};
use acefit_core::resistant::running_median;
use acefit_core::smooth::scatter::Scatter;
use acefit_core::smooth::{Noise, Points, Scratch, Settings, Task};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

const ROWS: usize = 100_000;

fn uniform(stream: u64) -> Vec<f64> {
    let mut random = Random::new(0, stream);
    (0..ROWS).map(|_| random.uniform()).collect()
}

fn smoothers(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("smooth");
    group.throughput(Throughput::Elements(ROWS as u64));
    let (mut x, y, control) = (uniform(0), uniform(1), &Control::default());
    group.bench_function("sort", |b| b.iter(|| Scatter::new(&x, None, None, control).unwrap()));
    x.sort_by(f64::total_cmp);
    let tied: Vec<f64> = x.iter().map(|x| (200.0 * x).round()).collect();
    for (name, x, settings, weights) in [
        ("running line", &x, Settings::RunningLine { span: 0.2 }, None),
        ("supersmoother", &x, Settings::supersmoother(5.0), None),
        ("supersmoother, weighted", &x, Settings::supersmoother(5.0), Some(uniform(2))),
        ("supersmoother, tied", &tied, Settings::supersmoother(5.0), None),
    ] {
        let smoother =
            settings.plan(&Arc::new(Points::new(x.clone(), weights, None)), control).unwrap();
        let (mut scratch, mut out) = (Scratch::default(), vec![0.0; ROWS]);
        group.bench_function(name, |b| {
            b.iter(|| {
                let task =
                    Task { target: &y, noise: Noise::Common(0.0), scratch: &mut scratch, control };
                smoother.smooth(task, &mut out).unwrap();
            });
        });
    }
    for window in [15, 1001] {
        group.bench_function(format!("running median of {window}"), |b| {
            b.iter(|| running_median(&y, window, control).unwrap());
        });
    }
}

fn engines(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("ace");
    group.throughput(Throughput::Elements(ROWS as u64)).sample_size(10);
    let mut data: Vec<Vec<f64>> = (0..6).map(uniform).collect();
    data[0] = (0..ROWS).map(|row| data.iter().map(|x| x[row].powi(2)).sum::<f64>().exp()).collect();
    let kind = Kind { shape: Shape::Smooth, special: Vec::new() };
    let column = |index: usize| Column {
        values: Values::contiguous(&data[index]),
        kind: kind.clone(),
        index,
    };
    let table = Table { columns: (0..6).map(column).collect(), responses: 1, weights: None };
    let (options, control) = (Options::default(), &Control::default());
    let fit = |method| ace::fit(&table, method, &options, &[], control).unwrap();
    let (edges, curves) = (
        stream::edges(&table, ROWS, Method::Binned.resolution(), control).unwrap(),
        fit(Method::Binned).remove(0).model.curves,
    );
    group.bench_function("codes and tables", |b| {
        b.iter(|| stream::tabulate(&table, &edges, control).unwrap())
    });
    group.bench_function("curves at rows", |b| {
        b.iter(|| {
            acefit_core::data::transform(&table.columns, &curves, false, false, control).unwrap()
        });
    });
    for method in [Method::Binned, Method::Exact] {
        group.bench_function(format!("{method:?} fit"), |b| b.iter(|| fit(method)));
    }
}

criterion_group!(benches, smoothers, engines);
criterion_main!(benches);
