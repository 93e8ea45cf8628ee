//! The exact engine's residual. It is held implicitly, in the order of the variable last visited,
//! as that variable's function less its partial residual.
//!
//! Backfitting visits the variables in a cycle, so the permutation from each to the next is worked
//! out once, and a smooth then costs one gather rather than a gather and a scatter.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::permutation::Permutation;
use crate::additive::codes::{Codes, Rows};
use crate::additive::residual_store::{Functions, ResidualStore};
use crate::base::lanes::{prefetch, wide};
use crate::base::{Control, Result, buffer, parallel};

/// By variable, the row of each point.
pub struct Orders(pub Vec<Vec<u32>>);

/// Each row's point in variable `j`.
pub fn ranks_of<'a>(rows: &'a Rows, j: usize) -> &'a [u32] {
    match &*rows.codes[j] {
        Codes::Wide(ranks) => ranks,
        Codes::Narrow(_) => unreachable!("the exact engine's codes are ranks"),
    }
}

impl Orders {
    /// `by_row` is the residual to begin with, or empty for zero.
    pub fn store<'a>(&'a self, rows: &'a Rows, by_row: Vec<f64>) -> Box<dyn ResidualStore + 'a> {
        Box::new(Permuted {
            orders: self,
            rows,
            spare: by_row,
            last: None,
            permutations: BTreeMap::new(),
        })
    }
}

struct Permuted<'a> {
    orders: &'a Orders,
    rows: &'a Rows<'a>,
    spare: Vec<f64>,
    last: Option<usize>,
    /// By the variables that they lead from and to.
    permutations: BTreeMap<(usize, usize), Permutation>,
}

impl ResidualStore for Permuted<'_> {
    fn partial_residual_means(
        &mut self,
        j: usize,
        functions: Functions,
        target: &mut Vec<f64>,
        control: &Control,
    ) -> Result<()> {
        let (order, own, sign) = (&self.orders.0[j], &functions.values[j], functions.sign(j));
        let indices = match self.last.replace(j) {
            Some(last) if last == j => return Ok(()),
            None if self.spare.is_empty() => {
                self.spare = buffer::zeroed(order.len())?;
                return parallel::try_blocks(target, |range, target| {
                    target.copy_from_slice(&own[range]);
                    control.check()
                });
            }
            None => order,
            Some(last) => {
                let permutation = match self.permutations.entry((last, j)) {
                    Entry::Occupied(permutation) => permutation.into_mut(),
                    Entry::Vacant(slot) => {
                        slot.insert(Permutation::new(ranks_of(self.rows, last), order, control)?)
                    }
                };
                permutation.subtract_and_shuffle(
                    functions.sign(last),
                    &functions.values[last],
                    target,
                    control,
                )?;
                self.spare.truncate(order.len());
                std::mem::swap(target, &mut self.spare);
                &permutation.indices
            }
        };
        parallel::try_blocks(target, |range, target| {
            subtract(&own[range.clone()], sign, &self.spare, &indices[range], target);
            control.check()
        })
    }

    fn replace(&mut self, _: usize, _: Functions, _: &[f64]) -> Result<()> {
        Ok(())
    }
}

/// Writes `own - sign * residual[index]` for each of the `indices`.
#[inline(never)]
fn subtract(own: &[f64], sign: f64, residual: &[f64], indices: &[u32], target: &mut [f64]) {
    let in_cache = if residual.len() <= parallel::BLOCK { target.len() / 4 * 4 } else { 0 };
    let (fours, rest) = target.split_at_mut(in_cache);
    let fours = fours.as_chunks_mut::<4>().0.iter_mut();
    wide(
        #[inline(always)]
        move || {
            for (target, (own, at)) in
                fours.zip(own.as_chunks::<4>().0.iter().zip(indices.as_chunks::<4>().0))
            {
                let mut found = *own;
                (0..4).for_each(|k| found[k] -= sign * residual[at[k] as usize]);
                *target = found;
            }
        },
    );
    for ((target, own), &index) in rest.iter_mut().zip(&own[in_cache..]).zip(&indices[in_cache..]) {
        // After the shuffle, the values that follow this one are the next wanted from its block.
        prefetch(residual.as_ptr().wrapping_add(index as usize + 32));
        *target = own - sign * residual[index as usize];
    }
}
