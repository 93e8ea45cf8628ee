//! The margins and cross tables of some of the rows.
//!
//! They add, so those of a fold's complement or of a resample are a weighted sum of a few that have
//! been counted once, and no fit needs a pass over all the rows.

use std::sync::Arc;

use super::coding::Binned;
use super::filling::Cross;
use super::grid::Margins;
use super::tables::{Tables, pairs};
use crate::additive::codes::{Codes, Rows};
use crate::additive::engine::{Engine, Route};
use crate::base::lanes::wide;
use crate::base::{Control, Result, buffer, parallel};
use crate::smooth::Settings;

pub struct Totals {
    /// By column.
    margins: Vec<Margins>,
    crosses: Vec<Cross>,
}

/// Some rows, with what their weights and their squared weights are multiplied by.
pub type Part<'a> = (&'a Totals, [f64; 2]);

impl Totals {
    /// Of these `rows`, or of all. `weights` go by row of the whole table.
    pub fn new(
        columns: &[Binned],
        rows: Option<&[u32]>,
        weights: Option<&[f64]>,
        control: &Control,
    ) -> Result<Self> {
        let own_weights =
            weights.zip(rows).map(|(weights, rows)| picked(weights, rows)).transpose()?;
        let weights = own_weights.as_deref().or(weights);
        let parts = parallel::try_map(columns, |column| {
            let codes = match (&*column.codes, rows) {
                (_, None) => return Ok((Arc::clone(&column.codes), column.margins.clone())),
                (Codes::Narrow(codes), Some(rows)) => Codes::Narrow(picked(codes, rows)?),
                (Codes::Wide(codes), Some(rows)) => Codes::Wide(picked(codes, rows)?),
            };
            let margins = column.margins_of(&codes, weights, control)?;
            Ok((Arc::new(codes), margins))
        })?;
        let (codes, margins) = parts.into_iter().unzip();
        let crosses = Tables::fill(&Rows { codes, weights, unit: 1.0 }, &widths(columns), control)?;
        Ok(Self { margins, crosses })
    }
}

fn picked<T: Copy>(values: &[T], rows: &[u32]) -> Result<Vec<T>> {
    let mut picked = buffer::reserved(rows.len())?;
    picked.extend(rows.iter().map(|&row| values[row as usize]));
    Ok(picked)
}

pub fn widths(columns: &[Binned]) -> Vec<usize> {
    columns.iter().map(|column| column.grid.width()).collect()
}

/// The engine of the sum of the `parts`. It has no rows.
pub fn engine(
    columns: &[Binned],
    parts: &[Part],
    smoother: &Settings,
    control: &Control,
) -> Result<Engine<'static>> {
    let variables = parallel::try_map(columns.iter().enumerate(), |(j, column)| {
        let mut margins = buffer::zeroed::<[f64; 3]>(column.grid.width())?;
        for &(totals, [factor, square]) in parts {
            for (sums, own) in margins.iter_mut().zip(&totals.margins[j]) {
                *sums = [
                    sums[0] + factor * own[0],
                    sums[1] + square * own[1],
                    sums[2] + factor * own[2],
                ];
            }
        }
        column.grid.variable(&margins, smoother, control)
    })?;
    let widths = widths(columns);
    let crosses = parallel::try_map(pairs(widths.len()).enumerate(), |(pair, (j, k))| {
        control.check()?;
        if let Some(counts) = small_sum(parts, pair)? {
            return Ok(Cross::Small(counts));
        }
        let mut sum = buffer::zeroed::<f64>(widths[j] * widths[k])?;
        for &(totals, [factor, _]) in parts {
            match &totals.crosses[pair] {
                Cross::Small(table) => add(&mut sum, factor, table),
                Cross::Counts(table) => add(&mut sum, factor, table),
                Cross::Weights(table) => add(&mut sum, factor, table),
            }
        }
        Ok(Cross::Weights(sum))
    })?;
    Ok(Engine {
        variables: variables.into(),
        route: Route::Tables(Tables::new(widths, crosses)),
        rows: None,
    })
}

/// The sum of one pair's tables, if they are plain counts that stay within two bytes.
fn small_sum(parts: &[Part], pair: usize) -> Result<Option<Vec<u16>>> {
    let mut sum = Vec::new();
    for (totals, [factor, _]) in parts {
        let (Cross::Small(table), 1.0) = (&totals.crosses[pair], factor) else { return Ok(None) };
        if sum.is_empty() {
            sum = buffer::zeroed::<u16>(table.len())?;
        }
        wide(
            #[inline(always)]
            || sum.iter_mut().zip(table).for_each(|(sum, &own)| *sum = sum.saturating_add(own)),
        );
    }
    Ok((!sum.contains(&u16::MAX)).then_some(sum))
}

fn add<T: Copy + Into<f64>>(sum: &mut [f64], factor: f64, table: &[T]) {
    wide(
        #[inline(always)]
        || sum.iter_mut().zip(table).for_each(|(sum, &own)| *sum += factor * own.into()),
    );
}
