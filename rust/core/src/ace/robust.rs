//! Which rows a robust fit sets aside.
//!
//! Friedman and Stuetzle's rejection rule is applied to the response against the sum of phi. A free
//! theta would bend to absorb gross errors before the rule saw them. So the first fit holds theta to
//! the normal scores of y's ranks, which no outlier can stretch, and the rule looks at y itself.
//!
//! On y's own scale the rule also catches honest rows in a long tail. So the fit is repeated on the
//! rows kept, with theta free, and a row stays out only if it is an outlier on both scales. Each fit
//! places its cells afresh, since a gross error would drag the mean of any cell that it shared.
//!
//! On a long table the rounds run on a sample, and one pass then judges every row by the last of them.

use super::fit::fit;
use super::options::Options;
use super::robust_sample;
use crate::additive::prepare::Method;
use crate::base::sample_sort::sort_with_rows;
use crate::base::{Control, Result, buffer, parallel};
use crate::data::curve::Evaluator;
use crate::data::table::{Column, Kind, Shape, TILE, Table, Tile, Values, tiles};
use crate::data::{Curve, transform};
use crate::resistant::{Fences, flag_outliers};

const MAX_ROUNDS: usize = 4;
/// The rounds end when at most one row in this many changes sides.
const SETTLED: usize = 2000;
const MIN_KEPT: usize = 5;
/// A binned fit of more live rows than this is made robust by a sample.
const MAX_UNSAMPLED: usize = 1 << 17;

/// A flag for every row. The table has one response, of numbers on a line.
pub fn outliers(
    table: &Table,
    method: Method,
    options: &Options,
    control: &Control,
) -> Result<Vec<bool>> {
    let options = &Options { solutions: 1, ..options.clone() };
    let live = Live::of(table, control)?;
    let flags = if method != Method::Exact && live.y.len() > MAX_UNSAMPLED {
        let sample = robust_sample::Gathered::new(table, live.y.len(), control)?;
        let part = sample.table(table);
        let (_, curves) = rounds(&part, &Live::of(&part, control)?, method, options, control)?;
        let total =
            live.picked(transform(&table.columns[1..], &curves[1..], false, true, control)?);
        live.unless_signal(fenced_out(&total, &live.y, &curves[0], control)?)
    } else {
        rounds(table, &live, method, options, control)?.0
    };
    live.spread(flags, false)
}

/// The flags of the live rows, and the curves that they were judged by.
fn rounds(
    table: &Table,
    live: &Live,
    method: Method,
    options: &Options,
    control: &Control,
) -> Result<(Vec<bool>, Vec<Curve>)> {
    let fitted = |table: &Table, options: &Options| -> Result<_> {
        let found = fit(table, method, options, &[], control)?.swap_remove(0);
        let phis = || found.values.chunks(table.rows()).skip(1);
        let total =
            buffer::tabulate(table.rows(), control, |row| phis().map(|phi| phi[row]).sum())?;
        Ok((live.picked::<f64>(total), found.model.curves))
    };
    let scores = live.spread(normal_scores(&live.y, control)?, f64::NAN)?;
    let mut held = table.clone();
    let kind = Kind { shape: Shape::Linear, special: Vec::new() };
    held.columns[0] = Column { values: Values::contiguous(&scores), kind, index: 0 };
    let (total, mut curves) = fitted(&held, &Options { stabilise: false, ..options.clone() })?;
    let mut flags = live.unless_signal(flag_outliers(&total, &live.y, control)?);
    for _ in 0..MAX_ROUNDS {
        let out = live.spread(buffer::copied(&flags)?, false)?;
        let weight =
            |row: usize| if out[row] { 0.0 } else { table.weights.map_or(1.0, |w| w[row]) };
        let total;
        (total, curves) =
            fitted(&table.reweighted(&buffer::tabulate(out.len(), control, weight)?), options)?;
        let scales = [&live.y, &extended(&curves[0], &live.y)?];
        let both = parallel::try_map(scales, |scale| flag_outliers(&total, scale, control))?;
        let next = live.unless_signal(both[0].iter().zip(&both[1]).map(|(a, b)| a & b).collect());
        let changed = flags.iter().zip(&next).filter(|(before, after)| before != after).count();
        flags = next;
        if changed <= flags.len() / SETTLED {
            break;
        }
    }
    Ok((flags, curves))
}

