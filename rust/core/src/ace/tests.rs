//! Whole fits against closed forms, and the routes against each other.

use super::double_loop::solve;
use super::problem::Problem;
use super::*;
use crate::additive::Method;
use crate::additive::engine::Route;
use crate::additive::prepare::Prepared;
use crate::base::random::Random;
use crate::base::{Control, Error};
use crate::data::{Column, Kind, Shape, Table, Values};

/// y = exp(x1^3 + x2 + e / 10), then x1 and x2.
fn simulated(rows: usize) -> [Vec<f64>; 3] {
    let mut random = Random::new(6, 0);
    let [a, b]: [Vec<f64>; 2] =
        [(); 2].map(|()| (0..rows).map(|_| 2.0 * random.uniform() - 1.0).collect());
    [a.iter().zip(&b).map(|(a, b)| (a.powi(3) + b + 0.1 * random.normal()).exp()).collect(), a, b]
}

fn table<'a>(data: &'a [Vec<f64>], shape: Shape) -> Table<'a> {
    let column = |(index, values): (usize, &'a Vec<f64>)| Column {
        values: Values::contiguous(values),
        kind: Kind { shape, special: Vec::new() },
        index,
    };
    Table { columns: data.iter().enumerate().map(column).collect(), responses: 1, weights: None }
}

fn fitted(table: &Table, method: Method) -> crate::base::Result<Fit> {
    Ok(fit(table, method, &Options::default(), &[], &Control::default())?.swap_remove(0))
}

#[test]
fn both_engines_reach_the_models_own_r2() {
    let data = simulated(40_000);
    let signal = 1.0 / 7.0 + 1.0 / 3.0;
    for method in [Method::Exact, Method::Binned] {
        let r2 = fitted(&table(&data, Shape::Smooth), method).unwrap().model.r2;
        assert!((r2 - signal / (signal + 0.01)).abs() < 1e-3, "{method:?}: {r2}");
    }
}

#[test]
fn a_two_by_two_table_gives_the_phi_coefficient() {
    let (data, counts) =
        ([vec![0.0, 0.0, 1.0, 1.0], vec![0.0, 1.0, 0.0, 1.0]], [30.0, 10.0, 5.0, 55.0]);
    let expected = (30.0 * 55.0 - 10.0 * 5.0) / f64::sqrt(40.0 * 60.0 * 35.0 * 65.0);
    let table = Table { weights: Some(&counts), ..table(&data, Shape::Categorical(2)) };
    for method in [Method::Exact, Method::Binned] {
        assert!((fitted(&table, method).unwrap().model.rho - expected).abs() < 1e-12);
    }
}

#[test]
fn sweeps_and_tables_are_one_computation() {
    let (data, control, options) = (simulated(20_000), Control::default(), Options::default());
    let prepared = Prepared::new(&table(&data, Shape::Smooth), Method::Binned, &control).unwrap();
    let mut engine = prepared.into_engine(None, &options.smoother, false, &control).unwrap();
    let problem = Problem { responses: &[0], predictors: &[1, 2], ..Problem::default() };
    assert!(matches!(engine.route, Route::Tables(_)));
    let tabled = solve(&engine, problem, &options, &control).unwrap().functions.concat();
    engine.route = Route::Sweeps;
    let swept = solve(&engine, problem, &options, &control).unwrap().functions.concat();
    assert!(tabled.iter().zip(swept).all(|(a, b)| (a - b).abs() < 1e-10));
}

#[test]
fn threads_change_nothing() {
    let data = simulated(50_000);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    for method in [Method::Exact, Method::Binned] {
        let run = || fitted(&table(&data, Shape::Smooth), method).unwrap().values;
        assert!(run() == pool.install(run));
    }
}

#[test]
fn an_infinity_is_reported_at_its_first_row() {
    let mut data = simulated(30_000);
    (data[2][20_001], data[2][29_000]) = (f64::INFINITY, f64::NEG_INFINITY);
    for method in [Method::Exact, Method::Binned] {
        let error = fitted(&table(&data, Shape::Smooth), method).err();
        assert_eq!(error, Some(Error::Infinite { column: 2, row: 20_001 }));
    }
}
