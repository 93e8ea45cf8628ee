//! A rectangular grid of nodes, and separable filters on it.
//!
//! Each axis lists its bin numbers, which need not be consecutive: a far outlier adds a few nodes,
//! not the whole way there.

use super::Key;
use crate::base::sort::sort;
use crate::base::{Control, Result, buffer, parallel};

/// Weights of the bins at offsets -r, ..., r from a node.
pub type Taps = Vec<f64>;

/// The most nodes that an axis spends on running evenly through stretches with no data.
const LONGEST_EVEN_AXIS: usize = 1 << 18;

pub struct Grid {
    /// Ascending bin numbers. Values on the grid are stored with the last axis running fastest.
    pub axes: Vec<Vec<i64>>,
}

impl Grid {
    /// The smallest grid that holds all the `keys`.
    pub fn through(keys: &[Key], dims: usize, control: &Control) -> Result<Self> {
        let axes = parallel::try_map(0..dims, |axis| {
            control.check()?;
            let mut numbers = buffer::reserved(keys.len())?;
            // Repeats are nearly all there is; a small cache drops them before the sort.
            let mut seen = [i64::MIN; 1024];
            for number in keys.iter().map(|key| key[axis]) {
                if std::mem::replace(&mut seen[number as usize % 1024], number) != number {
                    numbers.push(number);
                }
            }
            sort(&mut numbers, control)?;
            numbers.dedup();
            Ok(numbers)
        })?;
        Ok(Self { axes })
    }

    /// This grid with `margin` more nodes at each end and its gaps filled. If that would take more
    /// than `most` nodes, gaps are filled only within `reach` of a node; if still too many, `None`.
    pub fn widened(&self, margin: i64, reach: i64, most: usize) -> Result<Option<Self>> {
        for reach in [i64::MAX / 4, reach] {
            let lens: Vec<usize> = (self.axes.iter())
                .map(|axis| stretches(axis, margin, reach).map(|run| run.count()).sum())
                .collect();
            let wasteful = (lens.iter().zip(&self.axes)).any(|(&len, axis)| {
                len > LONGEST_EVEN_AXIS && len > 8 * axis.len() && reach == i64::MAX / 4
            });
            if !wasteful && lens.iter().fold(1usize, |all, &len| all.saturating_mul(len)) <= most {
                let axes = self.axes.iter().zip(lens).map(|(axis, len)| {
                    let mut numbers = buffer::reserved(len)?;
                    numbers.extend(stretches(axis, margin, reach).flatten());
                    Ok(numbers)
                });
                return Ok(Some(Self { axes: axes.collect::<Result<_>>()? }));
            }
        }
        Ok(None)
    }

    pub fn nodes(&self) -> usize {
        self.axes.iter().fold(1, |nodes, axis| nodes.saturating_mul(axis.len()))
    }

    /// Where the node `key` is stored, if the grid has it.
    #[inline]
    pub fn locate(&self, key: &Key) -> Option<usize> {
        self.axes.iter().zip(key).try_fold(0, |node, (axis, number)| {
            let guess = (number - axis[0]) as usize;
            let even = axis.get(guess) == Some(number);
            let at = if even { guess } else { axis.binary_search(number).ok()? };
            Some(node * axis.len() + at)
        })
    }

    /// The inverse of `locate`.
    pub fn key(&self, mut node: usize) -> Key {
        let mut key = Key::default();
        for (number, axis) in key.iter_mut().zip(&self.axes).rev() {
            (*number, node) = (axis[node % axis.len()], node / axis.len());
        }
        key
    }

    /// `locate` for keys that the grid is known to hold.
    pub fn places(&self, keys: &[Key], control: &Control) -> Result<Vec<usize>> {
        buffer::tabulate(keys.len(), control, |bin| self.locate(&keys[bin]).unwrap_or(0))
    }

    /// Puts `values` at their `places`, with zero elsewhere, and filters along each axis in turn.
    pub fn filter(
        &self,
        places: &[usize],
        values: &[f64],
        taps: &[Taps],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut field = buffer::zeroed(self.nodes())?;
        places.iter().zip(values).for_each(|(&place, &value)| field[place] = value);
        let mut stride = field.len();
        for (axis, taps) in self.axes.iter().zip(taps) {
            stride /= axis.len();
            let mut out = buffer::zeroed(field.len())?;
            let pieces = out.chunks_mut(parallel::BLOCK).enumerate();
            parallel::try_map(pieces, |(piece, out)| {
                control.check()?;
                filter_axis(&field, axis, stride, taps, piece * parallel::BLOCK, out);
                Ok(())
            })?;
            field = out;
        }
        Ok(field)
    }
}

/// Runs of consecutive numbers that cover `axis`, `reach` around each entry and `margin` at the ends.
fn stretches(axis: &[i64], margin: i64, reach: i64) -> impl Iterator<Item = std::ops::Range<i64>> {
    let (mut done, end) = (axis[0] - margin, axis[axis.len() - 1] + margin + 1);
    axis.iter().map(move |&number| {
        let run = done.max(number - reach)..end.min(number + reach + 1);
        done = run.end;
        run
    })
}

/// Fills `out`, which starts at node `start`. Neighbours along `axis` lie `stride` nodes apart.
fn filter_axis(
    field: &[f64],
    axis: &[i64],
    stride: usize,
    taps: &[f64],
    start: usize,
    mut out: &mut [f64],
) {
    let reach = (taps.len() / 2) as i64;
    let (mut inner, mut at) = (start % stride, start / stride % axis.len());
    let mut line = start - inner - at * stride;
    let (mut low, mut high) = (at.saturating_sub(reach as usize), at);
    while !out.is_empty() {
        let first = axis[at] - reach;
        while axis[low] < first {
            low += 1;
        }
        while high < axis.len() && axis[high] <= axis[at] + reach {
            high += 1;
        }
        let (part, rest) = out.split_at_mut(out.len().min(stride - inner));
        let tap = |j: usize| taps[(axis[j] - first) as usize];
        if stride > 1 {
            for j in low..high {
                let (tap, source) = (tap(j), &field[line + j * stride + inner..]);
                part.iter_mut().zip(source).for_each(|(sum, value)| *sum += tap * value);
            }
        } else if (axis[high - 1] - axis[low]) as usize == high - 1 - low {
            let taps = &taps[(axis[low] - first) as usize..][..high - low];
            part[0] = dot(taps, &field[line + low..line + high]);
        } else {
            part[0] = (low..high).map(|j| tap(j) * field[line + j]).sum();
        }
        (out, inner, at) = (rest, 0, at + 1);
        if at == axis.len() {
            (line, at, low, high) = (line + axis.len() * stride, 0, 0, 0);
        }
    }
}

/// Four running sums, because one would wait on each addition.
#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|k| sums[k] + a[k] * b[k]);
    }
    a_rest.iter().zip(b_rest).fold(sums.iter().sum(), |sum: f64, (a, b)| sum + a * b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_far_node_adds_only_its_surroundings() {
        let near = Grid { axes: vec![vec![0, 9]] }.widened(1, 2, 100).unwrap().unwrap();
        assert_eq!(near.axes[0], (-1..=10).collect::<Vec<_>>());
        let far = Grid { axes: vec![vec![0, 1, 1000]] };
        let axes = far.widened(1, 2, 100).unwrap().unwrap().axes;
        assert_eq!(axes[0], [-1, 0, 1, 2, 3, 998, 999, 1000, 1001]);
        assert!(far.widened(1, 2, 8).unwrap().is_none());
    }
}