/// Which rows lie outside the rule's fences on both scales, with the fences built on a sample.
fn fenced_out(total: &[f64], y: &[f64], theta: &Curve, control: &Control) -> Result<Vec<bool>> {
    let rows = robust_sample::with_tails(total, control)?;
    let [at, sampled] =
        [total, y].map(|values| rows.iter().map(|&row| values[row]).collect::<Vec<_>>());
    let scales = [&sampled, &extended(theta, &sampled)?];
    let fences = parallel::try_map(scales, |scale| Fences::new(&at, scale, control))?;
    let mut flags = buffer::zeroed(y.len())?;
    parallel::try_blocks(&mut flags, |rows, flags| {
        let (total, y) = (&total[rows.clone()], &y[rows]);
        let suspects = fences[0].outside(total, y);
        let [total, y] =
            [total, y].map(|values| suspects.iter().map(|&k| values[k]).collect::<Vec<_>>());
        fences[1]
            .outside(&total, &extended(theta, &y)?)
            .iter()
            .for_each(|&k| flags[suspects[k]] = true);
        control.check()
    })?;
    Ok(flags)
}

/// The rows that enter the fit.
struct Live {
    /// By row; empty if all do.
    mask: Vec<bool>,
    y: Vec<f64>,
}

impl Live {
    fn of(table: &Table, control: &Control) -> Result<Self> {
        let (mut mask, mut y) = (buffer::reserved(table.rows())?, buffer::reserved(table.rows())?);
        let [mut spare, mut live] = [[0.0; TILE]; 2];
        for tile in tiles(0..table.rows()) {
            control.check()?;
            y.extend_from_slice(table.columns[0].read(tile.clone(), &mut spare)?.values);
            match table.live_weights(tile.clone(), &mut live) {
                Some(weights) => mask.extend(weights.iter().map(|&weight| weight > 0.0)),
                None => mask.resize(tile.end, true),
            }
        }
        if !mask.contains(&false) {
            mask = Vec::new();
        }
        let mut live = Self { mask, y: Vec::new() };
        live.y = live.picked(y);
        Ok(live)
    }

    fn picked<T>(&self, mut by_row: Vec<T>) -> Vec<T> {
        if !self.mask.is_empty() {
            let mut mask = self.mask.iter();
            by_row.retain(|_| mask.next() == Some(&true));
        }
        by_row
    }

    /// The inverse of `picked`, with `rest` at the other rows.
    fn spread<T: Copy>(&self, picked: Vec<T>, rest: T) -> Result<Vec<T>> {
        if self.mask.is_empty() {
            return Ok(picked);
        }
        let (mut by_row, mut picked) = (buffer::reserved(self.mask.len())?, picked.into_iter());
        by_row.extend(
            self.mask.iter().map(|&live| live.then(|| picked.next()).flatten().unwrap_or(rest)),
        );
        Ok(by_row)
    }

    /// Where nearly all rows share one value, the few others are the signal, and none is flagged.
    fn unless_signal(&self, mut flags: Vec<bool>) -> Vec<bool> {
        let kept = || self.y.iter().zip(&flags).filter(|(_, flag)| !**flag).map(|(y, _)| y);
        if !kept().nth(MIN_KEPT - 1).is_some_and(|one| kept().any(|y| y != one)) {
            flags.fill(false);
        }
        flags
    }
}

/// Tukey's approximation, at the mid-ranks.
fn normal_scores(y: &[f64], control: &Control) -> Result<Vec<f64>> {
    let (mut sorted, mut rows) = (buffer::copied(y)?, buffer::reserved(y.len())?);
    rows.extend(0..y.len() as u32);
    sort_with_rows(&mut sorted, &mut rows, control)?;
    let (mut scores, mut passed) = (buffer::zeroed(y.len())?, 0);
    for run in sorted.chunk_by(|a, b| a == b) {
        control.check()?;
        let share = (passed as f64 + 0.5 * run.len() as f64) / y.len() as f64;
        let score = share.powf(0.135) - (1.0 - share).powf(0.135);
        rows[passed..][..run.len()].iter().for_each(|&row| scores[row as usize] = score);
        passed += run.len();
    }
    Ok(scores)
}

/// Theta at `y`. Past its knots it goes on as steeply as over their outer tenth.
fn extended(theta: &Curve, y: &[f64]) -> Result<Vec<f64>> {
    let (knots, values, last) = (&theta.knots, &theta.values, theta.knots.len() - 1);
    let inner = Curve { knots: knots.clone(), values: values.clone(), ..Curve::default() };
    let mut out = buffer::zeroed(y.len())?;
    Evaluator::plain(&inner).evaluate(&Tile { values: y, plain: true }, &mut out);
    let reach = (knots.len() / 10).max(1).min(last);
    for (out, &y) in out.iter_mut().zip(y).filter(|(_, y)| **y < knots[0] || **y > knots[last]) {
        let (end, inner) = if y < knots[0] { (0, reach) } else { (last, last - reach) };
        let rise = values[end] - values[inner];
        let steps = ((y - knots[end]) / (knots[end] - knots[inner])).abs().min(1e6);
        *out += steps * rise.abs().max(0.1).copysign(rise);
    }
    Ok(out)
}
