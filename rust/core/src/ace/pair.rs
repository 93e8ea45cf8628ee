//! The maximal correlation of two variables, and its distribution under permutation.
//!
//! ACE from y itself can miss the top solution, as on a circle. So the loop starts from the leading
//! singular vectors of a coarse contingency table, in whichever direction fits better: the
//! same for (x, y) and (y, x).
//!
//! Numbers are first replaced by near-normal scores of their ranks. The true value ignores monotone
//! transformations, and this way so does the estimate; one row far out in both would otherwise give 1.
//! For the same reason, rare values are merged (`rare`). What is too quick for the smoother is
//! left to `neighbours`.

use std::sync::Arc;

use super::coarse::{GROUPS, leading_scores, scored};
use super::double_loop::solve;
use super::options::{Options, Variant};
use super::problem::Problem;
use super::resample::repeat;
use super::{neighbours, rare, start};
use crate::additive::codes::{Code, Codes, Rows, with_codes};
use crate::additive::engine::{Engine, Route};
use crate::additive::prepare;
use crate::additive::prepare::{Method, Prepared};
use crate::additive::residual::Residual;
use crate::additive::residual_store::Term;
use crate::additive::variable::{Cells, Variable};
use crate::base::random::Random;
use crate::base::{Control, Result, buffer};
use crate::data::table::{Column, Shape, Table, Values};
use crate::smooth::Settings;

/// A maximal correlation, with what is needed to judge it.
#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    /// About what share of the weight carries it: one over the kurtosis of the transformations.
    pub support: f64,
    /// The sum of the weights of the rows that have both columns.
    pub weight: f64,
    /// Whether each column is constant on those rows.
    pub constant: [bool; 2],
    /// How many levels each has there, once the rare ones are merged.
    pub levels: [usize; 2],
}

struct Pair<'a> {
    variables: Arc<[Variable]>,
    rows: Rows<'a>,
    /// For each of the two, by code: its group, or one past the last for rows outside the fit.
    groups: [Vec<u8>; 2],
}

/// The maximal correlation of each pair of columns over the rows where both are present. It is
/// zero if either is constant there. The table has no responses, and a weight of 1 in it stands
/// for `unit` observations.
pub fn correlations(
    table: &Table,
    method: Method,
    pairs: &[[usize; 2]],
    unit: f64,
    control: &Control,
) -> Result<Vec<Estimate>> {
    let prepared = Prepared::new(table, method, control)?;
    repeat(pairs.len(), table.rows(), control, |k| {
        let present =
            |row: usize| pairs[k].iter().all(|&j| !table.columns[j].values.get(row).is_nan());
        let mut masked = None;
        if !(0..table.rows()).all(present) {
            let mut weights = buffer::reserved(table.rows())?;
            let weight =
                |row| if present(row) { table.weights.map_or(1.0, |w| w[row]) } else { 0.0 };
            weights.extend((0..table.rows()).map(weight));
            masked = Some(weights);
        }
        let weights = masked.as_deref().or(table.weights);
        // An order taken from the values makes even the rounding errors the same both ways round.
        let [a, b] = pairs[k].map(|j| table.columns[j].values);
        let mut orders = (0..table.rows()).map(|row| a.get(row).total_cmp(&b.get(row)));
        let mut columns = pairs[k];
        if orders.find(|order| order.is_ne()).is_some_and(|order| order.is_gt()) {
            columns.reverse();
        }
        let own = columns.map(|j| table.columns[j].clone());
        let both = Table { columns: own.into(), responses: 0, weights };
        let pair = Pair::new(&both, prepared.select(&columns, weights, control)?, unit, control)?;
        let mut estimate = pair.estimate(&both, control)?;
        if columns != pairs[k] {
            estimate.constant.reverse();
            estimate.levels.reverse();
        }
        Ok(estimate)
    })
}

