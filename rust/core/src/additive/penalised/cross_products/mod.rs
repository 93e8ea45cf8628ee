//! The products `B_j' T_jk B_k` of every two columns' bases, where T is their cross table.
//!
//! There are two ways to find them. `by_tables` pays for each entry of a table, and `by_rows` for
//! each row and function. The cheaper is taken, and the two differ only by rounding.

mod by_rows;
mod by_tables;

use std::ops::Range;

use super::block::Block;
use crate::additive::engine::{Engine, Route};
use crate::additive::variable::Variable;
use crate::base::dense::Dense;
use crate::base::{Control, Result};

/// All in observations.
#[derive(Default)]
pub struct CrossProducts {
    /// G, with a row and a column for each coefficient.
    pub gram: Dense,
    /// The variable that the bases are also summed by, if any.
    pub response: Option<usize>,
    /// For each coefficient, its function's weighted sum at each point of the response.
    pub by_response: Dense,
}

/// A block, and its range of the coefficients.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub block: &'a Block,
    pub place: &'a Range<usize>,
}

/// What is left to find: each of the first `fresh` blocks against every later one, and the response.
struct Wanted<'a> {
    engine: &'a Engine<'a>,
    blocks: Vec<Placed<'a>>,
    fresh: usize,
    response: Option<usize>,
    /// Observations for each unit of weight.
    unit: f64,
    control: &'a Control<'a>,
}

impl CrossProducts {
    /// `known` has earlier products, with where each block stood in them if it is unchanged.
    pub fn new(
        engine: &Engine,
        blocks: &[Placed],
        response: Option<usize>,
        known: Option<(&Self, &[Option<usize>])>,
        control: &Control,
    ) -> Result<Self> {
        let size = blocks.last().map_or(0, |last| last.place.end);
        let points = response.map_or(0, |j| engine.variables[j].len());
        let by_response = Dense::zeros(points, if response.is_some() { size } else { 0 });
        let mut products = Self { gram: Dense::zeros(size, size), response, by_response };
        let (mut fresh, mut kept) = (Vec::new(), Vec::new());
        for (at, &own) in blocks.iter().enumerate() {
            match known.and_then(|(_, starts)| starts[at]) {
                Some(start) => kept.push((own, start)),
                None => fresh.push(own),
            }
        }
        known.iter().for_each(|(earlier, _)| products.copy(earlier, &kept));
        for Placed { block, place } in &fresh {
            for (k, column) in (*place).clone().enumerate() {
                let to = &mut products.gram.column_mut(column)[(*place).clone()];
                to.copy_from_slice(block.gram.column(k));
            }
        }
        let Some(first) = fresh.first().map(|own| own.block) else { return Ok(products) };
        // A pair costs the later one's rows times the earlier one's functions.
        let by_rows =
            |own: &Placed| by_rows::share_read(&own.block.weights) / own.place.len() as f64;
        let mut ranked: Vec<_> = fresh.iter().map(|own| (by_rows(own), *own)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let wanted = Wanted {
            engine,
            blocks: ranked.iter().map(|own| own.1).chain(kept.iter().map(|own| own.0)).collect(),
            fresh: fresh.len(),
            response,
            unit: first.weights[0] / engine.variables[first.variable].weight(0),
            control,
        };
        match wanted.rows_are_quicker() {
            true => by_rows::fill(&wanted, &mut products)?,
            false => by_tables::fill(&wanted, &mut products)?,
        }
        Ok(products)
    }

    /// Takes over the products among the `kept` blocks, each with its start in the `earlier` ones.
    fn copy(&mut self, earlier: &Self, kept: &[(Placed, usize)]) {
        for (own, start) in kept {
            for (to, from) in own.place.clone().zip(*start..) {
                if self.response.is_some() {
                    self.by_response
                        .column_mut(to)
                        .copy_from_slice(earlier.by_response.column(from));
                }
                let (to, from) = (self.gram.column_mut(to), earlier.gram.column(from));
                for (other, start) in kept {
                    to[other.place.clone()].copy_from_slice(&from[*start..][..other.place.len()]);
                }
            }
        }
    }
}

impl Wanted<'_> {
    /// By rough counts of processor cycles.
    fn rows_are_quicker(&self) -> bool {
        let Some(rows) = self.engine.rows.as_ref().map(|rows| rows.len() as f64) else {
            return false;
        };
        let counting = if matches!(self.engine.route, Route::Tables(_)) { 0.0 } else { 2.5 * rows };
        let response = self.response.map(|j| (self.engine.variables[j].len(), 1.0));
        let sides = self.blocks.iter().map(|own| &own.block.weights);
        let sides =
            sides.map(|weights| (weights.len(), by_rows::share_read(weights))).chain(response);
        // Of the fresh blocks so far: their number, their functions, and the cost for each point of
        // a later one of multiplying its tables with them.
        let (mut count, mut functions, mut by_point) = (0.0, 0.0, 0.0);
        let (mut by_rows, mut by_tables) = (0.0, 0.0);
        for (at, (points, share)) in sides.enumerate() {
            let each_row = 8.0 + share * functions / 2.5;
            by_rows += rows * each_row + points as f64 * functions * (3.0 + rows / 1500.0);
            by_tables += count * (counting + 2000.0) + points as f64 * by_point;
            if let Some(Placed { block, place }) = self.blocks[..self.fresh].get(at) {
                (count, functions) = (count + 1.0, functions + place.len() as f64);
                by_point += block.weights.len() as f64 * (1.5 + place.len() as f64 / 6.0);
            }
        }
        by_rows < by_tables
    }
}

/// The code of each point.
fn codes(variable: &Variable) -> &[usize] {
    variable.cells.as_ref().map_or(&[], |cells| &cells.codes)
}
