//! Merging the values of a discrete column that too few rows hold to have a score of their own.
//!
//! One row that is alone in both of two columns makes their sample maximal correlation exactly 1.

use std::ops::Range;

use crate::additive::codes::{Code, Codes, with_codes};
use crate::additive::variable::Variable;
use crate::base::{Result, buffer};
use crate::data::table::{Column, Shape};

/// A value is rare if it has fewer observations than this,
const MIN_OBSERVATIONS: f64 = 5.0;
/// and less than this share of them.
const MIN_SHARE: f64 = 0.02;

/// A distinct value or a cell.
struct Group {
    points: Range<usize>,
    value: f64,
    share: f64,
}

/// The column with its rare values merged, if it has any. Rare numbers join their neighbours; rare
/// levels become one level. `variable` and `codes` are the engine's for this column.
pub fn merged(
    column: &Column,
    variable: &Variable,
    codes: &Codes,
    observations: f64,
) -> Result<Option<Vec<f64>>> {
    let least = (MIN_OBSERVATIONS / observations).min(MIN_SHARE) * (1.0 - 1e-9);
    let (points, first) = (&variable.numbers, variable.numbers.len());
    let share = |points: Range<usize>| {
        points.map(|point| variable.weight(point)).sum::<f64>() / variable.total_weight
    };
    let group = |points: Range<usize>, value| Group { share: share(points.clone()), points, value };
    // In a column of mostly distinct numbers, the smoother's span already pools the rows.
    let heaped: f64 = points.runs().map(share).filter(|&share| share >= least).sum();
    let mut moves = Vec::new();
    if heaped >= 0.5 * share(0..first) && column.kind.shape != Shape::Linear {
        let numbers =
            points.runs().map(|run| group(run.clone(), points.x[run.start] / points.scale));
        join_neighbours(numbers.collect(), least, &mut moves);
    }
    let levels = variable.levels.runs.iter().zip(&variable.levels.names).map(|(run, &name)| {
        let value = column.kind.special.get(name).copied().unwrap_or(name as f64);
        group(first + run.start..first + run.end, value)
    });
    pool_levels(
        levels.collect(),
        least,
        points.x.get(first / 2).map(|x| x / points.scale),
        &mut moves,
    );
    if moves.is_empty() {
        return Ok(None);
    }
    let mut targets = buffer::zeroed::<f64>(variable.width())?;
    targets.fill(f64::NAN);
    for (points, value) in moves {
        points.for_each(|k| targets[variable.cells.as_ref().map_or(k, |c| c.codes[k])] = value);
    }
    let mut values = buffer::reserved(column.values.len)?;
    with_codes!(codes, codes => values.extend(codes.iter().enumerate().map(|(row, code)| {
        Some(targets[code.index()]).filter(|x| !x.is_nan()).unwrap_or_else(|| column.values.get(row))
    })));
    Ok(Some(values))
}

/// From each end inward to the commonest value, so that the direction of the scale does not matter,
/// values are gathered until they hold the `least` share; they then all take the innermost.
fn join_neighbours(groups: Vec<Group>, least: f64, moves: &mut Vec<(Range<usize>, f64)>) {
    let Some(top) = (0..groups.len()).max_by(|&a, &b| groups[a].share.total_cmp(&groups[b].share))
    else {
        return;
    };
    let sides: [Vec<&Group>; 2] =
        [groups[..=top].iter().collect(), groups[top..].iter().rev().collect()];
    for side in sides {
        let (mut from, mut held) = (0, 0.0);
        for (k, group) in side.iter().enumerate() {
            held += group.share;
            if held >= least {
                moves.extend(side[from..k].iter().map(|rare| (rare.points.clone(), group.value)));
                (from, held) = (k + 1, 0.0);
            }
        }
    }
}

/// If even together they are rare, they join the commonest level, or failing that this `number`.
/// Where every level is rare they stay, since nothing would be left to correlate.
fn pool_levels(
    groups: Vec<Group>,
    least: f64,
    number: Option<f64>,
    moves: &mut Vec<(Range<usize>, f64)>,
) {
    let (rare, common): (Vec<_>, Vec<_>) =
        groups.into_iter().partition(|group| group.share < least);
    let commonest = common.iter().max_by(|a, b| a.share.total_cmp(&b.share));
    if let Some(fallback) = commonest.map(|group| group.value).or(number) {
        let enough = rare.iter().map(|group| group.share).sum::<f64>() >= least;
        let value = if enough { rare[0].value } else { fallback };
        moves.extend(rare.into_iter().map(|group| (group.points, value)));
    }
}