/// The maximal correlation of two complete, unweighted columns; and that of each of `count` random
/// pairings of their rows.
///
/// The pairings skip `neighbours`, which all but never finds anything in one.
pub fn permuted(
    table: &Table,
    method: Method,
    count: usize,
    seed: u64,
    control: &Control,
) -> Result<(Estimate, Vec<f64>)> {
    let pair = Pair::new(table, Prepared::new(table, method, control)?, 1.0, control)?;
    let observed = pair.estimate(table, control)?;
    control.advance();
    let others = repeat(count, table.rows(), control, |index| {
        let (mut rows, random) = (pair.rows.clone(), &mut Random::new(seed, index as u64 + 1));
        rows.codes[1] = Arc::new(match &*rows.codes[1] {
            Codes::Narrow(codes) => Codes::Narrow(shuffled(codes, random, control)?),
            Codes::Wide(codes) => Codes::Wide(shuffled(codes, random, control)?),
        });
        Ok(pair.correlation(rows, control)?.0)
    })?;
    Ok((observed, others))
}

fn total_weight(table: &Table) -> f64 {
    table.weights.map_or(table.rows() as f64, |weights| weights.iter().sum())
}

fn shuffled<T: Copy>(codes: &[T], random: &mut Random, control: &Control) -> Result<Vec<T>> {
    let mut codes = buffer::copied(codes)?;
    for last in (1..codes.len()).rev() {
        if last % crate::base::parallel::BLOCK == 0 {
            control.check()?;
        }
        codes.swap(last, random.below(last + 1));
    }
    Ok(codes)
}

impl<'a> Pair<'a> {
    /// `prepared` is of the two columns of `table`, under its weights.
    fn new(table: &Table<'a>, prepared: Prepared, unit: f64, control: &Control) -> Result<Self> {
        let method = if let Prepared::Exact(_) = prepared { Method::Exact } else { Method::Binned };
        let engine = |prepared: Prepared| {
            prepared.into_engine(table.weights, &Settings::Histogram { bins: 1 }, false, control)
        };
        let mut raw = engine(prepared)?;
        let merged = |j: usize| {
            let (column, codes) = (&table.columns[j], &raw.rows()?.codes[j]);
            rare::merged(column, &raw.variables[j], codes, unit * total_weight(table))
        };
        if let merged @ ([Some(_), _] | [_, Some(_)]) = [merged(0)?, merged(1)?] {
            let columns = table.columns.iter().zip(&merged).map(|(column, values)| Column {
                values: values.as_deref().map_or(column.values, Values::contiguous),
                ..column.clone()
            });
            let table = Table { columns: columns.collect(), responses: 0, weights: table.weights };
            raw = engine(Prepared::new(&table, method, control)?)?;
        }
        let (mut variables, mut groups) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (variable, groups) in raw.variables.iter().zip(&mut groups) {
            let shares = variable.cumulative_shares()?;
            let mut by_point = buffer::copied(&shares)?;
            by_point.iter_mut().for_each(|share| {
                *share = (*share * GROUPS as f64).min(GROUPS as f64 - 1.0).floor()
            });
            for (k, run) in variable.levels.runs.iter().enumerate() {
                by_point[variable.numbers.len()..][run.clone()].fill((k % GROUPS) as f64);
            }
            *groups = buffer::reserved(variable.width())?;
            groups.extend(
                variable
                    .by_code(&by_point)?
                    .iter()
                    .take(variable.width() - 1)
                    .map(|&group| group as u8),
            );
            groups.push(GROUPS as u8);
            variables.push(scored(variable, shares, control)?);
        }
        let Engine { rows: Some(rows), .. } = raw else {
            unreachable!("a table in memory has rows")
        };
        Ok(Self { variables: variables.into(), rows, groups })
    }

    /// For the rows as they are paired in `table`.
    fn estimate(&self, table: &Table, control: &Control) -> Result<Estimate> {
        let (mut value, mut support) = self.correlation(self.rows.clone(), control)?;
        let constant = [0, 1].map(|j| self.variables[j].is_constant());
        if constant == [false; 2] {
            let quick = neighbours::correlation(&table.columns, table.weights, control)?;
            if quick > value {
                (value, support) = (quick, 1.0);
            }
        }
        let levels = [0, 1].map(|j| self.variables[j].levels.runs.len());
        Ok(Estimate { value, support, weight: total_weight(table), constant, levels })
    }

