//! Flexible discriminant analysis: the sums of phi that tell a categorical response's classes apart.
//!
//! One score for each class puts the classes on a line. The further solutions of ACE are the further
//! canonical variates, and K - 1 of them hold all that additive fits of the K indicators can.
//! Hastie, Tibshirani and Buja (1994), Flexible discriminant analysis by optimal scoring, JASA 89.

use super::fit::solve_all;
use super::options::Options;
use super::problem::Problem;
use crate::additive::engine::Engine;
use crate::additive::prepare::{Method, Prepared};
use crate::base::{Control, Error, Result};
use crate::data::{Curve, Table};

/// Keeps a saved model of many classes small.
const MAX_KNOTS: usize = 256;

/// For each of up to `options.solutions` solutions, the predictors' curves. The table has one response.
pub fn discriminants(
    table: &Table,
    method: Method,
    options: &Options,
    control: &Control,
) -> Result<Vec<Vec<Curve>>> {
    let prepared = Prepared::new(table, method, control)?;
    let engine = prepared.into_engine(table.weights, &options.smoother, true, control)?;
    discriminants_on(&engine, options, control)
}

/// The same, on an engine whose first variable is the response.
pub fn discriminants_on(
    engine: &Engine,
    options: &Options,
    control: &Control,
) -> Result<Vec<Vec<Curve>>> {
    let mut options = options.clone();
    let solutions = loop {
        match solve_all(engine, 1, Problem::default(), &options, control) {
            // Classes with next to no weight add no direction that rounding leaves visible.
            Err(Error::Invalid(_)) if options.solutions > 1 => options.solutions -= 1,
            solutions => break solutions?,
        }
    };
    let curves = |functions: &[Vec<f64>]| {
        let pairs = engine.variables.iter().zip(functions).skip(1);
        pairs.map(|(variable, phi)| variable.curve(phi, MAX_KNOTS)).collect()
    };
    Ok(solutions.iter().map(|solution| curves(&solution.functions)).collect())
}
