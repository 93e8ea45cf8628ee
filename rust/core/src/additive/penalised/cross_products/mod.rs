//! The products `B_j' T_jk B_k` of every two columns' bases, where T is their cross table.
//!
//! There are two ways to find them. `by_tables` pays for each entry of a table, and `by_rows` for
//! each row and function. The cheaper is taken, and the two differ only by rounding.

mod by_rows;
mod by_tables;
#[cfg(test)]
mod tests;

use std::ops::Range;

use by_rows::Orders;

use super::block::Block;
use crate::additive::engine::{Engine, Route};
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
    /// What `by_rows` keeps for the next time.
    pub orders: Orders,
}

/// A block, and its range of the coefficients.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub block: &'a Block,
    pub place: &'a Range<usize>,
}

/// A block that stood in an earlier system.
pub struct Kept {
    /// Where it began there.
    pub start: usize,
    /// Which of its functions are new.
    pub added: Range<usize>,
}

impl Kept {
    /// The runs of its old coefficients within its new `place`, each with where it began before.
    pub fn runs(&self, place: &Range<usize>) -> [(Range<usize>, usize); 2] {
        [
            (place.start..place.start + self.added.start, self.start),
            (place.start + self.added.end..place.end, self.start + self.added.start),
        ]
    }
}

/// Some functions of a block whose products are not yet known.
struct Fresh<'a> {
    own: Placed<'a>,
    functions: Range<usize>,
}

/// A variable that fresh functions are summed by.
#[derive(Clone, Copy)]
struct Side<'a> {
    variable: usize,
    /// `None` for the response, whose sums are wanted as they are.
    block: Option<Placed<'a>>,
    /// With how many of the first `Fresh` it is crossed.
    wants: usize,
}

/// What is left to find.
struct Wanted<'a> {
    engine: &'a Engine<'a>,
    fresh: Vec<Fresh<'a>>,
    /// In order of how much they want.
    sides: Vec<Side<'a>>,
    /// Observations for each unit of weight.
    unit: f64,
    control: &'a Control<'a>,
}

impl CrossProducts {
    /// `known` has earlier products, and how the first blocks stood in them.
    pub fn new(
        engine: &Engine,
        blocks: &[Placed],
        response: Option<usize>,
        known: Option<(Self, &[Kept])>,
        control: &Control,
    ) -> Result<Self> {
        let size = blocks.last().map_or(0, |last| last.place.end);
        let points = response.map_or(0, |j| engine.variables[j].len());
        let by_response = Dense::zeros(points, if response.is_some() { size } else { 0 });
        let mut products = Self {
            gram: Dense::zeros(size, size),
            response,
            by_response,
            orders: Orders::default(),
        };
        let kept = known.as_ref().map_or(&[][..], |(_, kept)| kept);
        if let Some((earlier, _)) = known {
            let runs = kept.iter().zip(blocks).flat_map(|(kept, own)| kept.runs(own.place));
            products.copy(&earlier, runs);
            products.orders = earlier.orders;
        }
        let wanted = Wanted::new(engine, blocks, kept, response, control);
        match wanted.rows_are_quicker(&products.orders) {
            _ if wanted.fresh.is_empty() => {}
            true => by_rows::fill(&wanted, &mut products)?,
            false => by_tables::fill(&wanted, &mut products)?,
        }
        for Fresh { own: Placed { block, place }, .. } in &wanted.fresh {
            for (k, column) in (*place).clone().enumerate() {
                let to = &mut products.gram.column_mut(column)[(*place).clone()];
                to.copy_from_slice(block.gram.column(k));
            }
        }
        Ok(products)
    }

