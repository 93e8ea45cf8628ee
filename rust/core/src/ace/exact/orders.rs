//! The residual of the exact engine, kept in the order of whichever variable was asked for last.
//!
//! The loop visits the variables in a cycle, so the permutation from each to the next is worked out
//! once, and a smooth then costs one gather rather than a gather and a scatter.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use crate::ace::codes::{Codes, Rows};
use crate::ace::engine::Field;
use crate::{Control, Result, buffer, parallel};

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
    pub fn field<'a>(&'a self, rows: &'a Rows) -> Result<Box<dyn Field + 'a>> {
        let len = self.0[0].len();
        let (sum, spare) = (buffer::zeroed(len)?, buffer::zeroed(len)?);
        Ok(Box::new(Permuted {
            orders: self,
            rows,
            sum,
            spare,
            current: None,
            links: HashMap::new(),
        }))
    }
}

struct Permuted<'a> {
    orders: &'a Orders,
    rows: &'a Rows<'a>,
    sum: Vec<f64>,
    spare: Vec<f64>,
    current: Option<usize>,
    /// For a step between two variables, where each point of the second is in the first.
    links: HashMap<(usize, usize), Vec<u32>>,
}

fn gather<T: Copy + Send + Sync>(
    from: &[T],
    places: &[u32],
    out: &mut [T],
    control: &Control,
) -> Result<()> {
    let done = parallel::blocks(out, |range, out| {
        out.iter_mut().zip(&places[range]).for_each(|(out, &place)| *out = from[place as usize]);
        control.check()
    });
    done.into_iter().collect()
}

impl Field for Permuted<'_> {
    fn given(&mut self, j: usize, control: &Control) -> Result<&[f64]> {
        if let Some(last) = self.current.replace(j).filter(|&last| last != j) {
            let link = match self.links.entry((last, j)) {
                Entry::Occupied(link) => link.into_mut(),
                Entry::Vacant(slot) => {
                    let mut link = buffer::zeroed(self.sum.len())?;
                    gather(ranks_of(self.rows, last), &self.orders.0[j], &mut link, control)?;
                    slot.insert(link)
                }
            };
            gather(&self.sum, link, &mut self.spare, control)?;
            std::mem::swap(&mut self.sum, &mut self.spare);
        }
        Ok(&self.sum)
    }

    fn by_point(&mut self) -> Option<&mut [f64]> {
        Some(&mut self.sum)
    }

    fn add(&mut self, _: usize, function: &[f64]) -> Result<()> {
        parallel::blocks(&mut self.sum, |range, sum| {
            sum.iter_mut().zip(&function[range]).for_each(|(sum, value)| *sum += value);
        });
        Ok(())
    }
}
