//! Stepwise selection (Breiman and Friedman, section 3), on one engine for the whole search.

use super::double_loop::solve;
use super::options::Options;
use super::problem::Problem;
use super::resample::repeat;
use crate::additive::prepare::{Method, Prepared};
use crate::base::{Control, Result};
use crate::data::table::Table;

pub struct Step {
    /// The best column to add or drop; `None` for the full model that a backward search starts from.
    pub column: Option<usize>,
    /// R2 after doing so.
    pub r2: f64,
    /// False for the step that ended the search.
    pub taken: bool,
}

/// Forward: add the best predictor while R2 rises by `min_gain`. Backward: drop the least useful
/// while R2 falls by less. Either way at least one is kept.
pub fn search(
    table: &Table,
    method: Method,
    options: &Options,
    forward: bool,
    min_gain: f64,
    control: &Control,
) -> Result<Vec<Step>> {
    let engine = Prepared::new(table, method, control)?.into_engine(
        table.weights,
        &options.smoother,
        true,
        control,
    )?;
    let columns: Vec<usize> = (0..table.columns.len()).collect();
    let (responses, all) = columns.split_at(table.responses);
    let r2_of = |predictors: &[usize]| {
        Ok(solve(
            &engine,
            Problem { responses, predictors, ..Problem::default() },
            options,
            control,
        )?
        .r2())
    };
    let toggled = |chosen: &[usize], column: usize| -> Vec<usize> {
        all.iter().copied().filter(|j| chosen.contains(j) != (*j == column)).collect()
    };
    let (mut chosen, mut path) = (Vec::new(), Vec::new());
    if !forward {
        chosen = all.to_vec();
        path.push(Step { column: None, r2: r2_of(all)?, taken: true });
    }
    while chosen.len() != if forward { all.len() } else { 1 } {
        let candidates: Vec<usize> =
            all.iter().copied().filter(|j| chosen.contains(j) != forward).collect();
        let r2s = repeat(candidates.len(), table.rows(), control, |k| {
            r2_of(&toggled(&chosen, candidates[k]))
        })?;
        let best =
            (0..r2s.len()).fold(0, |best, k| if r2s[k] > r2s[best] + 1e-12 { k } else { best });
        let taken = path.last().is_none_or(|last: &Step| match forward {
            true => r2s[best] - last.r2 >= min_gain,
            false => last.r2 - r2s[best] < min_gain,
        });
        path.push(Step { column: Some(candidates[best]), r2: r2s[best], taken });
        if !taken {
            break;
        }
        chosen = toggled(&chosen, candidates[best]);
    }
    Ok(path)
}