    /// Takes over the products among these runs of coefficients, each with its `earlier` start.
    fn copy(&mut self, earlier: &Self, parts: impl Iterator<Item = (Range<usize>, usize)>) {
        let mut runs: Vec<(Range<usize>, usize)> = Vec::new();
        for (run, start) in parts {
            match runs.last_mut() {
                Some((last, _)) if last.end == run.start => last.end = run.end,
                _ => runs.push((run, start)),
            }
        }
        for (to, from) in runs.iter().flat_map(|(run, start)| run.clone().zip(*start..)) {
            if self.response.is_some() {
                self.by_response.column_mut(to).copy_from_slice(earlier.by_response.column(from));
            }
            let (to, from) = (self.gram.column_mut(to), earlier.gram.column(from));
            for (run, start) in &runs {
                to[run.clone()].copy_from_slice(&from[*start..][..run.len()]);
            }
        }
    }
}

impl<'a> Wanted<'a> {
    /// Each new block is crossed with the fresh functions before its own, and every other side
    /// with them all.
    fn new(
        engine: &'a Engine,
        blocks: &[Placed<'a>],
        kept: &[Kept],
        response: Option<usize>,
        control: &'a Control,
    ) -> Self {
        let (old, new) = blocks.split_at(kept.len());
        let added =
            |(&own, kept): (&Placed<'a>, &Kept)| Fresh { own, functions: kept.added.clone() };
        let mut fresh: Vec<_> = old.iter().zip(kept).map(added).collect();
        fresh.retain(|own| !own.functions.is_empty());
        // A pair costs the later one's rows times the earlier one's functions.
        let cost = |own: &Placed| by_rows::share_read(&own.block.weights) / own.place.len() as f64;
        let mut ranked: Vec<_> = new.iter().map(|own| (cost(own), *own)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let side =
            |own: Placed<'a>, wants| Side { variable: own.block.variable, block: Some(own), wants };
        let mut sides = Vec::with_capacity(blocks.len() + 1);
        for (_, own) in ranked {
            sides.extend((!fresh.is_empty()).then(|| side(own, fresh.len())));
            fresh.push(Fresh { own, functions: 0..own.place.len() });
        }
        sides.extend(old.iter().map(|&own| side(own, fresh.len())));
        sides.extend(response.map(|variable| Side { variable, block: None, wants: fresh.len() }));
        let unit =
            |own: &Placed| own.block.weights[0] / engine.variables[own.block.variable].weight(0);
        Self { engine, fresh, sides, unit: blocks.first().map_or(1.0, unit), control }
    }

    /// By rough counts of processor cycles.
    fn rows_are_quicker(&self, orders: &Orders) -> bool {
        let Some(rows) = self.engine.rows.as_ref().map(|rows| rows.len() as f64) else {
            return false;
        };
        let counting = if matches!(self.engine.route, Route::Tables(_)) { 0.0 } else { 2.5 * rows };
        // Up to each `Fresh`: the functions, and what their tables cost for each point of a side.
        let mut totals = vec![[0.0; 2]];
        for Fresh { own, functions } in &self.fresh {
            let ([count, by_point], size) = (totals[totals.len() - 1], functions.len() as f64);
            totals.push([
                count + size,
                by_point + own.block.weights.len() as f64 * (1.5 + size / 6.0),
            ]);
        }
        let (mut by_rows, mut by_tables) = (0.0, 0.0);
        for side in &self.sides {
            let [functions, by_point] = totals[side.wants];
            let points = self.engine.variables[side.variable].len() as f64;
            let share = side.block.map_or(1.0, |own| by_rows::share_read(&own.block.weights));
            let sorting = if orders.has(side.variable) { 0.0 } else { 7.0 };
            by_rows += rows * (sorting + share * functions / 2.5)
                + points * functions * (3.0 + rows / 1500.0);
            by_tables += side.wants as f64 * (counting + 2000.0) + points * by_point;
        }
        by_rows < by_tables
    }
}

impl Fresh<'_> {
    /// Their places among all the coefficients.
    fn places(&self) -> Range<usize> {
        self.own.place.start + self.functions.start..self.own.place.start + self.functions.end
    }
}
