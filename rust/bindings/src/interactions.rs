//! The ranking of pairs of columns.

use acefit_core::interactions::{self, Layout, Pair};
use pyo3::prelude::*;

use crate::arguments::{Input, TableArg, size};
use crate::runtime::{Job, run};

type PairFields = ((usize, usize), f64, f64, usize, f64, Option<(Vec<f64>, Vec<f64>)>);
type LayoutFields = (Vec<f64>, usize, Vec<usize>);

#[pyfunction]
fn rank_pairs(
    py: Python<'_>,
    table: TableArg<'_>,
    counts: bool,
    index: Option<Input<'_>>,
    response: Option<Input<'_>>,
    job: Job,
) -> PyResult<(Vec<PairFields>, Vec<LayoutFields>)> {
    let input = interactions::Input {
        table: table.view()?,
        counts,
        index: index.as_ref().map(|values| values.as_slice()).transpose()?,
        response: response.as_ref().map(|values| values.as_slice()).transpose()?,
    };
    let (pairs, layouts) =
        run(py, &job, size(&input.table), |control| interactions::rank(&input, control))?;
    let pair = |p: Pair| (p.columns, p.gain, p.statistic, p.freedom, p.pvalue, p.cells);
    let layout = |Layout { edges, ranges, levels }| (edges, ranges, levels);
    Ok((pairs.into_iter().map(pair).collect(), layouts.into_iter().map(layout).collect()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(rank_pairs, module)?)
}