    /// The double loop's value, and its `Estimate::support`.
    fn correlation(&self, rows: Rows, control: &Control) -> Result<(f64, f64)> {
        if self.variables.iter().any(Variable::is_constant) {
            return Ok((0.0, 1.0));
        }
        let mut table = [[0.0; GROUPS + 1]; GROUPS + 1];
        with_codes!(&*rows.codes[0], left => with_codes!(&*rows.codes[1], right => {
            for (row, (a, b)) in left.iter().zip(right).enumerate() {
                let (a, b) = (self.groups[0][a.index()], self.groups[1][b.index()]);
                table[usize::from(a)][usize::from(b)] += rows.weights.map_or(1.0, |weights| weights[row]);
            }
        }));
        let variables = Arc::clone(&self.variables);
        let engine = match variables[0].cells {
            Some(_) => prepare::on_rows(variables, rows, false, control)?,
            None => Engine { variables, route: Route::Sweeps, rows: Some(rows) },
        };
        // One smooth tells the better direction, and the loop goes on from there alone.
        let probe = |y: usize| {
            let scores = leading_scores(|a, b| if y == 0 { table[a][b] } else { table[b][a] });
            self.first_step(&engine, y, scores, control)
        };
        let (first, second) = (probe(0)?, probe(1)?);
        let (y, x, (r2, theta)) = if second.0 > first.0 { (0, 1, second) } else { (1, 0, first) };

        // Between levels alone the loop is a power iteration with an exact limit, worth reaching.
        // Otherwise it stops within the sampling error.
        let tight = self.variables.iter().all(|variable| variable.numbers.is_empty());
        let rows = engine.rows()?.len() as f64;
        let (tol, max_iter) = if tight { (1e-12, 1000) } else { (0.25 / rows.sqrt(), 20) };
        let options =
            Options { tol, max_iter, settled: 2, variant: Variant::Single, ..Options::default() };
        let starts: Vec<Term> = theta.iter().map(|theta| (y, &theta[..])).collect();
        let problem = Problem {
            responses: &[y],
            predictors: &[x],
            starts: &starts,
            reached: theta.as_ref().map(|_| r2),
            ..Problem::default()
        };
        let solution = solve(&engine, problem, &options, control)?;
        let [variance, fourth] = self.variables[x]
            .means([&solution.functions[x]], |[phi]| [phi * phi, phi * phi * phi * phi]);
        let rho =
            if variance > 0.0 { 0.5 * (solution.r2() + variance) / variance.sqrt() } else { 0.0 };
        Ok((rho.clamp(0.0, 1.0), if fourth > 0.0 { variance * variance / fourth } else { 1.0 }))
    }

    /// From these `scores` of variable `y`'s groups: R2 after a smooth on the other variable, and
    /// that smooth unless it is flat.
    fn first_step(
        &self,
        engine: &Engine,
        y: usize,
        scores: [f64; GROUPS],
        control: &Control,
    ) -> Result<(f64, Option<Vec<f64>>)> {
        let (variable, responses, x) = (&self.variables[y], [y], 1 - y);
        let code =
            |point| variable.cells.as_ref().map_or(point, |cells: &Cells| cells.codes[point]);
        let mut theta = buffer::reserved(variable.len())?;
        theta.extend(
            (0..variable.len()).map(|point| scores[usize::from(self.groups[y][code(point)])]),
        );
        let free = variable.kind.shape == Shape::Smooth || variable.kind.is_categorical();
        let usable = free && theta.iter().any(|score| (score - theta[0]).abs() > 1e-3);
        let starts = &[(y, &theta[..])][..usize::from(usable)];
        let mut residual = Residual::new(engine, &responses, &[x], control)?;
        start::thetas(
            &mut residual,
            Problem { responses: &responses, starts, ..Problem::default() },
            false,
        )?;
        let candidate = residual.smooth(x, |_, _| {})?;
        residual.accept(candidate, 1.0)?;
        let phi = residual.functions.swap_remove(x);
        Ok((1.0 - residual.error, (candidate.variance > 1e-10).then_some(phi)))
    }
}
